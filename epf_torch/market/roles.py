"""What a covariate is: its role. Models and checks go by it, and ``market.roles`` sets it."""

import re
from functools import cache

ROLES = ("load", "wind", "solar", "temperature", "gas", "carbon", "coal", "flag", "other")
FUELS = ("gas", "carbon", "coal")

# The first pattern that matches a name's words, in lower case with spaces between them, gives its role.
_PATTERNS = {
    "flag": r"\b(flag|dummy|indicator|holidays?|feiertag|ferien|weekend|workday|school ?days?)\b|^is\b",
    "temperature": r"temperat|\b(temp|tavg|tmean|t2m|dry ?bulb)\b|lampotila",
    "wind": r"wind(?!ow)|\beol|\btuuli|\bvind",
    "solar": r"solar|solaire|[pf]h?otovolt|\bpv",
    "gas": r"\b(erd|nat\w*|aard)?gas(pr\w+)?\b|\b(gaz|ttf|nbp|lng|henry ?hub)\b|天然气|ガス",
    "carbon": r"\b(carbon|co2|euas?|ets)(pr\w+)?\b|emission",
    "coal": r"\b(coal|kohle|charbon|api ?2)(pr\w+)?\b",
    "load": r"\bload|(system|total)load|demand|consum|consommation|verbrauch|forbru[gk]|kulutus|负荷"
    r"|(netz|gesamt|residual)last|\blast(prognose|gang|( (prognose|forecast|ist|mwh?|gwh?))*$)",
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
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()).strip()
    role = next((role for role, pattern in _PATTERNS.items() if re.search(pattern, words)), "other")
    return "other" if role in FUELS and _AMOUNT.search(words) else role


def is_power(name: str, role: str) -> bool:
    """Whether a covariate is load or generation itself, and not the weather behind it or a share of it."""
    return role in ("load", "wind", "solar") and not _NO_POWER.search(name.lower())
