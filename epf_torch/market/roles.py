"""What a covariate is: its role. Models and checks go by it, and ``market.roles`` sets it."""

import re
import unicodedata
from functools import cache

from epf_torch.market.forecast_names import is_error

ROLES = ("load", "wind", "solar", "temperature", "gas", "carbon", "coal", "flag", "other")
FUELS = ("gas", "carbon", "coal")

# The first pattern that matches a name's words, in lower case with spaces between them, gives its role.
_PATTERNS = {
    "flag": r"\b(flag|dummy|indicator|holidays?|feiertag|ferien|weekend|workday|school( ?day)?s?"
    r"|schul(e|tag))\b|^is\b",
    "temperature": r"temperat|\b(temp|tavg|tmean|t2m|(dry|wet) ?bulb)\b|lampotila"
    r"|dew ?po?i?nt|feels ?like|wind ?chill",
    "wind": r"wind(?!ow)|\beol|\btuuli|\bvind",
    "solar": r"solar|solaire|[pf]h?otovolt|\bpv",
    "gas": r"\b(erd|nat\w*|aard)?gas(pr\w+)?\b|\b(gaz|ttf|nbp|lng|henry ?hub)\b|天然气|ガス",
    "carbon": r"\b(carbon|co2|euas?|ets)(pr\w+)?\b|emission",
    "coal": r"\b(coal|kohle|charbon|api ?2)(pr\w+)?\b",
    "load": r"(?<!down)(?<!base)(?<!peak)(?<!up)load|demand|consum|consommation|verbrauch|nachfrage"
    r"|forbru[gk]|kulutus|负荷|zapotrzeb|fabbisogno"
    r"|\wlast\b|\blast(prognose|gang|( (prognose|forecast|ist|mwh?|gwh?|\w\w))*$)",
}
# With one of these, a fuel's name stands for an amount of power or fuel, and not for its price.
_AMOUNT = re.compile(
    r"generat|production|erzeugung|output|capacity|outage|intensity|storage|flow|demand|consum|verbrauch"
    r"|fossil|share"
)
_NO_POWER = re.compile(r"speed|direction|gust|radia|temper|price|cost|share")


@cache
def role_by_name(name: str) -> str:
    """The role that a column's name tells, or else ``other``."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name))  # without accents
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", plain))
    words = re.sub(r"[\W_]+", " ", plain.lower()).strip()
    role = next((role for role, pattern in _PATTERNS.items() if re.search(pattern, words)), "other")
    return "other" if role in FUELS and _AMOUNT.search(words) else role


def is_power(name: str, role: str) -> bool:
    """Whether a covariate is load or generation itself, and not the weather behind it or a share of it."""
    return role in ("load", "wind", "solar") and not (_NO_POWER.search(name.lower()) or is_error(name))
