"""Bidding zones: their names in operators' files, the clock of their auction and their holidays."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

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
JAPAN = Zone("Asia/Tokyo", "JP")
US_EASTERN = Zone("America/New_York", "US")
US_CENTRAL = Zone("America/Chicago", "US")
US_PACIFIC = Zone("America/Los_Angeles", "US")

# Europe's auctions share one delivery day, midnight to midnight CET: in Helsinki, Lisbon and London too.
_EUROPEAN = """
DE-LU: DE, Germany, Deutschland, Germany/Luxembourg, Deutschland/Luxemburg, GER, Alemania
DE-AT-LU: Germany/Austria/Luxembourg, Deutschland/Österreich/Luxemburg, Germany/Austria
AT: Austria, Österreich; BE: Belgium, Belgien; CH: Switzerland, Schweiz; FR: France, Frankreich, Francia
NL: Netherlands, Niederlande; LU: Luxembourg; PL: Poland, Polen; CZ: Czech Republic, Czechia, Tschechien
SK: Slovakia; HU: Hungary, Ungarn; SI: Slovenia, Slowenien; HR: Croatia; RO: Romania; BG: Bulgaria
GR: Greece; RS: Serbia; ME: Montenegro; MK: North Macedonia; AL: Albania; BA: Bosnia and Herzegovina
ES: Spain, España, Spanien; PT: Portugal; IE: IE(SEM), SEM, Ireland
GB: UK, Great Britain, United Kingdom, N2EX
FI: Finland, Suomi, Soome; EE: Estonia, Eesti; LV: Latvia, Läti; LT: Lithuania, Leedu
DK: Denmark; DK1: Denmark 1, Dänemark 1; DK2: Denmark 2, Dänemark 2
SE: Sweden; SE1: Sweden 1; SE2: Sweden 2; SE3: Sweden 3; SE4: Sweden 4, Schweden 4
NO: Norway; NO1: Oslo; NO2: Kr.sand, Norway 2, Norwegen 2; NO3: Tr.heim; NO4: Tromsø; NO5: Bergen
NO-Molde: Molde; NO-SYS: SYS, NP
IT: Italy; IT-North: Northern Italy, Italien (Nord), IT-NORD; IT-Centre-North: IT-CNOR
IT-Centre-South: IT-CSUD; IT-South: IT-SUD; IT-Calabria: IT-CALA; IT-Sicily: IT-SICI; IT-Sardinia: IT-SARD
"""
_JAPANESE = """
Hokkaido 北海道  Tohoku 東北  Tokyo 東京  Chubu 中部  Hokuriku 北陸
Kansai 関西  Chugoku 中国  Shikoku 四国  Kyushu 九州
"""
# ENTSO-E's codes of the bidding zones, less their common beginning 10Y.
_EIC = """
DE-LU 1001A1001A82H  DE-AT-LU 1001A1001A63L  AT AT-APG------L  BE BE----------2  BG CA-BULGARIA-R
CH CH-SWISSGRIDZ  CZ CZ-CEPS-----N  DK1 DK-1--------W  DK2 DK-2--------M  EE 1001A1001A39I  ES ES-REE------0
FI FI-1--------U  FR FR-RTE------C  GB GB----------A  GR GR-HTSO-----Y  HR HR-HEP------M  HU HU-MAVIR----U
IE 1001A1001A59C  LT LT-1001A0008Q  LV LV-1001A00074  ME CS-CG-TSO---S  MK MK-MEPSO----8  NL NL----------L
NO1 NO-1--------2  NO2 NO-2--------T  NO3 NO-3--------J  NO4 NO-4--------9  NO5 1001A1001A48H
PL PL-AREA-----S  PT PT-REN------W  RO RO-TEL------P  RS CS-SERBIATSOV  SI SI-ELES-----O  SK SK-SEPS-----K
SE1 1001A1001A44P  SE2 1001A1001A45N  SE3 1001A1001A46L  SE4 1001A1001A47J
IT-North 1001A1001A73I  IT-Centre-North 1001A1001A70O  IT-Centre-South 1001A1001A71M  IT-South 1001A1001A788
IT-Calabria 1001C--00096J  IT-Sardinia 1001A1001A74G  IT-Sicily 1001A1001A75E
"""
_EIC_CODES = {zone: f"10Y{code}" for zone, code in re.findall(r"(\S+) (\S+)", _EIC)}
_FILLER = r"\b(?:nps|bzn|cty|cta|mba|day|ahead|dayahead|da|auction|auktion|epex|exaa|market|per|[mk]wh)\b"


def _zones() -> dict[str, Zone]:
    zones: dict[str, Zone] = {}
    for entry in re.split("[;\n]", _EUROPEAN.strip()):
        code, names = (part.strip() for part in entry.split(":"))
        zone = Zone(CET, "GB-ENG" if code == "GB" else code[:2], code)
        zones |= {fold(name): zone for name in (code, *names.split(",")) if name != "ME"}  # also Maine
        zones |= {fold(_EIC_CODES[code]): zone} if code in _EIC_CODES else {}
    for code, name in re.findall(r"(\S+) (\S+)", _JAPANESE):
        zones |= dict.fromkeys(map(fold, (code, f"エリアプライス{name}")), replace(JAPAN, code=code))
    for state in ("NSW", "QLD", "VIC", "SA", "TAS"):
        zone = Zone(AUSTRALIA.clock, f"AU-{state}", f"{state}1")
        zones |= {fold(name): zone for name in (zone.code, state) if name != "SA"}
    return zones


_ZONES = _zones()


@lru_cache(maxsize=4096)
def zone_named(name: str) -> Zone | None:
    """The zone that a label such as ``BZN|DE-LU``, ``Dänemark 1 [€/MWh]`` or ``price_fr`` stands for."""
    words = spaced(re.sub(f"(?i){MONEY}", " ", without_unit(name))).split()
    rest = re.sub(_FILLER, "", " ".join(word for word in words if word not in PRICE))
    country = re.fullmatch(r"[A-Za-z .]+ \(([A-Z]{2})\)", name)
    spellings = (name, without_unit(name), rest, country[1] if country else "")
    return next(filter(None, (_ZONES.get(fold(spelling)) for spelling in spellings)), None)


def eic_of(name: str) -> str | None:
    """ENTSO-E's code of the bidding zone that ``name`` stands for."""
    zone = zone_named(name)
    return _EIC_CODES.get(zone.code if zone else name.upper())
