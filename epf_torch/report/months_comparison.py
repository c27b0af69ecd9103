"""Runs of ``months_ahead`` side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from epf_torch.report.blocks import Section, frame_block
from epf_torch.report.page import render_page
from epf_torch.storage import write_csv, write_text

RANKING = "On the months that all share. DM p is small where the best beats that row by more than chance."


@dataclass(frozen=True, repr=False)
class MonthsCompared:
    """Runs of ``months_ahead`` side by side. ``ranking`` has a row for each market, lead and model."""

    ranking: pd.DataFrame

    @property
    def best(self) -> str:
        """The most accurate model in the first market, at the first lead."""
        return str(self.ranking.index[0])

    def sections(self) -> list[Section]:
        """A ranking for each market."""
        return [
            Section(
                str(market),
                f"{rows.index[0]} has the lowest error of the months' means at lead {rows['lead'].iloc[0]}.",
                [frame_block("Ranking", RANKING, rows.drop(columns="market"))],
            )
            for market, rows in self.ranking.groupby("market", sort=False)
        ]

    def save(self, folder: str | Path, notes: Iterable[str] = (), report: bool = True) -> None:
        """Write ``ranking.csv`` and the report."""
        write_csv(Path(folder).expanduser() / "ranking.csv", self.ranking)
        if report:
            page = render_page("Months compared", self.sections(), [], notes)
            write_text(Path(folder).expanduser() / "report.html", page)

    def __repr__(self) -> str:
        return self.ranking.to_string(float_format="{:.4g}".format, na_rep="")
