"""What the names of columns mean, in the languages of the markets."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

from epf_torch.market.forecast_names import is_error
from epf_torch.market.roles import role_by_name

_CURRENCIES = (
    "EUR|USD|GBP|AUD|NZD|CAD|CHF|DKK|NOK|SEK|PLN|CZK|HUF|RON|BGN|UAH|TRY|JPY|CNY|INR|BRL|MXN|SGD|KRW|"
    "RUB|HRK|RSD|PHP|CLP|ZAR"
)
_SYMBOLS = {
    "€": "EUR",
    "EURO": "EUR",
    "£": "GBP",
    "CENT": "ct",
    "CT": "ct",
    "C": "ct",
    "P": "p",
    "ÖRE": "öre",
}
_LOCAL_MONEY = {"円": "JPY", "元": "CNY", "원": "KRW", "₹": "INR", "RS": "INR", "TL": "TRY", "LEI": "RON"}
_LOCAL_MONEY |= {"ZŁ": "PLN", "KČ": "CZK", "FT": "HUF", "R$": "BRL", "ГРН": "UAH", "РУБ": "RUB"}
_SYMBOLS |= _LOCAL_MONEY
MONEY = rf"(?:€|£|\$|¥|(?<![a-z])(?:euro|{_CURRENCIES})(?![a-z]))"
_PER_ENERGY = (
    rf"(?i)({MONEY}|(?<![a-z])(?:cent|ct|c|p|öre|øre|kr|{'|'.join(map(re.escape, _LOCAL_MONEY))}))"
    r"\.?[\s_]*(?:/|per)?[\s_]*([mk](?=wh|egawatt.?h|ilowatt.?h)|[мк](?=вт))"
)
_LONGEST = 500  # characters of a name that are looked at


def _unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


class Words:
    """Patterns for a name in lower case with spaces between its words, and the roles that count as well."""

    def __init__(self, anywhere: str = "", word: str = "", whole: str = "", roles: str = "") -> None:
        forms = ((anywhere, "{}"), (word, r"\b(?:{})\b"), (whole, "^(?:{})$"))
        pattern = "|".join(form.format("|".join(listed.split())) for listed, form in forms if listed)
        self.pattern, self._roles = re.compile(_unaccented(pattern)), roles.split()
        self._search = lru_cache(maxsize=4096)(lambda name: self.pattern.search(spaced(name[:_LONGEST])))

    def __contains__(self, name: str) -> bool:
        return bool(self._search(name) or (self._roles and role_by_name(spaced(name)) in self._roles))

    def among(self, names: Iterable[str]) -> list[str]:
        """The names that hold one of these words."""
        return [name for name in names if name in self]

    def found_in(self, name: str) -> str:
        """The first of these words that ``name`` holds, or nothing."""
        found = self._search(name)
        return found[0] if found else ""


PRICE = Words(
    "price preis prix precio preco prezz prijs hinta elspot fiyat cijena dollars?.?per c[ou]sto.marginal "
    "价 價 価格 プライス 가격 цена ціна τιμη",
    r"\w*pris\w* cena ceny pret hind kaina ar lmp lbmp rrp smp mcp spp pun ptf hoep usep spot rce pld pml "
    "cmg cmo lwap",
)
PLAIN_PRICE = Words(whole="price y")
AUCTION = Words("day.?ahead intraday real.?time auction auktion", "da rt dam epex exaa")
DAY_AHEAD = Words("day.?ahead elspot mercado.diario", "da dam sdac mgp mda rdn")
INTRADAY = Words("intra.?d[ai] infragiorn xbid sidc", r"ida\d? crida\d? idm", r"id\d? mi.?a?\d")
REAL_TIME = Words("real.?time pool.?price imbalance balancing", "rt rtm rtd rtbm hoep usep rrp")
PREDICTED = Words("forecast prognos vorhersage previs predict pre.?dispatch estimate", "fcst")
ACTUAL = Words("actual historic observed settled reali[sz]ed", "final ist real")
POWER = Words("electr elektr strom elspot", "power el")
COMPONENT = Words(
    "congestion loss component system.energy energy.price.(?:da|rt) spread rolling pre.?dispatch",
    r"mcc mce mec mcl mlc mghg ec cc vat tax lag\d* \d+ravg",
)
FUEL = Words(
    "coal kohle carbon brent fuel emission lignite charbon mmbtu 天然气 ガス",
    r"(?:erd|nat\w*|aard|bio|fossil)?gas(?:pr\w+|oil|\d+)? gazu? газа? lng oil crude wti co2 euas? ets "
    "ttf nbp henry therm bbl barrel",
)
QUANTITY = Words(  # what is neither a price of power nor a fuel
    "temp generation erzeugung production hydro nuclear renewable forecast prognos previs volum capacity "
    "weather humid irradia radiation cloud bulb dew.?point exogenous export import flow holiday percentage",
    "mw gw rain",
    roles="load wind solar temperature",
)
FORECAST = Words("forecast prognos vorhersage previs day.?ahead", "fcst")
LATE = Words("intraday current error actual hour.?ahead")
TIME = Words(
    "date time datum zeit fecha period interval stamp hour deliver tarih kuupaev paiva "
    "日期 时间 受渡日 年月日 日付 日時 交易日 날짜 거래일 일자 일시 기간 дата ημερομηνια",
    "ds ts dt mtu utc gmt cet day tag dag dato data jour dia tid aika month monat start begin von from "
    "epoch unix doba den",
)
HOUR = Words(
    "hour stunde period interval slot heure godz hodina perioda 时 時 시간",
    "h he hr hora ora ore uur time tunti timme sp tp mtu saat sat ura block час година ωρα",
)
START = Words("start begin inici anfang debut", "from von desde od fra fran")
END = Words(
    "ending (?:hour|interval|period|delivery|time)end end(?:time|date) validto",
    "ends? ende hasta bis to until fin he",
)
REVISION = Words(
    "issue creat updat publi revision version modified retriev download fetch vintage as.?of export "
    "ref(?:erence)?.?time emision erstellt",
    "run init rev stand pub lastchanged ingestion",
)
ISSUED = Words("issue vintage as.?of")
RELEASED = Words("issue vintage as.?of publi", "run init")
# Names that can only be those of issue times, so that numbers under them are times too.
ISSUE_TIME = Words(
    whole=r"(?:(?:forecast|model|date|time).(?:of.)?)?(?:issued?|issuance|vintage|as.?of|published|publication"
    r"|run|init|created|updated|ref(?:erence)?.?time|erstellt|fecha.(?:de.)?emision)"
    r"(?:.?(?:at|on|am|date|time|hour|stamp|ts|id|utc|cet|unix|epoch|m?s))*"
)
CURRENCY = Words("currency wahrung waehrung moneda moeda valuta valuutta devise waluta")
LABEL = Words(
    "zone area region node country location settlement.?point unique.?id series gebiet",
    "hub bzn market name land zona mapcode submercado nodo geoname",
)
PLACE = Words("north south east west central houston neighbo", r"hub hb lz zone\w* node area", r"[abc] z\d+")
IDENTIFIER = Words(word="id ptid code")
BOOKKEEPING = Words(
    "unnamed revision version",
    "id ptid code nbr geoid",
    r"index idx row(?:.?(?:no|num|number))? n nr num number line column.\d+ level.\d sequence "
    r"(?:is.)?(?:year|quarter|month|week|day|hour|minute|weekday|weekend)"
    r"(?:.?(?:\d+|of.?\w+|ending|sin|cos|no))? "
    "dow doy he hr h period slot dst jahr monat tag stunde hora ora periodo.* "
    "interval resolution (?:utc.)?offset",
)
TOTAL = Words(
    "summary baseload peakload offpeak 合計 平均 평균 최대 최소",
    "total totals totale totaal sum summe suma gesamt average avg mean mittelwert durchschnitt media moyenne "
    "promedio min max minimum maximum median base peak celkem razem toplam ortalama итого",
)


@lru_cache(maxsize=4096)
def spaced(name: str) -> str:
    """``"SpotPrice_EUR [€]"`` as ``"spot price eur"``: lower case, no accents, single spaces."""
    bare = _unaccented(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold()).replace("ø", "o")
    return " ".join(re.findall(r"[^\W_]+", bare))


def fold(name: object) -> str:
    """A name reduced to its letters and digits, so that case, accents and punctuation don't count."""
    return spaced(str(name)).replace(" ", "")


@lru_cache(maxsize=4096)
def without_unit(name: str) -> str:
    """A name less the unit that it gives in brackets."""
    unit = rf"(?i)\[[^\]]*\]|\((?:(?=[^)]*\))[^)]*(?:{MONEY}|[mkg]wh?\b|°|%|m/s)[^)]*|-|)\)"
    return " ".join(re.sub(unit, " ", name[:_LONGEST]).split()) or name


def without_price(name: str) -> str:
    """What is left of a column's name without its unit and the word for price: ``fr`` of ``price_fr``."""
    parts = re.split(r"([\s_]+)", without_unit(name))
    return "".join(part for part in parts if part not in PRICE).strip(" _")


def price_unit(text: str) -> str:
    """The unit of price that ``text`` names, such as ``EUR/MWh``, or nothing."""
    if found := re.search(_PER_ENERGY, text):
        return f"{_currency(found[1])}/{'M' if found[2] in 'mMмМ' else 'k'}Wh"
    return ""


def currency_in(text: str) -> str:
    """The currency that ``text`` names, or nothing."""
    found = re.search(f"(?i){MONEY}", text)
    return _currency(found[0]) if found else ""


def is_unit(cell: str) -> bool:
    """Whether a cell is a currency or a unit of price, and nothing else."""
    return bool(re.fullmatch(f"(?i){MONEY}", cell) or re.fullmatch(f"{_PER_ENERGY}wh", cell))


def is_one_unit(units: Collection[str]) -> bool:
    """Whether units agree, as ``EUR`` and ``EUR/MWh`` do."""
    return all(max(units, key=len).startswith(unit) for unit in units)


def snake_case(name: str) -> str:
    """A name in lower case, with underscores between its words."""
    return spaced(name).replace(" ", "_")


def covariate_name(column: str) -> str:
    """A column's name in snake case, to which a forecast of the day before adds "forecast"."""
    words = spaced(without_unit(column))
    if words in LATE:
        words = words.replace("forecast", "")
    elif words in FORECAST and "forecast" not in words and not is_error(words):
        words += " forecast"
    return snake_case(words)


def covariate_names(columns: Iterable[str], taken: Collection[str] = ()) -> dict[str, str]:
    """The columns by their names as covariates. One whose name is in use gets a number."""
    named: dict[str, str] = {}
    for column in columns:
        name = covariate_name(column) or "covariate"
        named[f"{name}_{len(named) + 1}" if name in (*named, *taken, "price", "timestamp") else name] = column
    return named


def _currency(text: str) -> str:
    return _SYMBOLS.get(text.upper(), text.upper() if len(text) == 3 and text.isascii() else text)
