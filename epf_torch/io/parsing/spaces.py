"""Text whose cells are divided only by spaces."""

import re
from collections import Counter

from epf_torch.errors import InputError
from epf_torch.io.parsing.spelling import is_date, is_number

_TIME = r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm]\b)?"
_CELL = rf'"[^"]*"|{_TIME}(?: - {_TIME})?\S*|\S+'
_SPLITS = (  # a date and its time in one cell; each in its own
    re.compile(rf"\d{{1,4}}[-./]\w{{1,3}}[-./]\d{{1,4}} +{_TIME}\S*(?: [A-Z]{{3,4}}\b(?= ))?|{_CELL}"),
    re.compile(_CELL),
)
_NAMES = (re.compile(r"\S+(?: \S+)*"), re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?'))


def is_spaced(lines: list[str]) -> bool:
    """Whether most lines begin with a time and go on, after spaces and before any comma, to a number."""

    def fits(line: str) -> bool:
        if is_date((start := line[:200].partition(",")[0]).strip('" ')):
            return False  # a date in words
        cells = _SPLITS[0].findall(start)
        timed = any(map(is_date, cells[:3])) or (bool(cells) and cells[0].isdecimal())
        return timed and is_number(cells[-1]) and len(cells) > (2 if "," in line and ":" not in line else 1)

    commas = lines and all("," in line for line in lines)
    if commas and not any(map(is_number, lines[0].replace(",", " ").split())):
        return False  # the header has the commas too
    return 2 * sum(map(fits, lines)) > len(lines)


def with_tabs(text: str, name: str) -> str:
    """The text with tabs between the cells of its rows and its header."""
    lines = text.split("\n")
    is_row = [bool(re.match(r"\s*\"?\d\S*\s+\S", line)) for line in lines]
    first = is_row.index(True) if True in is_row else 0
    at = next((at for at in reversed(range(first)) if re.search(r"[^\W\d]", lines[at])), None)
    sample = [line for line, row in zip(lines[: first + 100], is_row, strict=False) if row] or [""]
    widths = [Counter(len(split.findall(line)) for line in sample).most_common(1)[0][0] for split in _SPLITS]
    headers = [] if at is None else [split.findall(lines[at].lstrip("# ")) for split in _NAMES]
    header = next((names for names in headers if len(names) in widths), [])
    if at is not None and not header and widths[0] > 2:
        raise InputError(
            f"{name}, line {at + 1}: spaces don't divide it into a name for each of {widths[0]} columns. "
            "Put commas or tabs between the cells."
        )
    width = len(header) or widths[0]
    split = _SPLITS[widths.index(width)]
    for number, line in enumerate(lines):
        if is_row[number]:
            if len(cells := split.findall(line)) != width:
                raise InputError(
                    f"{name}, line {number + 1}: it has {len(cells)} cells where others have {width}, "
                    "and spaces don't tell which are missing. Write - for an empty cell."
                )
            lines[number] = "\t".join(cells)
    if at is not None and header:
        lines[at] = "\t".join(header)
    return "\n".join(lines)
