"""From a name, files or frames and the ``market.*`` options to the zones of a job."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.errors import InputError, log, require, require_choice
from epf_torch.io.bidding_zones import zone_named
from epf_torch.io.catalog import load_reading, stored_zones
from epf_torch.io.download.places import bordering
from epf_torch.io.named import spelling
from epf_torch.io.parsing.words import fold
from epf_torch.io.read import Reading, read_market, read_zones
from epf_torch.market.market import Market, latest_step
from epf_torch.market.options import accepted, keywords, with_options, with_shared_options
from epf_torch.market.region import Region, zone_in_column
from epf_torch.market.simulate import simulate, simulate_zones

Zones = str | Sequence[str] | None
_SIMULATOR_KEYS = ("days", "step", "seed", "issued")


@dataclass(frozen=True)
class Source:
    """Where a job's data comes from: a market's name, or files and frames, or else the data folder.

    Attributes:
        inputs: paths and frames to read together, or what has been read already, by zone.
        options: the other ``market.*`` keys.
        latest: set a named market's default span aside.
    """

    name: str | None = None
    inputs: Sequence[Any] | Mapping[str, Reading] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    zones: Zones = None
    neighbours: Zones = None
    latest: bool = False

    def __post_init__(self) -> None:
        simulator = _SIMULATOR_KEYS if self.name == "simulated" else ()
        valid_keys = [*keywords(read_market), *keywords(with_options), "start", "end", *simulator]
        for key in self.options:
            require_choice("market option", key, valid_keys)
        require(
            self.name is None or not self.inputs,
            f"Give either market={self.name} or a file's path, not both.",
        )
        require(
            self.name in (None, "simulated") or not self.zones,
            f"Give either market={self.name} or zones. For other zones as inputs, use neighbours.",
        )
        require(
            self.zones != "bordering", "zones=bordering won't do: name a zone, with neighbours=bordering."
        )
        for key in ("zones", "neighbours"):
            value = getattr(self, key)
            listed = list(value) if isinstance(value, list | tuple) else [value]
            valid = all(isinstance(name, str | int) and not isinstance(name, bool) for name in listed)
            require(
                value is None or (valid and listed),
                f"{key}={value} won't do: give names such as [fr,nl], or all.",
            )
            vars(self)[key] = (
                value if value in (None, "all", "bordering") else list(dict.fromkeys(map(str, listed)))
            )

    @property
    def empty(self) -> bool:
        """Whether nothing is named."""
        return self.name is None and not self.inputs and not self.zones

    @property
    def folders(self) -> list[Path]:
        """The inputs that are folders."""
        paths = [Path(item).expanduser() for item in self.inputs if isinstance(item, str | Path)]
        return [path.resolve() for path in paths if os.path.isdir(path)]  # noqa: PTH112 (takes any text)

    def reading(self) -> Reading:
        """The one market, with the options applied."""
        reading = self._own()
        return replace(
            reading, market=with_options(self._cut(reading.market), **accepted(with_options, self.options))
        )

    def region(self, expected: Collection[str] = ()) -> tuple[Region, dict[str, pd.DataFrame]]:
        """All zones, and the problems that the readers found in each. Their notes go to the log.

        Args:
            expected: zones that a job can do without, since it has their history.
        """
        if self.name == "simulated" and (self.zones or self.neighbours):
            own, others = self._simulated()
        else:
            own = self._zones(self.zones, expected) if self.zones else {(one := self._own()).market.name: one}
            others = self._neighbours(own, expected) if self.neighbours else {}
        readings = own | others
        for note in dict.fromkeys(note for reading in readings.values() for note in reading.notes):
            log.warning(note)
        markets = {}
        for name, reading in readings.items():
            try:
                market = self._cut(reading.market)
                latest_step(market.prices.index)  # refuses a single price
                markets[name] = market
            except InputError as error:
                self._leave_out(name, error, name in own and len(own) == 1)
        targets = tuple(name for name in own if name in markets)
        require(targets, "No zone has prices between market.start and market.end.")
        markets, auctions = with_shared_options(markets, targets, accepted(with_options, self.options))
        neighbours = tuple(name for name in others if name in markets)
        region = Region(markets, targets, neighbours, bool(self.zones), auctions)
        return region, {name: readings[name].problems for name in markets}

    def _own(self) -> Reading:
        require(
            not self.empty,
            "Which market? Give a price file's path, or market=NAME (`epf markets` lists the names).",
        )
        if isinstance(self.inputs, Mapping):
            return next(iter(self.inputs.values()))
        if self.name == "simulated":
            return Reading(simulate(**self._simulator_keys()), ("simulated",), "price")
        if self.name is not None:
            return self._named(self.name, reading_options(self.options))
        return read_market(self.inputs, **reading_options(self.options))

    def _named(self, name: str, options: Mapping[str, Any]) -> Reading:
        span = (self.options.get("start"), self.options.get("end"))
        return load_reading(name, *span, latest=self.latest, **options)

    def _zones(self, zones: Any, expected: Collection[str]) -> dict[str, Reading]:
        if isinstance(self.inputs, Mapping):
            return _picked(self.inputs, zones, expected)
        if self.inputs:
            options = reading_options(self.options)
            try:
                return read_zones(self.inputs, zones, **options)
            except InputError:
                if not expected or zones == "all":
                    raise
                return _picked(read_zones(self.inputs, "all", **options), zones, expected)
        return self._stored(zones, expected, reading_options(self.options))

    def _stored(
        self, zones: Any, expected: Collection[str], options: Mapping[str, Any]
    ) -> dict[str, Reading]:
        """Markets of the data folder. One that can't be read stops a job only if it was asked for by name."""
        found = {}
        for name in stored_zones() if zones == "all" else map(spelling, zones):
            try:
                found[name] = self._named(name, options)
            except InputError as error:
                self._leave_out(name, error, zones != "all" and name not in expected)
        require(found or expected, "The data folder holds no market. Try: epf download zone=de_lu")
        return found

    def _neighbours(self, own: dict[str, Reading], expected: Collection[str]) -> dict[str, Reading]:
        """The neighbours: in the market's own columns, its files' other series or else the data folder."""
        if self.neighbours == "all":
            found = self._beside(own, None) or self._stored("all", expected, {})
            found = {name: reading for name, reading in found.items() if not _among(reading, own)}
        elif self.neighbours == "bordering":
            found = self._bordering(own, expected)
        else:
            wanted = [spelling(name) for name in self.neighbours or ()]
            found = {name: reading for name, reading in self._beside(own, wanted).items() if name in wanted}
            if lacking := [name for name in wanted if name not in found]:
                found |= self._stored(lacking, expected, {})
        found = {name: reading for name, reading in found.items() if name not in own}
        require(found or expected, "No neighbour was found, in the files or in the data folder.")
        return {name: replace(r, market=replace(r.market, name=name)) for name, r in found.items()}

    def _beside(self, own: dict[str, Reading], wanted: list[str] | None) -> dict[str, Reading]:
        """The other zones in a market's own columns and, unless those hold the ``wanted``, in its files."""
        market = next(iter(own.values())).market
        found = {c.removeprefix("price_"): Reading(zone_in_column(market, c)) for c in market.neighbours}
        if self.inputs and not (found and set(wanted or ()) <= set(found)):
            options = {key: value for key, value in self.options.items() if key != "series"}
            with suppress(InputError):
                series = replace(self, options=options)._zones("all", ())
                inputs = set() if wanted else set(map(fold, market.covariates))
                found |= {spelling(name): r for name, r in series.items() if fold(name) not in inputs}
        return {name: reading for name, reading in found.items() if not _among(reading, own)}

    def _bordering(self, own: dict[str, Reading], expected: Collection[str]) -> dict[str, Reading]:
        """The zones that a line joins to those that are forecast, as far as there is data for them."""
        stems = [Path(item).stem for item in self.inputs if isinstance(item, str | Path)]
        names = [[name, reading.market.series, *stems * (len(own) == 1)] for name, reading in own.items()]
        homes = [next(filter(bordering, map(_market_name, spellings)), "") for spellings in names]
        require(
            any(homes),
            f"neighbours=bordering: no borders are known of {', '.join(own)}. "
            "Name the zone, as in market.series=DE-LU, or the neighbours, as in neighbours=[fr,nl].",
        )
        wanted = sorted({name for home in homes for name in bordering(home)} - set(homes))
        found = {name: r for name, r in self._beside(own, wanted).items() if _market_name(name) in wanted}
        lacking = [name for name in wanted if name not in map(_market_name, found)]
        stored = [name for name in lacking if name in stored_zones()]
        found |= self._stored(stored, stored, {}) if stored else {}
        if absent := [name for name in lacking if name not in (*stored, *expected)]:
            log.warning(f"There is no data for the bordering {', '.join(absent)}. `epf download` gets it.")
        return found

    def _simulated(self) -> tuple[dict[str, Reading], dict[str, Reading]]:
        """A row of coupled zones. A number stands for so many, ``all`` for four and ``bordering`` for two."""

        def names(zones: Any, first: int) -> list[str]:
            zones = ["4"] if zones == "all" else ["2"] if zones == "bordering" else zones
            count = int(zones[0]) if len(zones) == 1 and zones[0].isdigit() else 0
            return [f"zone{first + i}" for i in range(count)] or zones

        own = names(self.zones, 1) if self.zones else ["simulated"]
        others = [name for name in names(self.neighbours or [], len(own) + 1) if name not in own]
        markets = simulate_zones([*others[:1], *own, *others[1:]], **self._simulator_keys())
        return {n: Reading(markets[n]) for n in own}, {n: Reading(markets[n]) for n in others}

    def _simulator_keys(self) -> dict[str, Any]:
        keys = {key: self.options[key] for key in _SIMULATOR_KEYS if key in self.options}
        require(
            all(type(v) is int and v >= 0 for v in keys.values()),
            "market.days, step, seed and issued must be whole numbers.",
        )
        return keys

    def _cut(self, market: Market) -> Market:
        return market.between(self.options.get("start"), self.options.get("end"))

    @staticmethod
    def _leave_out(name: str, error: InputError, needed: bool) -> None:
        if needed:
            raise error
        log.warning(f"{name}: The zone's data is left out. {error}")


def reading_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of :func:`read_market` among ``market.*`` options, with the covariates that they name."""
    named: list[str] = []
    for key in ("covariates", "known", "ignore", "roles", "earlier"):
        value = options.get(key) or ()
        named += map(str, value if isinstance(value, list | tuple | Mapping) else [value])
    return accepted(read_market, options) | ({"covariates": named} if named else {})


def is_market_name(source: object) -> bool:
    """Whether text is meant as a market's name, and not as a path."""
    if not isinstance(source, str) or os.path.exists(source):  # noqa: PTH110 (takes any text)
        return False
    return source.replace("_", "").replace("-", "").isalnum()


def _market_name(label: str) -> str:
    """The named market that a zone's label stands for: ``de_lu`` for ``Germany``."""
    return spelling(zone.code if (zone := zone_named(label)) else label)


def _picked(found: Mapping[str, Reading], zones: Any, expected: Collection[str]) -> dict[str, Reading]:
    """The ``zones`` among those found. Some of the ``expected`` may be absent."""
    names = list(found) if zones == "all" else [n for n in zones if n in found or n not in expected] or zones
    for name in names:
        require_choice("zone", name, found)
    return {name: found[name] for name in names}


def _among(reading: Reading, own: Mapping[str, Reading]) -> bool:
    """Whether a zone is one that is forecast, under another name."""
    prices = reading.market.prices
    return any(
        prices.equals(other.market.prices)
        and (not other.market.series or other.market.series == reading.market.series)
        for other in own.values()
    )
