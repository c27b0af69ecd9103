"""Put the covariates of several files beside the prices, and keep every version of those that are dated."""

import numpy as np
import pandas as pd

from epf_torch.io.assemble.aligning import containing, spread
from epf_torch.io.assemble.joining import disagreeing, newest_revisions, stacked
from epf_torch.io.assemble.parts import Part
from epf_torch.io.assemble.versions import newest_values, versions_of
from epf_torch.market.forecast_names import is_forecast

_SAVED_TOGETHER = 60  # seconds: files saved closer together than this say nothing by their dates


def with_covariates(
    prices: pd.Series, parts: list[Part], notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """``price`` and the covariates, one row for each interval that has any, and ``Market.versions``."""
    columns, versions = {"price": prices}, []
    oldest_first = _by_age(parts)
    # Where each row is one of the prices' intervals, as in most tables, there is nothing to align.
    aligned_times = {
        part: prices.index if times.equals(prices.index) else times
        for part in parts
        if (times := part.values.index).is_unique and times.equals(containing(times, prices.index))
    }
    for name, sources in _covariate_sources(parts).items():
        sources.sort(key=lambda source: oldest_first[source[0]])
        part, column = sources[0]
        if any(part.dates(column) for part, column in sources):
            versions.append(versions_of(name, sources, prices.index))
            columns[name] = newest_values(versions[-1])
        elif len(sources) == 1 and part.priced and part in aligned_times:
            columns[name] = part.values[column].set_axis(aligned_times[part])
        else:
            columns[name] = _covariate(name, sources, prices.index, notes)
    frame = pd.concat(columns, axis=1, sort=True).copy()  # the copy joins the columns into one block
    dated = pd.concat(versions, ignore_index=True) if versions else None
    return _add_pieces(frame).rename_axis("timestamp"), dated


def _by_age(parts: list[Part]) -> dict[Part, tuple[int, pd.Timestamp, float]]:
    """Sort keys: the file saved later is newer or, of files saved together, the one that reaches further."""
    saved = np.unique([part.table.sheet.modified for part in parts])
    batch = dict(zip(saved, np.r_[0, np.cumsum(np.diff(saved) > _SAVED_TOGETHER)], strict=True))
    return {
        part: (batch[part.table.sheet.modified], part.values.index.max(), part.table.sheet.modified)
        for part in parts
    }


def _covariate_sources(parts: list[Part]) -> dict[str, list[tuple[Part, str]]]:
    """Each covariate's parts and columns. One that belongs to another area gets that area's name added."""
    home = next((part.choice for part in parts if part.priced and part.choice.key), None)
    filled = [(part, name) for part in parts for name, any_ in part.values.notna().any().items() if any_]
    areas: dict[str, set[str]] = {}
    for part, column in filled:
        areas.setdefault(column, set()).update(filter(None, [part.choice.key]))
    sources: dict[str, list[tuple[Part, str]]] = {}
    for part, column in filled:
        choice = part.choice
        regions = {side.zone.holidays for side in (home, choice) if side and side.zone and side.zone.code}
        apart = len(areas[column]) > 1 or len(regions) > 1
        foreign = not part.priced and choice.key not in ("", home and home.key) and apart
        name, plus, piece = column.partition("+")
        name = f"{name}_{choice.key}{plus}{piece}" if foreign else column
        if column != "price":
            sources.setdefault(name, []).append((part, column))
    return sources


def _covariate(
    name: str, sources: list[tuple[Part, str]], priced: pd.DatetimeIndex, notes: list[str]
) -> pd.Series:
    """One covariate on the prices' intervals. Where values differ, the newest wins."""
    label, aligned = name.replace("+", " "), []
    for at, (part, column) in enumerate(sources):
        rows = newest_revisions(stacked([(part, column)]))
        if not rows.index.is_unique:
            if count := disagreeing(rows).index.nunique():
                part.table.note(f"'{label}' has several values for {count} interval(s). The last line wins.")
            rows = rows[~rows.index.duplicated(keep="last")]
        if not part.priced and (spans := spread(rows.index, priced, not is_forecast(name))):
            rows = rows.iloc[spans[0]].set_axis(spans[1])
            if not is_forecast(name):
                part.table.note(
                    f"each value of '{label}' is known only when its period is over, and stands on the next."
                )
        if not rows.index.equals(priced):
            rows = rows.groupby(containing(rows.index, priced)).agg({"value": "mean", "revision": "max"})
        aligned.append(rows.assign(source=at))
    rows = newest_revisions(pd.concat(aligned).sort_index(kind="stable"))
    if not rows.index.is_unique and len(clashes := disagreeing(rows)):
        winner = sources[clashes["source"].max()][0].table.name
        notes.append(
            f"Files disagree on '{label}' for {clashes.index.nunique()} interval(s). "
            f"The newest wins: {winner}."
        )
    return rows["value"][~rows.index.duplicated(keep="last")]


def _add_pieces(frame: pd.DataFrame) -> pd.DataFrame:
    """Sum ``wind+onshore`` and ``wind+offshore`` into ``wind``. A piece counts from its first value on."""
    for name in dict.fromkeys(column.partition("+")[0] for column in frame if "+" in column):
        pieces = frame[[column for column in frame if column.startswith(f"{name}+")]]
        total = pieces.where(pieces.notna().cummax(), 0).sum(axis=1, skipna=False)
        total = total.where(pieces.notna().any(axis=1))
        frame = frame.drop(columns=pieces.columns).assign(**{name: total.fillna(frame.get(name, np.nan))})
    return frame.dropna(how="all")
