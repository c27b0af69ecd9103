"""Join the parts of several files into one table of prices and covariates."""

import numpy as np
import pandas as pd

from epf_torch.errors import InputError
from epf_torch.io.parsing.clocks import row_widths, widths
from epf_torch.io.parsing.options import Options
from epf_torch.io.parts import Part
from epf_torch.market.calendar import on_clock
from epf_torch.market.market import DAY, MONTH, latest_step

_HOUR = pd.Timedelta(hours=1)
_SAME_SITTING = 60  # seconds: files saved closer together than this say nothing by their dates


def join(parts: list[Part], options: Options, notes: list[str]) -> pd.DataFrame:
    """``price`` and the covariates, one row for each interval that has any of them."""
    prices = _prices([part for part in parts if "price" in part.values], options.overlap, notes)
    try:
        latest_step(prices.index)
    except InputError as error:
        raise parts[0].table.error(str(error)) from None
    columns = {"price": prices}
    oldest_first = _by_age(parts)
    for name, sources in _covariate_sources(parts).items():
        sources.sort(key=lambda source: oldest_first[source[0]])
        columns[name] = _covariate(name, sources, prices.index, notes)
    frame = pd.concat(columns, axis=1, sort=True) if len(columns) > 1 else prices.to_frame("price")
    return _add_pieces(frame).rename_axis("timestamp")


def _rows(sources: list[tuple[Part, str]]) -> pd.DataFrame:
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


def _newest_revisions(rows: pd.DataFrame) -> pd.DataFrame:
    if rows.index.is_unique:
        return rows
    return rows[~(rows["revision"] < rows["revision"].groupby(level=0).transform("max"))]


def _tolerance(values: pd.Series) -> float:
    """Copies of one figure may differ by their rounding: a cent, or less where the figures are small."""
    return min(0.0101, 5e-4 * values.abs().median()) + 1e-9


def _disagreeing(rows: pd.DataFrame) -> pd.DataFrame:
    twins = rows[rows.index.duplicated(keep=False)]
    by_time = twins["value"].groupby(level=0)
    return twins[by_time.transform("max") - by_time.transform("min") > _tolerance(rows["value"])]


def _prices(parts: list[Part], overlap: str | None, notes: list[str]) -> pd.Series:
    rows = _rows([(part, "price") for part in parts])
    current = _newest_revisions(rows)
    if len(current) < len(rows):
        notes.append(f"{len(rows) - len(current)} price(s) give way to a newer revision.")
    rows, coarse = _finest(current)
    clashes = pd.concat([_disagreeing(rows), coarse]).sort_index(kind="stable")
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


def _by_age(parts: list[Part]) -> dict[Part, tuple[int, pd.Timestamp, float]]:
    """Sort keys: the file saved later is newer or, of files saved together, the one that reaches further."""
    saved = np.unique([part.table.sheet.modified for part in parts])
    sitting = dict(zip(saved, np.r_[0, np.cumsum(np.diff(saved) > _SAME_SITTING)], strict=True))
    return {
        part: (sitting[part.table.sheet.modified], part.values.index.max(), part.table.sheet.modified)
        for part in parts
    }


def _covariate_sources(parts: list[Part]) -> dict[str, list[tuple[Part, str]]]:
    """Each covariate's parts and columns. One that belongs to another area gets that area's name added."""
    home = next((part.offer for part in parts if "price" in part.values and part.offer.key), None)
    filled = [(part, name) for part in parts for name in part.values if part.values[name].notna().any()]
    areas: dict[str, set[str]] = {}
    for part, column in filled:
        areas.setdefault(column, set()).update(filter(None, [part.offer.key]))
    sources: dict[str, list[tuple[Part, str]]] = {}
    for part, column in filled:
        offer = part.offer
        regions = {side.zone.holidays for side in (home, offer) if side and side.zone and side.zone.code}
        apart = len(areas[column]) > 1 or len(regions) > 1
        foreign = "price" not in part.values and offer.key not in ("", home and home.key) and apart
        name, plus, piece = column.partition("+")
        if column != "price":
            sources.setdefault(f"{name}_{offer.key}{plus}{piece}" if foreign else column, []).append(
                (part, column)
            )
    return sources


def _covariate(
    name: str, sources: list[tuple[Part, str]], priced: pd.DatetimeIndex, notes: list[str]
) -> pd.Series:
    """One covariate on the prices' intervals. Where values differ, the newest wins."""
    label, aligned = name.replace("+", " "), []
    for at, (part, column) in enumerate(sources):
        rows = _newest_revisions(_rows([(part, column)]))
        if not rows.index.is_unique:
            if count := _disagreeing(rows).index.nunique():
                part.table.note(f"'{label}' has several values for {count} interval(s). The last line wins.")
            rows = rows[~rows.index.duplicated(keep="last")]
        if "price" not in part.values:
            rows = _spread(rows, priced, label, part)
        aligned.append(_averaged(rows, priced).assign(source=at))
    rows = _newest_revisions(pd.concat(aligned).sort_index(kind="stable"))
    if not rows.index.is_unique and len(clashes := _disagreeing(rows)):
        winner = sources[clashes["source"].max()][0].table.name
        notes.append(
            f"Files disagree on '{label}' for {clashes.index.nunique()} interval(s). "
            f"The newest wins: {winner}."
        )
    return rows["value"][~rows.index.duplicated(keep="last")]


def _averaged(rows: pd.DataFrame, priced: pd.DatetimeIndex) -> pd.DataFrame:
    """Values that are finer than the prices, averaged over each price's interval."""
    times, step = rows.index, latest_step(priced)
    if times.equals(priced):
        return rows
    if step >= DAY:
        period = "M" if step == MONTH else "D"
        own, theirs = (index.tz_localize(None).to_period(period) for index in (times, priced))
        at = np.minimum(theirs.searchsorted(own), len(priced) - 1)
        starts = priced[at].where(theirs[at] == own, on_clock(own.to_timestamp(), times.tz))
    else:
        at = np.maximum(priced.searchsorted(times, side="right") - 1, 0)
        starts = times - (times - priced[at]) % widths(priced)[at]
    return rows.groupby(starts).agg({"value": "mean", "revision": "max"})


def _spread(rows: pd.DataFrame, priced: pd.DatetimeIndex, label: str, part: Part) -> pd.DataFrame:
    """Values of a day or a month, repeated over its intervals. A measured one is known only afterwards."""
    wall = rows.index.tz_localize(None)
    width, step = widths(wall.unique()).min(), pd.Timedelta(minutes=latest_step(priced))
    if width <= _HOUR or width <= step:
        return rows
    length = pd.DateOffset(months=1) if 28 <= width.days <= 31 else width
    if "forecast" not in label:
        wall += length
        part.table.note(
            f"each value of '{label}' is known only when its period is over, and stands on the next."
        )
    ends = wall + length
    future = pd.date_range(priced[-1], on_clock(ends[-1:], priced.tz)[0], freq=step)
    targets = priced.append(future[1:])
    at = wall.searchsorted(targets.tz_localize(None), side="right") - 1
    inside = (at >= 0) & (targets.tz_localize(None) < ends[at])
    return rows.iloc[at[inside]].set_axis(targets[inside])


def _add_pieces(frame: pd.DataFrame) -> pd.DataFrame:
    """Sum ``wind+onshore`` and ``wind+offshore`` into ``wind``. A piece counts from its first value on."""
    for name in dict.fromkeys(column.partition("+")[0] for column in frame if "+" in column):
        pieces = frame[[column for column in frame if column.startswith(f"{name}+")]]
        total = (
            pieces.where(pieces.notna().cummax(), 0)
            .sum(axis=1, skipna=False)
            .where(pieces.notna().any(axis=1))
        )
        frame = frame.drop(columns=pieces.columns).assign(**{name: total.fillna(frame.get(name, np.nan))})
    return frame.dropna(how="all")
