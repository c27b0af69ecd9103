"""The zones of one job, and how they become each other's inputs."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache

import pandas as pd

from epf_torch.errors import require
from epf_torch.market.market import Market

# Other facts count only where they are set, so that the digests in older run folders still match.
_ALWAYS_HASHED = {"name", "unit", "known", "hindsight", "gate", "holidays", "test_days", "simulated"}
_ALWAYS_HASHED |= {"clock_known", "published", "real_time", "series"}


@dataclass(frozen=True, eq=False)
class Region:
    """One market, a market and its neighbours, or several zones. They are matched by delivery day.

    Attributes:
        targets: the zones to forecast.
        neighbours: those that only inform. A checkpoint may hold further markets that are idle today.
        zoned: whether outputs name the zone of each row.
        auctions: when a zone's prices come out on the day before delivery, where the user said so.
    """

    markets: dict[str, Market]
    targets: tuple[str, ...]
    neighbours: tuple[str, ...] = ()
    zoned: bool = False
    auctions: dict[str, str | int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        live = [name for name, market in self.markets.items() if market.real_time]
        require(
            len(live) in (0, len(self.markets)),
            f"{', '.join(live)} trades in real time and other zones by auction, so they have no common "
            "origin. Forecast them apart, or set market.real_time for all.",
        )

    @classmethod
    def of(cls, data: "Market | Region") -> "Region":
        """A single market as a region."""
        return data if isinstance(data, Region) else cls({data.name: data}, (data.name,))

    @property
    def market(self) -> Market:
        """The first zone to forecast."""
        return self.markets[self.targets[0]]

    @property
    def early(self) -> tuple[str, ...]:
        """The zones whose prices are out before the gate."""
        times = self.auctions.items()
        return tuple(name for name, when in times if name in self.markets and self.market.before_gate(when))

    def digest(self) -> str:
        """The SHA-256 of all values, and of the facts that decide what a model sees of them."""
        digest = hashlib.sha256(repr((self.targets, self.auctions)).encode())
        for market in self.markets.values():
            facts = [
                getattr(market, f.name)
                for f in fields(market)
                if f.name in _ALWAYS_HASHED
                or (f.name not in ("frame", "versions") and getattr(market, f.name) not in (None, {}))
            ]
            digest.update(repr((facts, market.timezone, list(market.frame))).encode())
            digest.update(market.frame.index.as_unit("s").asi8.tobytes())
            digest.update(market.frame.fillna(float("inf")).to_numpy(dtype=float).tobytes())
            if market.versions is not None:
                digest.update(pd.util.hash_pandas_object(market.versions, index=False).to_numpy().tobytes())
        return digest.hexdigest()

    def groups(self, joint: bool) -> list[tuple[str, ...]]:
        """The targets that one copy of a model forecasts together.

        An earlier auction stands apart: its price is the others' input, and would reach its own forecast.
        Real-time zones on different clocks have different origins, and are forecast apart too.
        """
        apart = [name for name in self.targets if not joint or name in self.early]
        together: dict[str | None, tuple[str, ...]] = {}
        for name in (name for name in self.targets if name not in apart):
            clock = self.markets[name].timezone if self.market.real_time else None
            together[clock] = (*together.get(clock, ()), name)
        return [*together.values(), *((name,) for name in apart)]

    def inputs(self, group: Sequence[str], joint: bool) -> dict[str, Market]:
        """The markets that the model of ``group`` sees, its targets first.

        Earlier auctions' prices become covariates of the targets. For a model of one zone, so do the
        neighbours' prices and forecasts. For a joint one, a column such as ``price_fr`` becomes a zone.
        """
        early = [] if set(group) & set(self.early) else list(self.early)
        lenders = early if joint else list(dict.fromkeys([*early, *self.neighbours]))
        seen = {}
        for name in group:
            seen[name] = self.markets[name]
            for lender in lenders:
                seen[name] = self._with(
                    seen[name], lender, covariates=not joint and lender in self.neighbours
                )
        if not joint:
            return seen
        seen |= {name: market for name, market in self.markets.items() if name not in group}
        for market in list(seen.values()):
            for column in market.neighbours:
                seen.setdefault(column.removeprefix("price_"), zone_in_column(market, column))
        targets = [self.markets[name] for name in group]
        return {
            name: _at_origin_of(targets, market.without(*_held_by_zones(market, group)))
            for name, market in seen.items()
        }

    def _with(self, market: Market, zone: str, covariates: bool) -> Market:
        """``market`` with another zone's price, and if asked, what is known ahead there."""
        other = self.markets[zone]
        ahead = [
            name for name in (*other.known, *other.published) if name not in (*other.dated, *other.neighbours)
        ]
        names = {name: f"{name}_{zone}" for name in ("price", *(ahead if covariates else ()))}
        lent = _on_clock_of(other.frame[list(names)].rename(columns=names), market)
        frame = market.frame.drop(columns=lent.columns, errors="ignore").join(lent, how="outer")
        times = {names[name]: when for name, when in other.published.items() if name in names}
        times[f"price_{zone}"] = self.auctions.get(zone, market.published.get(f"price_{zone}", 1))
        known = tuple(dict.fromkeys([*market.known, *(names[n] for n in other.known if n in names)]))
        roles = market.roles | {names[name]: role for name, role in other.roles.items() if name in names}
        return replace(market, frame=frame, known=known, published=market.published | times, roles=roles)


def zone_in_column(market: Market, column: str) -> Market:
    """The zone whose price is a column of ``market``."""
    frame = market.frame[[column]].dropna().set_axis(["price"], axis=1)
    facts = {
        fact: getattr(market, fact) for fact in ("unit", "gate", "simulated", "clock_known", "real_time")
    }
    return Market(frame, column.removeprefix("price_"), **facts)


def _at_origin_of(targets: Sequence[Market], market: Market) -> Market:
    """``market`` as those in ``targets`` see it: on their clock in real time, or until their first gate."""
    if market.real_time:
        clock, versions = targets[0].timezone, market.versions
        if None in (clock, market.timezone) or clock == market.timezone:
            return market
        if versions is not None:
            versions = versions.assign(
                **{key: versions[key].dt.tz_convert(clock) for key in ("timestamp", "issued")}
            )
        return replace(market, frame=market.frame.tz_convert(clock), versions=versions)
    gate = max(min(own.gate_minutes - _minutes_ahead(own.timezone, market.timezone) for own in targets), 0)
    return (
        market if gate >= market.gate_minutes else replace(market, gate=f"{gate // 60:02d}:{gate % 60:02d}")
    )


@cache
def _minutes_ahead(clock: str | None, other: str | None) -> int:
    """The most that one clock is ahead of another in the course of a year. Unnamed clocks count as equal."""
    if clock is None or other is None or clock == other:
        return 0
    noons = pd.date_range("2025-01-01 12:00", periods=365, tz="UTC")
    ahead = noons.tz_convert(clock).tz_localize(None) - noons.tz_convert(other).tz_localize(None)
    return int(ahead.max() // pd.Timedelta(minutes=1))


def _held_by_zones(market: Market, group: Sequence[str]) -> list[str]:
    """The columns of other zones' prices that a joint model gets from those zones, or must not get at all."""

    def early(column: str) -> bool:
        return column in market.leaks or market.before_gate(market.published.get(column))

    return [
        column for column in market.neighbours if not early(column) or column.removeprefix("price_") in group
    ]


def _on_clock_of(frame: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Another zone's values at the same wall-clock times on this market's clock.

    In real time it is at the same instants, since a clock that is behind would give prices from the future.
    """
    zone = market.frame.index.tz
    if market.real_time and zone is not None and frame.index.tz is not None:
        return frame.tz_convert(zone)
    if str(frame.index.tz) != str(zone):
        frame = (
            frame.tz_localize(None)
            .groupby(level=0)
            .mean()
            .tz_localize(zone, ambiguous=True, nonexistent="NaT")
        )
    return frame[frame.index.notna()]
