"""What is known of each named market before its files are opened."""

import re
from dataclasses import dataclass, replace

from epf_torch.io.zones import AUSTRALIA, CET


@dataclass(frozen=True)
class Entry:
    """One named market.

    Attributes:
        timezone: the auction's clock. ``None`` leaves it to the files.
        span: the first and last day of a paper's data, used when the files cover them.
        service: where it is downloaded from.
        code: its name at that service, or among the series of its publisher's files.
        by_hand: where to get a market that can't be downloaded.
    """

    description: str
    unit: str = ""
    holidays: str | None = None
    timezone: str | None = None
    test_days: int | None = None
    span: tuple[str, str] | None = None
    service: str | None = None
    code: str = ""
    by_hand: str = ""


def spelling(name: object) -> str:
    """The one spelling of a market's name: ``DE-LU`` is ``de_lu``, and AEMO's ``NSW1`` is ``nsw``."""
    plain = re.sub(r"[-\s]", "_", str(name).strip().lower())
    return plain[:-1] if plain.endswith("1") and plain[:-1] in _REGIONS else plain


def _benchmark(code: str, place: str, country: str, unit: str = "EUR/MWh") -> Entry:
    return Entry(f"Open benchmark: {place}", unit, country, test_days=728, service="zenodo", code=code)


_REGIONS = {
    "nsw": "New South Wales",
    "qld": "Queensland",
    "sa": "South Australia",
    "tas": "Tasmania",
    "vic": "Victoria",
}
# As Energy-Charts spells them. The first two letters are the country's.
_BIDDING_ZONES = (
    *("AT", "BE", "BG", "CH", "CZ", "DE-LU", "DK1", "DK2", "EE", "ES", "FI", "FR", "GR", "HR", "HU"),
    *(
        "IT-Calabria",
        "IT-Centre-North",
        "IT-Centre-South",
        "IT-North",
        "IT-Sardinia",
        "IT-Sicily",
        "IT-South",
    ),
    *("LT", "LV", "ME", "NL", "NO1", "NO2", "NO3", "NO4", "NO5", "PL", "PT", "RO", "RS"),
    *("SE1", "SE2", "SE3", "SE4", "SI", "SK"),
)

ZONES = {
    spelling(code): Entry(
        f"Bidding zone {code}", "EUR/MWh", code[:2], CET, service="energy_charts", code=code
    )
    for code in _BIDDING_ZONES
} | {
    name: Entry(
        place, "AUD/MWh", f"AU-{name.upper()}", AUSTRALIA.clock, service="aemo", code=f"{name.upper()}1"
    )
    for name, place in _REGIONS.items()
}

MARKETS = {
    "isone": Entry(
        "ISO New England, hourly",
        "USD/MWh",
        "US",
        test_days=123,
        span=("2006-01-01", "2007-12-31"),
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
        code="DE",
        by_hand="the DayAheadPrices of price area DE from https://www.energidataservice.dk",
    ),
}

ENTRIES = ZONES | MARKETS
