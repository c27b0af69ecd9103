"""Find the tables in a sheet: their headers, the titles above them and the rows that are data."""

import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epf_torch.io.parsing import words
from epf_torch.io.parsing.hours import is_hour, is_time_of_day, parse_period
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.serials import with_serials_spelled
from epf_torch.io.parsing.sheets import Sheet
from epf_torch.io.parsing.sources import NoTableError
from epf_torch.io.parsing.spelling import PLACEHOLDERS, is_date, is_number
from epf_torch.io.parsing.table import RawTable

Row = list[str]

_HEAD_ROWS = 100  # within which the data must begin
_MAX_TABLES = 400
_LONGEST_NAME = 300


def find_tables(sheet: Sheet, options: Options, notes: list[str]) -> list[RawTable]:
    """A sheet's tables, without titles, rows of units, empty rows, repeated headers, totals and summaries."""
    if sheet.named:
        cells = sheet.cells.set_axis(_distinct(with_serials_spelled(list(sheet.cells.columns))), axis=1)
        return [RawTable(sheet, cells, options, notes)]
    earlier = len(notes)
    found = [_table(sheet, options, notes)]
    if starts := _further_tables(*found[0]):
        del notes[earlier:]
        found = []
        for start, end in pairwise([0, *starts, len(sheet.cells)]):
            cells = sheet.cells.iloc[start:end]
            try:
                table, header = _table(replace(sheet, cells=cells), options, notes)
                if not _is_summary(table):
                    found.append((table, header))
                    continue
            except NoTableError:
                pass
            lines = f"{cells.index[0]} to {cells.index[-1]}"
            notes.append(f"{sheet.file}: lines {lines} are a summary or another table, and are left out.")
    if not found:
        raise NoTableError(f"{sheet.file} holds only summaries. Export the prices of each interval.")
    for table, header in found:
        if sheet.separator == "," and any(header):
            _check_width(table, header)
    return [table for table, _ in found]


def _further_tables(table: RawTable, header: Row) -> list[int]:
    """The positions in the sheet at which other tables begin, each with its title or its header."""
    cells = table.sheet.cells
    kept = cells.index.get_indexer(table.cells.index)
    if not len(kept) or kept[-1] - kept[0] + 1 == len(kept):
        return []
    dropped = np.setdiff1d(np.arange(kept[0], kept[-1]), kept, assume_unique=True)
    starts: list[int] = []
    names = list(map(words.fold, header))
    for at, row in zip(dropped, cells.iloc[dropped].to_numpy().tolist(), strict=True):
        if _is_header(row) and (folded := list(map(words.fold, row))) != names:
            names, start = folded, int(kept[np.searchsorted(kept, at) - 1]) + 1
            starts += [start] * (start not in starts[-1:])
    if len(starts) > _MAX_TABLES:
        raise table.error(
            f"it holds over {_MAX_TABLES} tables with different headers. Export only the prices."
        )
    return starts


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _is_header(row: Row) -> bool:
    names = [cell for cell in row if cell and not is_number(cell)]
    if len(names) < 2 or row[0].startswith("#") or any(is_date(cell) or cell.endswith(":") for cell in names):
        return False
    short = [name for name in names if len(name.split()) <= 3 and ":" not in name]
    return any(name in words.TIME or name in words.HOUR for name in short)


def _is_summary(table: RawTable) -> bool:
    """Whether most rows are labelled as totals, averages or blocks of hours."""
    rows = table.cells.iloc[:20, :12].to_numpy().tolist()
    return 2 * sum(bool(words.TOTAL.among(row)) for row in rows) > len(rows)


def _table(sheet: Sheet, options: Options, notes: list[str]) -> tuple[RawTable, Row]:
    """The sheet as one table, and the row of its header."""
    filled = np.zeros(len(sheet.cells), dtype=bool)
    for _, column in sheet.cells.items():
        filled |= (column.array != "").astype(bool)
        if filled.all():
            break
    cells = sheet.cells if filled.all() else sheet.cells[filled]
    head = cells.iloc[:_HEAD_ROWS].to_numpy().tolist()
    for number, row in enumerate(head):
        if any(map(is_number, row[1:])):  # the first row with numbers may be a header of serial dates
            head[number] = with_serials_spelled(row)
            break
    dated = _first_run(head, dated=True)
    hours = None if dated else _first_hours(head)
    if not (anchor := dated or hours or _first_run(head, dated=False)):
        raise NoTableError(f"{sheet.file} holds no rows with a time and a price. Check the export.")
    start, key = anchor
    early = (at for at in range(1, start) if is_date(head[at][key]) and any(map(is_number, head[at])))
    start = next(early, start)  # the run may have been broken by a bad cell or a repeated header
    at = _header_row(head[:start], dated=bool(dated))
    if at is None:
        header, above = [""] * cells.shape[1], head[:start]
        start = next((n for n in range(start) if _filled(head[n]) > 1 and _is_data(head[n])), start)
    else:
        header, above = head[at], head[:at]
        start = next((row for row in range(at + 1, start) if any(map(is_number, head[row]))), start)
    units = [] if at is None else head[at + 1 : start]
    names = _with_units(_with_groups(header, above[-1] if at else []), units)
    title = "\n".join(" ".join(filter(None, row)) for row in above)
    table = RawTable(sheet, cells.iloc[start:].set_axis(_distinct(names), axis=1), options, notes, title)
    return _without_remarks(table, table.columns[key], header, by_hours=bool(hours)), header


def _with_units(names: Row, below: list[Row]) -> Row:
    """The names, each with the units that the rows between the header and the data give it."""
    for row in below:
        names = [f"{a} [{b}]" if a and b else a or b for a, b in zip(names, row, strict=True)]
    return names


def _with_groups(header: Row, above: Row) -> Row:
    """Names that repeat, such as each zone's ``Price``, get that of the merged cell above them."""
    counts = Counter(filter(None, header))
    if _is_header(above):  # a name that is merged over both rows stands in the upper
        header = [name or upper for name, upper in zip(header, above, strict=True)]
    if _filled(above) < 2 or max(counts.values(), default=0) < 2:
        return list(header)
    groups: list[str] = list(accumulate(above, lambda group, cell: str(cell or group)))
    return [
        f"{group} {name}" if counts[name] > 1 and not is_hour(name) else name
        for group, name in zip(groups, header, strict=True)
    ]


def _distinct(names: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for at, name in enumerate(names, 1):
        name = " ".join(name.split())[:_LONGEST_NAME] or f"column {at}"
        seen[f"{name} ({at})" if name in seen else name] = None
    return list(seen)


def _first_run(rows: list[Row], dated: bool) -> tuple[int, int] | None:
    """The row and column at which a run of dates, or else of numbers, begins."""
    fits = is_date if dated else is_number
    for at, row in enumerate(rows):
        following = rows[at + 1 : at + 4]
        if at + 4 >= len(rows):
            following = [below for below in following if not _is_remark(below)]
        if _filled(row) < 2 and not any(_filled(below) > 1 for below in following[:1]):
            continue
        if not dated and any(
            cell.lower() not in PLACEHOLDERS and not is_number(cell) and is_number(under)
            for below in following[:1]
            for cell, under in zip(row, below, strict=True)
        ):
            continue  # a header with numbers among its names
        for column, cell in enumerate(row):
            if fits(cell) and all(
                fits(below[column]) or (dated and not below[column] and any(map(is_number, below)))
                for below in following
            ):
                return at, column
    return None


def _first_hours(rows: list[Row]) -> tuple[int, int] | None:
    """The row and column at which a day's hours begin, in a table without dates."""
    for at, row in enumerate(rows[:-7]):
        for column in range(min(len(row), 4)):
            cells = [below[column] for below in rows[at : at + 8]]
            counted = [period.number for period in map(parse_period, filter(None, cells)) if period]
            steps = {after - before for before, after in pairwise(counted)}
            whole = len(counted) == _filled(cells) > 2 and cells[0]
            rising = whole and counted[0] <= 1 and 1 in steps and steps <= {0, 1}
            if rising or all(map(is_time_of_day, cells)):
                return at, column
    return None


def _is_remark(row: Row) -> bool:
    """Whether a row is a total, a comment or a footer."""
    if any(map(is_date, row)) and _filled(row) > 1 and not row[0].startswith("#"):
        return any(cell.endswith(":") for cell in row)
    first = next(filter(None, row), "")
    labels = (cell for cell in row if len(cell) < 30)
    lone = _filled(row) < 2 and not is_number(first)
    return first.startswith("#") or lone or any(cell in words.TOTAL for cell in labels)


def _is_data(row: Row) -> bool:
    """Whether a row holds values. Numbers that count upwards are the names of hours."""
    values = [cell for cell in row if is_number(cell)]
    counts = len(values) > 20 and all(cell.isdecimal() and int(cell) <= 300 for cell in values)
    return any(map(is_date, row)) or (bool(values) and not counts and len(values) * 2 >= _filled(row))


def _header_row(rows: list[Row], dated: bool) -> int | None:
    """Of the rows above the data, the one that reads most like names. Over no dates, they may be days."""

    def score(at: int) -> tuple[int, int]:
        names = [c for c in rows[at] if words.fold(c) and not re.fullmatch(r"[(\[]?\S*/\w?Wh.?", c)]
        known = sum(name in words.TIME or name in words.PRICE for name in names)
        return len(names) + 2 * known, at

    data = [at for at, row in enumerate(rows) if _is_data(row) and (dated or any(map(is_number, row)))]
    candidates = [at for at, row in enumerate(rows) if any(row[1:]) and at not in data]
    own = [at for at in candidates if at > max(data, default=-1) and _is_header(rows[at])]
    if data and own:  # the rows above belong to another table
        candidates = [at for at in candidates if at > data[-1]]
    return max(candidates, key=score, default=None)


def _without_remarks(table: RawTable, key: str, header: Row, by_hours: bool) -> RawTable:
    """Drop the rows that are not data. A row with values and a broken time stays, to be refused later."""
    keys = table.cells[key]
    dateless, wordy = (
        np.asarray(pc.match_substring_regex(pa.array(keys), pattern))
        for pattern in (r"^\D*(?:#|$)", r"^\D*[A-Za-z]{4}\D*\d[^:]*$|^\D*:")
    )
    if by_hours:
        dateless = ~keys.isin(list(filter(is_hour, keys.unique()))).to_numpy()
    suspects = np.union1d(np.flatnonzero(dateless | wordy), np.arange(len(keys))[-3:])
    keep, left_out = np.ones(len(keys), dtype=bool), []
    at = table.columns.index(key)
    footer = len(keys) - np.argmin(dateless[::-1])
    for position, row in zip(suspects, table.cells.iloc[suspects].to_numpy().tolist(), strict=True):
        if (is_date(row[at]) and not by_hours) or is_number(row[at]) or is_hour(row[at]):
            continue
        valued = any(map(is_number, row))
        closing = position >= footer and (row[at] or footer == len(keys) - 1 == dateless.argmax())
        heading = row == header or (row[at] in words.TIME and _is_header(row))
        if heading or not valued or _is_remark(row) or closing:
            keep[position] = False
            if valued and not heading:
                left_out.append(keys.index[position])
    if left_out:
        more = f" So are {len(left_out) - 1} more." * (len(left_out) > 1)
        table.note(f"line {left_out[0]} has no time and is left out, as a total or a remark.{more}")
    return table if keep.all() else table.where(keep)


def _check_width(table: RawTable, header: Row) -> None:
    """Refuse digits beyond the last named column: they are what is left of a number cut at its comma."""
    named = max(at for at, name in enumerate(header) if name) + 1
    for column in table.columns[named : named + 1]:
        beyond = table.cells[column].str.fullmatch(r"\d[\d.]*").to_numpy()
        if beyond.any() and column.startswith("column "):
            raise table.error(
                "it has more cells than the header has names. If numbers have commas in them, "
                "put them in quotes or separate the cells with semicolons.",
                int(beyond.argmax()),
            )
