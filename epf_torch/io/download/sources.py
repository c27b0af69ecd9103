"""Which zones a name stands for, and which service each comes from."""

from epf_torch.errors import InputError, require, require_choice, unknown
from epf_torch.io.catalog import market_file
from epf_torch.io.download import aemo, energinet, energy_charts, entsoe, isone, nyiso, zenodo
from epf_torch.io.download.store import read_record
from epf_torch.io.named import ENTRIES, spelling

SERVICES = {
    "aemo": aemo.SERVICE,
    "energinet": energinet.SERVICE,
    "energy_charts": energy_charts.SERVICE,
    "entsoe": entsoe.SERVICE,
    "isone": isone.SERVICE,
    "nyiso": nyiso.SERVICE,
    "zenodo": zenodo.SERVICE,
}
GROUPS = {"benchmark": "zenodo", "europe": "entsoe", "nyiso": "nyiso", "australia": "aemo"}


def members(group: str, source: str | None) -> list[str]:
    """The zones of a group that can be had."""
    return available([name for name, entry in ENTRIES.items() if GROUPS[group] in entry.services], source)


def available(names: list[str], source: str | None) -> list[str]:
    """The zones that ``source`` has or, without one, that need no token which the user lacks."""
    if source:
        return [name for name in names if source in ENTRIES[name].services]
    return [name for name in names if entsoe.token() or ENTRIES[name].services != ("entsoe",)]


def downloadable(zone: object) -> str:
    """A zone's market name, if a service has it."""
    name = spelling(zone)
    if name not in ENTRIES:
        raise unknown("zone", name, [*GROUPS, *(key for key, entry in ENTRIES.items() if entry.services)])
    entry = ENTRIES[name]
    if entry.by_hand and not entry.services:
        folder = market_file(name).with_name(name)
        raise InputError(f"'{name}' can't be downloaded from here.\nPut {entry.by_hand} in {folder}")
    require(entry.services, f"'{name}' ships with the package and needs no download.")
    return name


def source_of(name: str, asked: str | None) -> str:
    """The service asked for, or that of the market's file, or else the best that the user can reach."""
    services, path = ENTRIES[name].services, market_file(name)
    if asked is not None:
        require_choice(f"source for {name}", asked, services)
        return asked
    if path.exists():
        source = read_record(path).source
        return source if source in services else services[0]
    return "entsoe" if "entsoe" in services and entsoe.token() else services[0]
