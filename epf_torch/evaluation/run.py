"""A finished run: its forecasts on real intervals, and what they are forecasts of."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.market.calendar import on_clock
from epf_torch.market.market import DAY, MONTH
from epf_torch.market.view import Resolution

# Each baseline's column, and its label. Scores, tables, figures and files all go by this list.
BASELINES = {
    "naive": "naive forecast",
    "yesterday": "yesterday's price",
    "weekday_median": "weekday median",
    "earlier": "earlier price",
}
ALWAYS_BASELINES = ("naive", "yesterday")  # the others are there only where they apply
KEYS = ("lead", "zone")  # with the timestamp, these columns tell one row from another
MIXED = "mixed units"
# Fields of a run, each written as NAME.csv and as a sheet.
SIDE_TABLES = ("blocks", "schedule", "checks", "months", "quarters", "quotes")
_OWN_FACTS = ("market", "unit", "step", "hindsight", "simulated", "settings", "figures")


@dataclass(frozen=True, eq=False)
class Run:
    """The result of ``train``, ``backtest`` or ``forecast``.

    Attributes:
        table: one row per real delivery interval, lead and zone, indexed by the interval's start
            (``timestamp``) on the market's clock, or in UTC if the zones' clocks differ. Columns:
            ``forecast``, ``actual`` (NaN when unknown), ``naive``, ``yesterday`` (the previous period's
            price), and quantiles such as ``q0.05``. Where they apply: ``lead``, ``weekday_median``,
            ``earlier``, ``p_below_0``, ``p_above_200``, ``what_if`` and ``zone``.
        step: minutes per interval, as in ``Market.step``.
        settings: all that tells this run from another of the same model and market, but for the seed.
        notes: what the user was told along the way.
        paths: ``path_0``, ... row for row with ``table``.
        blocks: ``day``, ``block``, ``forecast``, ``actual`` and quantiles.
        schedule: a battery's ``charge``, ``discharge`` and ``stored``, indexed by ``timestamp``.
        checks: the problems found in the input.
        provenance: what the run was made with, for ``run.json``.
        figures: numbers for ``metrics.json`` that ``table`` does not give.
        what_if: the changes behind the column of that name, such as ``{"wind_forecast": "-20%"}``.
        profits: a battery's on each day of one market's test period. They are not stored.
        lead_unit: what ``lead`` counts: ``day``, or ``month`` with ``months_ahead``.
        months, quarters, quotes: with ``months_ahead``, the means as they are traded, and the futures.
        zones: each zone's ``timezone``, and its own values of the fields in which zones may differ.
    """

    table: pd.DataFrame
    model: str
    market: str
    resolution: Resolution
    step: int
    unit: str = ""
    command: str = "backtest"
    seed: int = 0
    hindsight: bool = False
    simulated: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    paths: pd.DataFrame | None = None
    blocks: pd.DataFrame | None = None
    schedule: pd.DataFrame | None = None
    checks: pd.DataFrame | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    zones: dict[str, dict[str, Any]] = field(default_factory=dict)
    what_if: dict[str, Any] = field(default_factory=dict)
    profits: pd.DataFrame | None = None
    lead_unit: str = "day"
    months: pd.DataFrame | None = None
    quarters: pd.DataFrame | None = None
    quotes: pd.DataFrame | None = None

    @classmethod
    def of_zones(cls, runs: Mapping[str, "Run"]) -> "Run":
        """One run of several zones' runs, zone after zone. They may differ in unit, step and clock."""
        parts = list(runs.values())
        clocks = {name: clock_name(run.table.index) for name, run in runs.items()}
        clock = next(iter(clocks.values())) if len(set(clocks.values())) == 1 else "UTC"

        def stacked(name: str) -> pd.DataFrame | None:
            frames = {zone: getattr(run, name) for zone, run in runs.items()}
            found = [on_clock_named(f, clock).assign(zone=z) for z, f in frames.items() if f is not None]
            if not found:
                return None
            whole = pd.concat([f for f in found if len(f)] or found[:1], ignore_index=not _timed(found[0]))
            return whole[[*whole.columns.drop("zone"), "zone"]]

        paths = None
        if any(run.paths is not None for run in parts):
            drawn = [run.table[[]] if run.paths is None else run.paths for run in parts]
            paths = pd.concat([on_clock_named(frame, clock) for frame in drawn])
        first = parts[0]
        tables: dict[str, Any] = {name: stacked(name) for name in ("table", *SIDE_TABLES)}
        return replace(
            first,
            market=", ".join(runs) if len(runs) <= 3 else f"{len(runs)} zones",
            unit=common_unit(run.unit for run in parts),
            step=min(run.step for run in parts),
            hindsight=any(run.hindsight for run in parts),
            simulated=any(run.simulated for run in parts),
            settings={k: v for k, v in first.settings.items() if all(r.settings.get(k) == v for r in parts)},
            notes=tuple(dict.fromkeys(note for run in parts for note in run.notes)),
            paths=paths,
            figures={},
            profits=None,
            zones={
                name: {"timezone": clocks[name], **{fact: getattr(run, fact) for fact in _OWN_FACTS}}
                for name, run in runs.items()
            },
            **tables,
        )

    def with_zones(self, runs: Mapping[str, "Run"]) -> "Run":
        """This run with ``runs`` in place of its zones, and with the settings that it has."""
        return replace(Run.of_zones(runs), settings=self.settings)

    def by_zone(self) -> dict[str, "Run"]:
        """Each zone as a run of its own, on its own clock. A run without zones gives itself."""
        return dict(self._parts) if self.zones else {self.market: self}

    @cached_property
    def _parts(self) -> dict[str, "Run"]:
        rows, parts = self.table.groupby("zone", sort=False).indices, {}
        for zone, facts in self.zones.items():
            if zone in rows:
                own = self._cut(rows[zone], "zone", zone)
                own = {name: on_clock_named(frame, facts["timezone"]) for name, frame in own.items()}
                parts[zone] = replace(
                    self, zones={}, **own, **{k: facts[k] for k in _OWN_FACTS if k in facts}
                )
        return parts

    @property
    def tested(self) -> bool:
        """Whether the run is of a test period, and has prices to be scored against."""
        return self.command != "forecast" and bool(self.table["actual"].notna().any())

    @property
    def leads(self) -> tuple[int, ...]:
        """The leads that were forecast: 1 is the next period, and 0 the rest of today."""
        return tuple(sorted(map(int, self.table["lead"].unique()))) if "lead" in self.table else (1,)

    def at_lead(self, lead: int) -> "Run":
        """The forecasts made ``lead`` periods ahead, without a column ``lead``."""
        if "lead" not in self.table and lead == 1:
            return self
        leads = self.table["lead"].to_numpy() if "lead" in self.table else np.ones(len(self.table))
        return replace(self, **self._cut(np.flatnonzero(leads == lead), "lead", lead))

    def _cut(self, rows: np.ndarray, key: str, value: object) -> dict[str, Any]:
        """The frames that hold ``rows`` of the table, which are those whose ``key`` is ``value``."""
        frames = {"table": self.table.iloc[rows].drop(columns=key, errors="ignore")}
        if self.paths is not None:
            frames["paths"] = self.paths.iloc[rows]
        for name in SIDE_TABLES:
            if (frame := getattr(self, name)) is not None and key in frame:
                own = frame[frame[key] == value].drop(columns=key)
                frames[name] = own if _timed(own) else own.reset_index(drop=True)
        return frames


def common_unit(units: Iterable[str]) -> str:
    """The unit of all that name one, or ``MIXED``."""
    named = {unit.lower().replace(" ", "").replace("€", "eur"): unit for unit in units if unit}
    return MIXED if len(named) > 1 else next(iter(named.values()), "")


def change_words(changes: Mapping[str, Any]) -> str:
    """A run's ``what_if`` in words: ``wind_forecast -20%, fr: load_forecast +2000``."""
    return ", ".join(
        f"{name}: {change_words(size)}"
        if isinstance(size, Mapping)
        else f"{name} {'' if str(size).startswith(('+', '-')) else '+'}{size}"
        for name, size in changes.items()
    )


def clock_name(times: pd.DatetimeIndex) -> str | None:
    """The time zone of ``times``, if they have one."""
    return None if times.tz is None else str(times.tz)


def on_clock_named(frame: pd.DataFrame, clock: str | None) -> pd.DataFrame:
    """``frame`` with its index on ``clock``. Times without a zone stand for UTC, so that they come back."""
    if not _timed(frame) or clock_name(frame.index) == clock:
        return frame
    return (frame.tz_localize("UTC") if frame.index.tz is None else frame).tz_convert(clock)


def _timed(frame: pd.DataFrame) -> bool:
    return isinstance(frame.index, pd.DatetimeIndex)


def chance_columns(table: pd.DataFrame) -> list[str]:
    """The columns that hold a probability, such as ``p_below_0``."""
    return [name for name in table.columns if str(name).startswith(("p_below_", "p_above_"))]


def chance_event(column: str, prices: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    """[rows, draws] whether ``prices`` are as a chance's column says: beyond a level, or beyond a column."""
    _, side, level = column.split("_", 2)
    bound = table[[level]].to_numpy() if level in table else float(level)
    return prices < bound if side == "below" else prices > bound


def is_quantile(name: object) -> bool:
    """Whether a column is named like ``q0.05``."""
    return re.fullmatch(r"q(0\.\d+|\d(\.\d+)?e-\d+)", str(name)) is not None


def quantile_column(level: float) -> str:
    """The name of a quantile's column: ``q0.05`` for 0.05."""
    return f"q{level:g}"


def quantile_levels(table: pd.DataFrame) -> dict[float, str]:
    """The column of each quantile level that ``table`` holds a value for, from the lowest level up."""
    last = table.tail(1).isna().to_numpy().all(axis=0)  # spares a look at each column that ends in a value
    names = (
        n for n, empty in zip(table, last, strict=True) if is_quantile(n) and (not empty or table[n].count())
    )
    return dict(sorted((float(name[1:]), name) for name in names))


def resolution_of(step: int) -> Resolution:
    """What forecasts with ``step`` minutes per interval are taken for, if they don't say."""
    return {DAY: Resolution.DAILY_MEAN, MONTH: Resolution.MONTHLY_MEAN}.get(step, Resolution.DAY)


def central_intervals(table: pd.DataFrame) -> dict[float, tuple[str, str]]:
    """The lower and upper column of each central interval, by its percentage, widest first."""
    levels = {round(level, 9): name for level, name in quantile_levels(table).items()}
    return {
        round(100 - 200 * level, 7): (name, levels[round(1 - level, 9)])
        for level, name in levels.items()
        if level < 0.5 and round(1 - level, 9) in levels
    }


def delivery_days(table: pd.DataFrame | pd.Series) -> pd.DatetimeIndex:
    """The day of each row on the market's clock."""
    return table.index.tz_localize(None).normalize().rename("day")


def interval_hours(starts: pd.DatetimeIndex) -> np.ndarray:
    """The length of each of one zone's intervals: up to the next, or to midnight if that is sooner."""
    midnights = on_clock(starts.tz_localize(None).normalize() + pd.Timedelta(days=1), starts.tz)
    ends = starts[1:].append(midnights[-1:])
    return (np.minimum(ends - starts, midnights - starts) / pd.Timedelta(hours=1)).to_numpy()
