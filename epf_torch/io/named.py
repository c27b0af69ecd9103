"""What is known of each named market before its files are opened."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from epf_torch.io.bidding_zones import AUSTRALIA, CET, US_EASTERN

EXAA, EXAA_OUT = "exaa_price", "10:15"  # the Austrian exchange's earlier auction, and when it clears
QUARTER_HOURS_FROM = pd.Timestamp("2025-10-01")  # the coupled auction's first day in 15 minutes
_COUPLED_GATE = "12:00"
ENERGINET_AREAS = ("DK1", "DK2", "DE", "NO2", "SE3", "SE4")
# Here wind without its offshore part is a gap. A fixed list, so that a late reply can't change its meaning.
WITH_OFFSHORE = ("BE", "DE-LU", "DK1", "DK2", "NL")


@dataclass(frozen=True)
class Entry:
    """One named market.

    Attributes:
        timezone: the auction's clock. ``None`` leaves it to the files.
        span: the first and last day of a paper's data, used when the files cover them.
        stand_in: where they don't, the last so many full years take the span's place.
        services: where it is downloaded from, the usual one first.
        earliest: the first day that a download asks for.
        code: its name at that service, or among the series of its publisher's files.
        by_hand: where to get its files without a download.
        gate: when bids close on the day before, on the market's clock. ``None`` leaves the default.
        earlier: the column in which a download brings an earlier auction's price.
    """

    description: str
    unit: str = ""
    holidays: str | None = None
    timezone: str | None = None
    test_days: int | None = None
    span: tuple[str, str] | None = None
    stand_in: int = 0
    services: tuple[str, ...] = ()
    earliest: str = ""
    code: str = ""
    by_hand: str = ""
    gate: str | None = None
    real_time: bool = False
    earlier: str | None = None


def spelling(name: object) -> str:
    """The one spelling of a market's name: ``DE-LU`` is ``de_lu``, and AEMO's ``NSW1`` is ``nsw``."""
    plain = re.sub(r"[-\s]", "_", str(name).strip().lower())
    return plain[:-1] if plain.endswith("1") and plain[:-1] in _REGIONS else plain


def _benchmark(code: str, place: str, country: str, unit: str = "EUR/MWh") -> Entry:
    entry = Entry(f"Open benchmark: {place}", unit, country, test_days=728, services=("zenodo",), code=code)
    return entry if country == "US" else replace(entry, gate=_COUPLED_GATE)


def _european(code: str) -> Entry:
    services: tuple[str, ...] = ("entsoe",) if code in ("IE", "MK") else ("energy_charts", "entsoe")
    services += ("energinet",) * (code.removesuffix("-LU") in ENERGINET_AREAS)
    entry = Entry(f"Bidding zone {code}", "EUR/MWh", code[:2], CET, services=services, code=code)
    gate = "11:00" if code == "CH" else _COUPLED_GATE  # Switzerland has an auction of its own
    return replace(entry, gate=gate, earlier=EXAA if code in ("DE-LU", "AT") else None)


def _australian(name: str, place: str) -> Entry:
    state = name.upper()
    return Entry(
        place, "AUD/MWh", f"AU-{state}", AUSTRALIA.clock, services=("aemo",), code=f"{state}1", real_time=True
    )


def _new_york(code: str, place: str) -> Entry:
    clock = US_EASTERN.clock
    return Entry(f"New York: {place}", "USD/MWh", "US", clock, services=("nyiso",), code=code, gate="05:00")


_REGIONS = {
    "nsw": "New South Wales",
    "qld": "Queensland",
    "sa": "South Australia",
    "tas": "Tasmania",
    "vic": "Victoria",
}
_NEW_YORK = {
    "WEST": "West (A)",
    "GENESE": "Genesee (B)",
    "CENTRL": "Central (C)",
    "NORTH": "North (D)",
    "MHK VL": "Mohawk Valley (E)",
    "CAPITL": "Capital (F)",
    "HUD VL": "Hudson Valley (G)",
    "MILLWD": "Millwood (H)",
    "DUNWOD": "Dunwoodie (I)",
    "N.Y.C.": "New York City (J)",
    "LONGIL": "Long Island (K)",
}
# As Energy-Charts spells them. The first two letters are the country's.
_BIDDING_ZONES = (
    "AT BE BG CH CZ DE-LU DK1 DK2 EE ES FI FR GR HR HU IT-Calabria IT-Centre-North IT-Centre-South IT-North "
    "IT-Sardinia IT-Sicily IT-South LT LV ME NL NO1 NO2 NO3 NO4 NO5 PL PT RO RS SE1 SE2 SE3 SE4 SI SK IE MK"
)

ZONES = {spelling(code): _european(code) for code in _BIDDING_ZONES.split()}
ZONES |= {name: _australian(name, place) for name, place in _REGIONS.items()}
ZONES |= {spelling(f"nyiso {code}").replace(".", ""): _new_york(code, at) for code, at in _NEW_YORK.items()}

MARKETS = {
    "isone": Entry(
        "ISO New England, hourly",
        "USD/MWh",
        "US",
        test_days=123,
        span=("2006-01-01", "2007-12-31"),
        stand_in=2,
        services=("isone",),
        code="ISO NE CA",
        by_hand="the yearly 'SMD Hourly Data' workbooks from "
        "https://www.iso-ne.com/isoexpress/web/reports/pricing/-/tree/zone-info",
    ),
    "nsw": replace(ZONES["nsw"], test_days=365, span=("2008-01-01", "2010-12-31")),
    "n2ex": Entry(
        "Great Britain, N2EX auction",
        "EUR/MWh",
        "GB-ENG",
        test_days=364,
        gate="10:50",  # 09:50 in London
        by_hand="the N2EX day-ahead auction prices from Nord Pool (https://www.nordpoolgroup.com)",
    ),
    "yunnan": Entry("Yunnan, monthly; ships with the package"),
    "epf_np": _benchmark("NP", "Nord Pool", "NO"),
    "epf_pjm": _benchmark("PJM", "PJM", "US", "USD/MWh"),
    "epf_be": _benchmark("BE", "Belgium", "BE"),
    "epf_fr": _benchmark("FR", "France", "FR"),
    "epf_de": _benchmark("DE", "Germany", "DE"),
    "de_lu": replace(ZONES["de_lu"], description="Germany and Luxembourg", test_days=728),
    "de_lu_15min": Entry(
        "Germany and Luxembourg, 15 minutes",
        "EUR/MWh",
        "DE",
        CET,
        test_days=90,
        services=("energinet",),
        earliest=f"{QUARTER_HOURS_FROM:%Y-%m-%d}",
        code="DE",
        gate=_COUPLED_GATE,
    ),
}

ENTRIES = ZONES | MARKETS
