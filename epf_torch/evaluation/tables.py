"""The tables of ``compare``, as frames and as files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.evaluation.comparison import Comparison
from epf_torch.evaluation.groups import ComparisonGroup, all_boards
from epf_torch.evaluation.leaderboard import LATER_COLUMNS, Leaderboard
from epf_torch.storage import write_csv, write_json


def ranking_table(everything: Sequence[Leaderboard]) -> pd.DataFrame:
    """All scores, one row per market, horizon, lead and model."""
    rankings = [each.ranking.reset_index().assign(**_labels(each, everything)) for each in everything]
    table = pd.concat(rankings, ignore_index=True)
    first = ["market", "horizon", "unit"]
    last = [name for name in (*LATER_COLUMNS, "lead", "zone") if name in table]
    return table[[*first, *table.columns.drop([*first, *last]), *last]]


def p_value_table(everything: Sequence[Leaderboard]) -> pd.DataFrame:
    """All p-values, one row each. A small one says that ``model`` beats ``rival``."""
    rows = [
        (each.name, each.resolution.value, each.lead, test, model, rival, p, *_marks(each, model, rival))
        for each in everything
        for test, table in each.significance.items()
        for (model, rival), p in table.stack().items()
        if model != rival
    ]
    columns = ["market", "horizon", "lead", "test", "model", "rival", "p_value", "hindsight", "simulated"]
    return pd.DataFrame(rows, columns=columns)


def significance_tables(board: Leaderboard) -> dict[str, pd.DataFrame]:
    """The p-values of one market and lead, under their files' names."""
    tables = {name: table.rename_axis("row beats column") for name, table in board.significance.items()}
    if isinstance(board, Comparison) and board.misses.index.hour.nunique() > 1 and len(board.entries) > 1:
        by_hour = board.significance_by_hour()
        tables["diebold_mariano_by_hour"] = by_hour.add_prefix(f"{board.best} beats ")
    return tables


def write_tables(found: Sequence[ComparisonGroup], folder: Path) -> None:
    """Write ``ranking.csv``, ``p_values.csv``, ``metrics.json``, and the tests of each market and lead.

    The zones of a pool get a folder at the main lead only. ``p_values.csv`` holds their other leads.
    """
    everything = all_boards(found)
    filed = [each for group in found for each in (*group.boards[: len(group.by_lead)], *group.zones)]
    for number, each in enumerate(filed, 1):
        place = folder / file_name(number, each) if len(filed) > 1 else folder
        for name, table in significance_tables(each).items():
            write_csv(place / f"{name}.csv", table)
        if place != folder:
            write_json(place / "metrics.json", _best(each, everything))
    write_csv(folder / "ranking.csv", ranking_table(everything))
    write_csv(folder / "p_values.csv", p_value_table(everything))
    write_json(folder / "metrics.json", {**_best(everything[0], everything), "comparisons": len(everything)})


def file_name(number: int, board: Leaderboard) -> str:
    """The name of a leaderboard's folder, which any file system takes."""
    lead = "" if board.lead == 1 else f"_lead_{board.lead}"
    return re.sub(r"[^\w-]+", "_", f"{number}_{board.name[:60]}_{board.resolution.value}{lead}")


def _labels(board: Leaderboard, everything: Sequence[Leaderboard]) -> dict[str, Any]:
    labels: dict[str, Any] = {"market": board.name, "horizon": board.resolution.value, "unit": board.unit}
    if any(each.lead != 1 for each in everything):
        labels["lead"] = board.lead
    if isinstance(board, Comparison) and board.is_zone:
        labels["zone"] = board.name
    return labels


def _marks(board: Leaderboard, *labels: str) -> tuple[bool, bool]:
    runs = [run for label in labels for run in board.entries[label]]
    return any(run.hindsight for run in runs), any(run.simulated for run in runs)


def _best(board: Leaderboard, everything: Sequence[Leaderboard]) -> dict[str, Any]:
    row = board.ranking.loc[board.best].dropna()
    scores = {name: value.item() if hasattr(value, "item") else value for name, value in row.items()}
    return {"model": board.best, **_labels(board, everything), **scores}
