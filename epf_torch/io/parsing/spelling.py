"""How one date, time of day or number may be spelled."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from epf_torch.io.parsing.words import MONEY, spaced

FEWEST_HOURS = 23  # of a whole day: that on which the clock goes forward
SERIAL_OF_1970 = 25569  # a spreadsheet's number for 1 January 1970
PLACEHOLDERS = (
    *("", "-", "--", "---", ".", "..", "...", "?", "n/e", "n/a", "n.a.", "na", "#n/a", "#nv", "<na>", "nan"),
    *("null", "none", "missing", "inf", "-inf", "+inf", "infinity", "-infinity"),
)
UNIT_IN_CELL = re.compile(rf"(?i)(?:{MONEY}|ct|kr\.?|zł)(?: ?/ ?[mk]wh)?|[mkg]wh?$|°[cf]$|%$")

# Other spellings of a time, each with its rewriting to `date hh:mm`. Python and Arrow both read these.
RESPELLINGS = (
    (r"^(.*\d:\d\d.*?) ?(?: -|- |/| to | bis ) ?\d{1,4}[-./]\d\d?[-./]\d.*$", r"\1"),  # the start of a range
    (r"^([\d./-]{8,10}) - [\d./-]{8,10}$", r"\1"),
    (r"^(\d{8})[Tt ]?(\d\d)(\d\d)(?:\d\d)?([Zz]?)$", r"\1 \2:\3\4"),
    (r"^(\S{8,10}) (?:klo?\.?|um|at) (\d)", r"\1 \2"),
    (r"^(\S{8,10})[Tt ](\d\d?)[.h](\d\d)(?:\.\d\d)?$", r"\1 \2:\3"),
    (r"^(\S{8,10})[Tt ](\d\d?)(?: ?- ?\d\d|h)?( ?[AaPp][Mm]|[*XxAaBb])?$", r"\1 \2:00\3"),
    (r"^(\S{8,10}[Tt ]\d\d)([AaBb])(:\d\d(?::\d\d)?)$", r"\1\3\2"),  # 02a:15, in a repeated hour
)

_MONTHS = (
    *("jan ene gen", "feb fev", "mar mrz maa mrt mae", "apr avr abr", "may mai mag mei maj", "jun juin giu"),
    *("jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic des"),
)
_PLAIN_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|mo|di|mi|do|fr|sa|so)[a-z]* ")
_TIME = re.compile(
    r"(?i)[T_ ]*(\d\d?)([ab]?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?(?: ?(?:uhr|h)\b)?"
    r"(?: ?\(?(?:utc|gmt)?([+-])(\d\d?):?(\d\d)?\)?(?:\[.*\])?| ?\(?([a-z]{1,4}|\*)\)?)?"
    r"( ?[-~] ?\d\d?[ab]?:\d\d.*)?"
)


class Day(NamedTuple):
    """A date. With a ``mark``, the separator of ``01/02/2024``, day and month may be the other way round."""

    year: int
    month: int
    day: int
    mark: str = ""

    def resolve(self, dayfirst: bool) -> date | None:
        """The date, if there is one when the text is read in this order."""
        month, day = (self.day, self.month) if self.mark and not dayfirst else (self.month, self.day)
        year = self.year + (0 if self.year > 99 else 2000 if self.year < 70 else 1900)
        try:
            return date(year, month, day) if 1900 < year < 2200 else None
        except ValueError:
            return None


class TimeOfDay(NamedTuple):
    """Minutes since midnight, with the offset in minutes or the letters that follow them."""

    minutes: int
    offset: int | None = None
    suffix: str = ""


@lru_cache(maxsize=4096)
def parse_day(text: str) -> Day | None:
    """A date or a month in figures or in words."""
    text = re.sub(r"(?<=\d)[Tt]$", "", text.strip(" ,_-'"))
    if found := re.fullmatch(r"(\d{4})[-/.年년] ?(\d\d?)[-/.月월] ?(\d\d?)[.日일]?", text):
        return Day(int(found[1]), int(found[2]), int(found[3]))
    if re.fullmatch(r"\d{8}", text):
        return Day(int(text[:4]), int(text[4:6]), int(text[6:]))
    if found := re.fullmatch(r"(?:[^\W\d]{2,10}\.?,? )?(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?", text):
        return Day(int(found[4]), int(found[3]), int(found[1]), found[2])
    if found := re.fullmatch(r"(\d{4})[-/M年](\d\d?)月?", text):
        return Day(int(found[1]), int(found[2]), 1)
    if found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return Day(int(found[2]), int(found[1]), 1)
    return _day_in_words(text) if len(text) < 40 else None


def _day_in_words(text: str) -> Day | None:
    words = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:de|of)\b", "", _WEEKDAY.sub("", spaced(text)))
    names, figures = re.findall(r"[^\W\d]+", words), re.findall(r"\d+", words)
    if len(names) != 1:
        return None
    month = next((at for at, short in enumerate(_MONTHS, 1) if names[0].startswith(tuple(short.split()))), 0)
    if month and len(figures) == 1 and len(figures[0]) == 4:
        return Day(int(figures[0]), month, 1)
    if month and len(figures) == 2:
        day, year = figures[::-1] if len(figures[0]) == 4 else figures
        return Day(int(year), month, int(day))
    return None


@lru_cache(maxsize=4096)
def parse_time(text: str) -> TimeOfDay | None:
    """A time of day up to 24:00, to the nearest minute. Of a range, it is the start."""
    if not (found := _TIME.fullmatch(text)):
        return None
    hour, mark, minute, second, half, sign, hours, minutes, suffix, _ = found.groups()
    if int(minute) > 59 or int(hour) > (12 if half else 24):
        return None
    hour = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    total = hour * 60 + int(minute) + (float((second or "0").replace(",", ".")) >= 30)
    offset = int(f"{sign}1") * (int(hours) * 60 + int(minutes or 0)) if sign else None
    return TimeOfDay(total, offset, (suffix or mark).upper()) if total <= 1440 else None


@lru_cache(maxsize=4096)
def is_date(cell: str) -> bool:
    """Whether a cell is a date, with or without a time."""
    if not 5 < len(cell) < 90 or _PLAIN_NUMBER.fullmatch(cell):
        return False
    for pattern, rewriting in RESPELLINGS:
        cell = re.sub(pattern, rewriting, cell)
    cut = max(cell.find(":") - 2, 0) if ":" in cell else len(cell)
    day = parse_day(cell[:cut])
    return bool(
        day and (day.resolve(True) or day.resolve(False)) and (not cell[cut:] or parse_time(cell[cut:]))
    )


def bare_number(cell: str) -> str:
    """A number less its unit and the spaces between its thousands, and with its sign in front."""
    text = UNIT_IN_CELL.sub("", cell).strip().removeprefix("'")
    text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))|(?<=^-) +", "", text)
    return re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    return bool(_NUMBER.fullmatch(bare_number(cell))) and not is_date(cell)


def shows_time(cell: str) -> bool:
    """Whether a cell has a time of day other than midnight."""
    return bool(re.search(r"(?<![\d:+-])(?!0?0:00|12:00(?::00)? ?[Aa])\d\d?:\d\d", cell))
