"""The tables of ``compare``, as frames and as files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.evaluation.comparison import Comparison
from epf_torch.evaluation.contests import Contest
from epf_torch.evaluation.standings import LATER_COLUMNS, Standings
from epf_torch.storage import write_csv, write_json


def ranking_table(everything: Sequence[Standings]) -> pd.DataFrame:
    """All scores, one row per market, horizon, lead and model."""
    rankings = [each.ranking.reset_index().assign(**_labels(each, everything)) for each in everything]
    table = pd.concat(rankings, ignore_index=True)
    first = ["market", "horizon", "unit"]
    last = [name for name in (*LATER_COLUMNS, "lead", "zone") if name in table]
    return table[[*first, *table.columns.drop([*first, *last]), *last]]


def p_value_table(everything: Sequence[Standings]) -> pd.DataFrame:
    """All p-values, one row each. A small one says that ``model`` beats ``rival``."""
    rows = [
        (
            each.name,
            each.resolution.value,
            each.lead,
            test,
            model,
            rival,
            p_value,
            *_marks(each, model, rival),
        )
        for each in everything
        for test, table in each.significance.items()
        for model, p_values in zip(table.index, table.to_numpy(), strict=True)
        for rival, p_value in zip(table.columns, p_values, strict=True)
        if model != rival
    ]
    columns = ["market", "horizon", "lead", "test", "model", "rival", "p_value", "hindsight", "simulated"]
    return pd.DataFrame(rows, columns=columns)


def significance_tables(standings: Standings) -> dict[str, pd.DataFrame]:
    """The p-values of one market and lead, under their files' names."""
    tables = {name: table.rename_axis("row beats column") for name, table in standings.significance.items()}
    hourly = isinstance(standings, Comparison) and standings.misses.index.hour.nunique() > 1
    if isinstance(standings, Comparison) and hourly and len(standings.entries) > 1:
        by_hour = standings.significance_by_hour()
        tables["diebold_mariano_by_hour"] = by_hour.add_prefix(f"{standings.best} beats ")
    return tables


def write_tables(found: Sequence[Contest], folder: Path) -> None:
    """Write ``ranking.csv``, ``p_values.csv``, ``metrics.json``, and the tests of each market and lead.

    The zones of a pool get a folder at the main lead only. ``p_values.csv`` holds their other leads.
    """
    everything = [each for contest in found for each in contest.standings]
    filed = [
        each for contest in found for each in (*contest.standings[: len(contest.by_lead)], *contest.zones)
    ]
    for number, each in enumerate(filed, 1):
        place = folder / file_name(number, each) if len(filed) > 1 else folder
        for name, table in significance_tables(each).items():
            write_csv(place / f"{name}.csv", table)
        if place != folder:
            write_json(place / "metrics.json", _best(each, everything))
    write_csv(folder / "ranking.csv", ranking_table(everything))
    write_csv(folder / "p_values.csv", p_value_table(everything))
    write_json(folder / "metrics.json", {**_best(everything[0], everything), "comparisons": len(everything)})


def file_name(number: int, standings: Standings) -> str:
    """A name that any file system takes."""
    lead = "" if standings.lead == 1 else f"_lead_{standings.lead}"
    return re.sub(r"[^\w-]+", "_", f"{number}_{standings.name[:60]}_{standings.resolution.value}{lead}")


def _labels(standings: Standings, everything: Sequence[Standings]) -> dict[str, Any]:
    labels: dict[str, Any] = {
        "market": standings.name,
        "horizon": standings.resolution.value,
        "unit": standings.unit,
    }
    if any(each.lead != 1 for each in everything):
        labels["lead"] = standings.lead
    if isinstance(standings, Comparison) and standings.is_zone:
        labels["zone"] = standings.name
    return labels


def _marks(standings: Standings, *labels: str) -> tuple[bool, bool]:
    runs = [run for label in labels for run in standings.entries[label]]
    return any(run.hindsight for run in runs), any(run.simulated for run in runs)


def _best(standings: Standings, everything: Sequence[Standings]) -> dict[str, Any]:
    row = standings.ranking.loc[standings.best].dropna()
    scores = {name: value.item() if hasattr(value, "item") else value for name, value in row.items()}
    return {"model": standings.best, **_labels(standings, everything), **scores}
