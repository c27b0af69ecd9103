"""The store of ``epf serve``: every forecast that it has issued, and the prices that came, as Parquet.

``issues/DAY/TIME.parquet`` is the issue made at ``TIME`` whose lead 1 is ``DAY``. ``prices.parquet`` holds
the published prices, and ``schedule.parquet`` the battery's last plan for each interval. Each has the columns
``timestamp``, in UTC, and ``zone``. Times of an unknown clock stand as if they were UTC.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, log, require
from epf_torch.evaluation.frames import plain
from epf_torch.evaluation.run import Run, clock_name, delivery_days, on_clock_named
from epf_torch.market.calendar import real_intervals
from epf_torch.market.market import latest_step
from epf_torch.market.view import Resolution
from epf_torch.storage import atomic, write_json

FORMAT_VERSION = 1
STORE_FILE = "store.json"
TRADES = ["charge", "discharge", "stored"]
_FACTS = (
    "model",
    "market",
    "step",
    "unit",
    "seed",
    "hindsight",
    "simulated",
    "settings",
    "figures",
    "what_if",
)
_MARKS = ("hindsight", "simulated")
_TIME = "%Y%m%dT%H%M%SZ"
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Issue:
    """A forecast, and when it was made."""

    issued: pd.Timestamp
    run: Run


class Store:
    """The store in ``folder``. Each write is atomic, so others may read it at any time.

    Attributes:
        facts: what ``store.json`` holds. It is empty while there is no store yet.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._read_last = folder, dict[Path, Issue | None]()
        path = folder / STORE_FILE
        try:
            self.facts: dict[str, Any] = json.loads(path.read_bytes()) if path.exists() else {}
            newer = self.facts.get("format_version", 0) > FORMAT_VERSION
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged. Restore it, or use another folder.") from error
        require(not newer, f"{path} has a newer format than this release reads. Upgrade epf_torch.")

    def note(self, **facts: Any) -> None:
        """Add to the facts."""
        self.facts = self.facts | {"format_version": FORMAT_VERSION, **facts}
        write_json(self.folder / STORE_FILE, self.facts)

    def add(self, run: Run, now: pd.Timestamp) -> Issue:
        """Keep a forecast with its schedule, but without its paths. It is dated after every earlier one."""
        earlier = [issue_time(path) + pd.Timedelta(seconds=1) for path in self.paths()[-1:]]
        issued, parts = max([now.tz_convert("UTC").floor("s"), *earlier]), run.by_zone()
        tables = {
            zone: (part.table if part.schedule is None else part.table.join(part.schedule[TRADES]))
            .drop(columns="actual")
            .assign(issued=issued, lead=part.table.get("lead", 1), **{k: getattr(part, k) for k in _MARKS})
            for zone, part in parts.items()
        }
        rows = _stacked(tables)
        rows = rows.astype(dict.fromkeys(rows.select_dtypes("float").columns.difference(TRADES), "float32"))
        zones = {
            zone: {"timezone": clock_name(part.table.index), **{key: getattr(part, key) for key in _FACTS}}
            for zone, part in parts.items()
        }
        about = {"format_version": FORMAT_VERSION, "resolution": run.resolution, "zoned": bool(run.zones)}
        rows.attrs = plain(about | {"zones": zones}, constants_as_text=True)
        table = next(iter(parts.values())).table
        day = delivery_days(table[table["lead"] > 0] if "lead" in table else table)[0]
        _write(rows, self.folder / "issues" / f"{day:%Y-%m-%d}" / f"{issued:{_TIME}}.parquet")
        return Issue(issued, run)

    def paths(self) -> list[Path]:
        """The files of all issues, in the order made."""
        return sorted(self.folder.glob("issues/*/????????T??????Z.parquet"), key=lambda path: path.name)

    def latest(self, count: int) -> list[Issue]:
        """The last issues, in the order made."""
        return list(filter(None, map(_read_issue, self.paths()[-count:])))

    def last_of_each_day(self, days: int | None = None) -> list[Issue]:
        """The issues that are scored: for each of the last ``days``, the last one with that day as lead 1."""
        paths = list({path.parent: path for path in self.paths()}.values())[-(days or 0) :]
        self._read_last = {p: self._read_last[p] if p in self._read_last else _read_issue(p) for p in paths}
        return list(filter(None, self._read_last.values()))

    def tables(self, name: str) -> dict[str, pd.DataFrame]:
        """Each zone's rows of ``prices`` or ``schedule``, on its own clock."""
        path = self.folder / f"{name}.parquet"
        try:
            return _by_zone(pd.read_parquet(path)) if path.exists() else {}
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path} is damaged. Restore it, or move it away.") from error

    def update(self, name: str, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Replace each zone's rows of ``prices`` or ``schedule`` from its table's first time on."""
        whole = self.tables(name)
        for zone, new in tables.items():
            if len(new):
                old = on_clock_named(whole.get(zone, new), clock_name(new.index))
                whole[zone] = pd.concat([old[old.index < new.index[0]], new])
        if whole:
            rows = _stacked(whole)
            rows.attrs = {"zones": {zone: {"timezone": clock_name(t.index)} for zone, t in whole.items()}}
            _write(rows, self.folder / f"{name}.parquet")
        return whole

    def runs(self) -> list[Run]:
        """The issues that are scored, as ``forecast`` runs with the prices that came since."""
        prices, runs = {zone: rows["price"] for zone, rows in self.tables("prices").items()}, []
        for issue in self.last_of_each_day():
            parts = {zone: priced(part, prices.get(zone)) for zone, part in issue.run.by_zone().items()}
            runs.append(issue.run.with_zones(parts) if issue.run.zones else parts.popitem()[1])
        return runs


def issue_time(path: Path) -> pd.Timestamp:
    """When the issue in a file was made."""
    return pd.Timestamp(path.stem)


def priced(run: Run, prices: pd.Series | None) -> Run:
    """One zone's run with ``prices`` as its ``actual``."""
    if prices is None:
        return run
    starts = run.table.index
    return replace(run, table=run.table.assign(actual=mean_prices(prices, starts, ends_of(starts, run.step))))


def ends_of(starts: pd.DatetimeIndex, step: int) -> pd.DatetimeIndex:
    """Where each interval of ``step`` minutes ends, given a time within it."""
    days = starts.tz_localize(None).normalize()
    edges = real_intervals(days.min(), days.max() + _DAY, step, starts.tz)
    return edges[edges.searchsorted(starts, side="right")]


def mean_prices(prices: pd.Series, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> np.ndarray:
    """The mean price in each span, or NaN if a part of it has none."""
    if clock_name(prices.index) != clock_name(starts):
        prices = on_clock_named(prices.to_frame(), clock_name(starts)).iloc[:, 0]
    if len(prices) < 2:
        return np.full(len(starts), np.nan)
    step = latest_step(prices.index)
    first, last = starts.min().tz_localize(None).normalize(), ends.max().tz_localize(None).normalize()
    grid = real_intervals(first, last, step, starts.tz)
    fine = prices.iloc[prices.index.searchsorted(grid[0].as_unit(prices.index.unit)) :].reindex(grid)
    if step < 60:  # an hourly day before the step changed holds each price for its hour
        hourly = (fine.isna() | (fine.index.minute == 0)).groupby(delivery_days(fine)).transform("all")
        fine = fine.mask(hourly & (fine.index < prices.index[-1]), fine.ffill(limit=60 // step - 1))
    low, high = fine.index.searchsorted(starts), fine.index.searchsorted(ends)
    sums, gaps = (np.append(0, np.cumsum(values)) for values in (fine.fillna(0), fine.isna()))
    return (sums[high] - sums[low]) / np.where((gaps[high] == gaps[low]) & (high > low), high - low, np.nan)


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    parts = [on_clock_named(table, "UTC").assign(zone=zone) for zone, table in tables.items()]
    return pd.concat(parts).reset_index(names="timestamp")


def _by_zone(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    zones, rows = rows.attrs["zones"], rows.set_index("timestamp")
    rows.attrs = {}
    return {
        zone: on_clock_named(rows[rows["zone"] == zone].drop(columns="zone"), facts["timezone"])
        for zone, facts in zones.items()
    }


def _write(rows: pd.DataFrame, path: Path) -> None:
    with atomic(path) as draft:
        rows.to_parquet(draft, index=False, compression="zstd", use_dictionary=["zone", "issued"])


def _read_issue(path: Path) -> Issue | None:
    try:
        rows = pd.read_parquet(path)
        about, parts = dict(rows.attrs), {}
        for zone, table in _by_zone(rows.drop(columns=["issued", *_MARKS])).items():
            table = table.astype(dict.fromkeys(table.select_dtypes("float"), float))
            parts[zone] = Run(
                table.drop(columns=TRADES, errors="ignore").assign(actual=np.nan),
                resolution=Resolution(about["resolution"]),
                command="forecast",
                schedule=table[TRADES] if TRADES[0] in table else None,
                **{key: about["zones"][zone][key] for key in _FACTS},
            )
        return Issue(issue_time(path), Run.of_zones(parts) if about["zoned"] else parts.popitem()[1])
    except (OSError, ValueError, KeyError):
        log.warning(f"Skipped {path}: it is damaged.")
        return None
