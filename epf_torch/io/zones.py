"""Bidding zones: their names in operators' files, the clock of their auction and their holidays."""

import re
from dataclasses import dataclass

from epf_torch.io.parsing.words import MONEY, PRICE, fold, spaced, without_unit

CET = "Europe/Berlin"


@dataclass(frozen=True)
class Zone:
    """A market's auction clock and holiday region. ``code`` is empty when only the operator is known."""

    clock: str
    holidays: str | None = None
    code: str = ""


EUROPE = Zone(CET)
AUSTRALIA = Zone("Etc/GMT-10", "AU")
US_EASTERN = Zone("America/New_York", "US")
US_CENTRAL = Zone("America/Chicago", "US")
US_PACIFIC = Zone("America/Los_Angeles", "US")

# Europe's auctions share one delivery day, midnight to midnight CET: in Helsinki, Lisbon and London too.
_EUROPEAN = """
DE-LU: DE, Germany, Deutschland, Germany/Luxembourg, Deutschland/Luxemburg, GER
DE-AT-LU: Germany/Austria/Luxembourg, Deutschland/Österreich/Luxemburg, Germany/Austria
AT: Austria, Österreich; BE: Belgium, Belgien; CH: Switzerland, Schweiz; FR: France, Frankreich
NL: Netherlands, Niederlande; LU: Luxembourg; PL: Poland, Polen; CZ: Czech Republic, Czechia, Tschechien
SK: Slovakia; HU: Hungary, Ungarn; SI: Slovenia, Slowenien; HR: Croatia; RO: Romania; BG: Bulgaria
GR: Greece; RS: Serbia; ME: Montenegro; MK: North Macedonia; AL: Albania; BA: Bosnia and Herzegovina
ES: Spain, España, Spanien; PT: Portugal; IE: IE(SEM), SEM, Ireland
GB: UK, Great Britain, United Kingdom, N2EX
FI: Finland; EE: Estonia; LV: Latvia; LT: Lithuania
DK: Denmark; DK1: Denmark 1, Dänemark 1; DK2: Denmark 2, Dänemark 2
SE: Sweden; SE1: Sweden 1; SE2: Sweden 2; SE3: Sweden 3; SE4: Sweden 4, Schweden 4
NO: Norway; NO1: Oslo; NO2: Kr.sand, Norway 2, Norwegen 2; NO3: Tr.heim; NO4: Tromsø; NO5: Bergen
NO-Molde: Molde; NO-SYS: SYS, NP
IT: Italy; IT-North: Northern Italy, Italien (Nord), IT-NORD; IT-Centre-North: IT-CNOR
IT-Centre-South: IT-CSUD; IT-South: IT-SUD; IT-Calabria: IT-CALA; IT-Sicily: IT-SICI; IT-Sardinia: IT-SARD
"""
_FILLER = r"\b(?:bzn|cty|cta|mba|day|ahead|dayahead|da|auction|auktion|epex|exaa|market|per|[mk]wh)\b"


def _zones() -> dict[str, Zone]:
    zones: dict[str, Zone] = {}
    for entry in re.split("[;\n]", _EUROPEAN.strip()):
        code, names = (part.strip() for part in entry.split(":"))
        zone = Zone(CET, "GB-ENG" if code == "GB" else code[:2], code)
        zones |= {fold(name): zone for name in (code, *names.split(",")) if name != "ME"}  # also Maine
    for state in ("NSW", "QLD", "VIC", "SA", "TAS"):
        zone = Zone(AUSTRALIA.clock, f"AU-{state}", f"{state}1")
        zones |= {fold(name): zone for name in (zone.code, state) if name != "SA"}
    return zones


_ZONES = _zones()


def zone_named(name: str) -> Zone | None:
    """The zone that a label such as ``BZN|DE-LU``, ``Dänemark 1 [€/MWh]`` or ``price_fr`` stands for."""
    words = spaced(re.sub(f"(?i){MONEY}", " ", without_unit(name))).split()
    rest = re.sub(_FILLER, "", " ".join(word for word in words if word not in PRICE))
    country = re.fullmatch(r"[A-Za-z .]+ \(([A-Z]{2})\)", name)
    return _ZONES.get(fold(name)) or _ZONES.get(fold(rest)) or _ZONES.get(fold(country[1] if country else ""))
