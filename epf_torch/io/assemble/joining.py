"""Join the prices of several files into one series."""

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.assemble.parts import Part
from epf_torch.io.parsing.clocks import row_widths
from epf_torch.io.parsing.spelling import FEWEST_HOURS
from epf_torch.market.market import latest_step

_CENT, _ROUNDING = 0.0101, 5e-4  # copies of a figure may differ by a cent, or by this share of small ones


class NoPriceError(InputError):
    """A series is there, with too few prices to tell their step."""


def join_prices(parts: list[Part], overlap: str | None, notes: list[str]) -> pd.Series:
    """One price for each interval that has any."""
    prices = _prices([part for part in parts if part.priced], overlap, notes)
    try:
        latest_step(prices.index)
    except InputError as error:
        kind = NoPriceError if len(prices) < FEWEST_HOURS else InputError
        raise kind(f"{parts[0].table.name}: {error}") from None
    return prices


def stacked(sources: list[tuple[Part, str]]) -> pd.DataFrame:
    """The values of one column from several parts, each with its ``source``, ``line`` and ``revision``."""
    first, *others = (part.values.index for part, _ in sources)
    rows = pd.DataFrame(
        {
            "value": np.concatenate([part.values[column].to_numpy() for part, column in sources]),
            "source": np.repeat(np.arange(len(sources)), [len(part.values) for part, _ in sources]),
            "line": np.concatenate([part.table.cells.index for part, _ in sources]),
            "revision": np.concatenate([part.revision for part, _ in sources]),
        },
        index=first.append(others),
    )
    return rows[rows["value"].notna()].sort_index(kind="stable")


def newest_revisions(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that no row of a higher revision replaces."""
    if rows.index.is_unique:
        return rows
    return rows[~(rows["revision"] < rows["revision"].groupby(level=0).transform("max"))]


def _tolerance(values: pd.Series) -> float:
    return min(_CENT, _ROUNDING * values.abs().median()) + 1e-9


def disagreeing(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the intervals that have different values."""
    if rows.index.is_unique:
        return rows[:0]
    repeated = rows[rows.index.duplicated(keep=False)]
    by_time = repeated["value"].groupby(level=0)
    return repeated[by_time.transform("max") - by_time.transform("min") > _tolerance(rows["value"])]


def _prices(parts: list[Part], overlap: str | None, notes: list[str]) -> pd.Series:
    rows = stacked([(part, "price") for part in parts])
    current = newest_revisions(rows)
    if len(current) < len(rows):
        notes.append(f"{len(rows) - len(current)} price(s) give way to a newer revision.")
    rows, coarse = _finest(current)
    clashes = pd.concat([disagreeing(rows), coarse]).sort_index(kind="stable")
    if len(clashes):
        report = _report(clashes, parts)
        if overlap is None:
            raise InputError(f"{report} {_advice(clashes, parts)}")
        notes.append(f"{report} The {'finer' if len(coarse) else overlap} is kept.")
    elif len(rows) < len(current) or not rows.index.is_unique:
        notes.append(f"{len(current) - rows.index.nunique()} price(s) are given twice, agree and are merged.")
    return rows["value"][~rows.index.duplicated(keep=overlap or "first")]


def _finest(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop prices that another file gives in finer steps. Also returns the pairs that disagree."""
    if rows.index.is_unique or rows["source"].nunique() == 1:
        return rows, rows[:0]
    width = np.zeros(len(rows), dtype="timedelta64[us]")
    for positions in rows.groupby("source").indices.values():
        width[positions] = row_widths(rows.index[positions])
    keep, clashes = np.ones(len(rows), dtype=bool), [rows[:0]]
    for step in np.unique(width)[1:]:
        fine, at = rows[keep & (width < step)], np.flatnonzero(width == step)
        starts = rows.index[at]
        first, after = fine.index.searchsorted(starts), fine.index.searchsorted(starts + step)
        covered = after - first > 1
        at, first, after = at[covered], first[covered], after[covered]
        total = np.r_[0, fine["value"].cumsum()]
        means = (total[after] - total[first]) / (after - first)
        whole = (after - first) * width[keep & (width < step)][first] >= step
        wrong = whole & (np.abs(means - rows["value"].to_numpy()[at]) > _tolerance(rows["value"]))
        clashes += [rows.iloc[at[wrong]], fine.iloc[first[wrong]].assign(value=means[wrong])]
        keep[at] = False
    return rows[keep], pd.concat(clashes)


def _report(clashes: pd.DataFrame, parts: list[Part]) -> str:
    time = clashes.index[0]
    pair = clashes.loc[[time]].drop_duplicates("value").head(2).itertuples()
    sides = " and ".join(f"{row.value:g} ({parts[row.source].table.name}, line {row.line})" for row in pair)
    return (
        f"Prices disagree for {clashes.index.nunique()} interval(s), first at {time:%Y-%m-%d %H:%M}: {sides}."
    )


def _advice(clashes: pd.DataFrame, parts: list[Part]) -> str:
    wall = clashes.index.tz_localize(None)
    if (wall == wall.normalize()).all() and clashes.groupby([wall, "source"]).size().max() > 20:
        return "The dates have lost their times of day, as a spreadsheet can do. Download the file again."
    tables = [parts[source].table for source in clashes["source"].unique()]
    if len({table.sheet.file for table in tables}) < len({table.name for table in tables}):
        return "Choose a sheet with market.series."
    return "Remove one, or keep either with market.overlap=first or market.overlap=last."
