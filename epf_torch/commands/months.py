"""What the terminal shows of ``months_ahead``."""

from pathlib import Path

import pandas as pd

from epf_torch.commands.terminal import notes, say, show_formatted
from epf_torch.evaluation.run import MIXED, Run
from epf_torch.report import display, months_digest
from epf_torch.report.formats import joined
from epf_torch.report.months_comparison import RANKING, MonthsCompared

_MOST_TABLES = 3  # more zones than this get a line each


def show_months(run: Run) -> None:
    """Print a line for each month and quarter, or the errors of a test period."""

    def titled(part: Run, words: str) -> str:
        about = [words, months_digest.heading(part), part.unit * (part.unit != MIXED), *display.marks([part])]
        return f"{part.model} on {part.market}: {joined(about)}"

    if run.tested:
        if run.zones:
            show_formatted(titled(run, "MAE of the months at lead 1"), months_digest.zone_errors(run))
        words = "MAE of the months by lead" + ", mean of the zones" * bool(run.zones)
        show_formatted(titled(run, words), months_digest.lead_errors(run))
    elif len(run.zones) > _MOST_TABLES:
        show_formatted(titled(run, "base"), months_digest.zone_lines(run))
    else:
        for part in run.by_zone().values():
            for title, rows in ((titled(part, ""), part.months), ("Quarters", part.quarters)):
                if rows is not None and len(rows):
                    show_formatted(title, months_digest.period_lines(rows))


def finish_comparison(ranking: pd.DataFrame, folder: Path, report: bool) -> None:
    """Write and print the ranking of runs of ``months_ahead``."""
    MonthsCompared(ranking).save(folder, notes(), report)
    for market, rows in ranking.groupby("market", sort=False):
        show_formatted(f"{market}: the months' means", rows.drop(columns="market"))
    say(f"\n{RANKING}\nOutputs: {folder}")
