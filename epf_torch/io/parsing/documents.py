"""Find the tables in nested lists and dicts, as JSON and XML have them.

Every list of records, set of parallel lists or map from times to values is a run of rows. Runs with the same
fields make one table, in which each row also has the labels and the date of the objects around it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, takewhile
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.io.bidding_zones import zone_named
from epf_torch.io.parsing import words
from epf_torch.io.parsing.sources import Budget, NoTableError
from epf_torch.io.parsing.spelling import FEWEST_HOURS, is_date, is_number
from epf_torch.io.parsing.text import cell_text

Path = tuple[str, ...]
Fields = dict[Path, Any]

_MAX_DEPTH, _MAX_TABLES, _MAX_FIELDS, _MAX_CONTEXT = 30, 100, 2000, 40
_SUMMARY = words.Words("block averag aggregat summar statistic", "min max mean total")
_SOME_DAY = re.compile(
    r"\b(?:raw|(?:to|yester|mon|tues|wednes|thurs|fri|satur|sun)day|tomorrow|heute|morgen|day ?\d+|\d+)\b"
)
_STATEMENT = words.Words("currency unit timezone market contract commodity")
_POSITION = words.Words("latitude longitude utc.offset", "id year month day hour period interval")


@dataclass
class _Run:
    """Rows that stand side by side in the document. ``around`` has the single values above them."""

    path: Path
    around: dict[str, str]
    rows: list[dict[str, Any]] = field(default_factory=list)


def document_tables(document: Any, name: str, budget: Budget) -> tuple[list[pd.DataFrame], dict[str, Any]]:
    """The tables of times as cells, and the document's single values."""
    single = _flatten(document) if isinstance(document, dict) else {}
    facts = {" ".join(key).lower(): value for key, value in single.items() if _is_single(value)}
    runs = [run for run in _runs(document, (), {}, top=True) if run.rows]
    if not runs:
        raise NoTableError(f"{name} holds no price: its lists are empty, as for a day not published yet.")
    runs = [run for run in runs if _has_own_time(run) or _is_timed_from_above(run)] or runs[:1]
    runs = [run for run in runs if " ".join(run.path) not in _SUMMARY] or runs
    tables: dict[frozenset[str], list[_Run]] = {}
    first_of: dict[Path, frozenset[str]] = {}
    for run in runs:
        tables.setdefault(first_of.setdefault(run.path, frozenset(run.rows[0])), []).append(run)
    require(len(tables) <= _MAX_TABLES, f"{name} holds {len(tables)} kinds of lists. Export only the prices.")
    labels = _labels(list(first_of))
    return [_cells(found, labels, name, budget) for found in tables.values()], facts


def _is_single(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_time(value: Any) -> bool:
    text = cell_text(value) if _is_single(value) else ""
    return is_date(text) or bool(re.fullmatch(r"1\d{9}(?:\d{3})*|(?:19|20)\d\d[01]\d(?:\d\d){0,4}", text))


def _is_keyed(value: dict[str, Any]) -> bool:
    """Whether the keys are times or numbers, and so values rather than names."""
    return bool(value) and all(key[:1].isdecimal() or _is_time(key) for key in islice(value, 20))


def _flatten(value: dict[str, Any], path: Path = (), into: Fields | None = None) -> Fields:
    into = {} if into is None else into
    for key, item in value.items():
        if isinstance(item, dict) and len(path) < _MAX_DEPTH and not _is_keyed(item):
            _flatten(item, (*path, key[:100].strip()), into)
        else:
            into[(*path, key[:100].strip())] = item
    return into


def _runs(node: Any, path: Path, around: dict[str, str], top: bool = False) -> Iterator[_Run]:
    if len(path) > _MAX_DEPTH or _is_single(node) or not node:
        return
    if isinstance(node, dict) and not _is_keyed(node):
        yield from _runs_in(_flatten(node), path, around, top)
        return
    if isinstance(node, dict):
        key = _key_name(next(iter(node)), around)
        node = [{key: at} | (row if isinstance(row, dict) else {"value": row}) for at, row in node.items()]
    elif isinstance(node[0], list):
        header = all(isinstance(cell, str) and not is_number(cell) and not _is_time(cell) for cell in node[0])
        node = _named(node[header:], node[0] if header else [])
    run, parents = _Run(path, around), []
    for record in node:
        if isinstance(record, dict):
            if all(map(_is_single, record.values())):
                run.rows.append(record)
                continue
            fields = _flatten(record)
            inner = list(_runs_in(fields, path, around))
            parents += inner
            if not any(_has_own_time(found) or _is_timed_from_above(found) for found in inner):
                run.rows.append({" ".join(key): item for key, item in fields.items() if _is_single(item)})
        elif isinstance(record, list):
            parents += _runs(record, (*path, ""), around)
    yield from (run, *parents)


def _runs_in(fields: Fields, path: Path, around: dict[str, str], top: bool = False) -> Iterator[_Run]:
    """The runs among an object's fields."""
    singles = ((" ".join(key), cell_text(value)) for key, value in fields.items() if _is_single(value))
    kept = ((key, text) for key, text in singles if _describes_rows(key, text, top))
    around = dict(islice((around | dict(islice(kept, _MAX_CONTEXT))).items(), _MAX_CONTEXT))
    lists: dict[Path, dict[Path, list[Any]]] = {}
    maps: dict[str, dict[str, Any]] = {}
    for key, value in fields.items():
        if _is_single(value) or not value:
            continue
        first = next(iter(value.values() if isinstance(value, dict) else value))
        if isinstance(first, list) and isinstance(value, list) and (names := _names_beside(fields, key)):
            rows, index = _named(value, names), fields.get((*key[:-1], "index"))
            if isinstance(index, list):
                rows = [{"index": at} | row for at, row in zip(index, rows, strict=False)]
            yield _Run(path + key, around, rows)
        elif not _is_single(first):
            yield from _runs(value, path + key, around)
        elif isinstance(value, list):
            lists.setdefault(key[:-1], {})[key] = value
        else:
            column = _key_name(next(iter(value)), around)
            for at, item in value.items():
                maps.setdefault(at, {column: at})[" ".join(key)] = item
    yield _Run(path, around, list(maps.values()))
    yield from _parallel(lists, path, around)


def _parallel(lists: dict[Path, dict[Path, list[Any]]], path: Path, around: dict[str, str]) -> Iterator[_Run]:
    """Lists of single values go with a list of times of their length: one beside them, or else the first."""
    timed: dict[tuple[Path, int], dict[Path, list[Any]]] = {}
    by_length: dict[int, dict[Path, list[Any]]] = {}
    for parent, beside in lists.items():
        for values in beside.values():
            if _is_time(values[0]):
                by_length.setdefault(len(values), timed.setdefault((parent, len(values)), {}))
    for parent, beside in lists.items():
        for key, values in beside.items():
            columns = timed.get((parent, len(values)), by_length.get(len(values)))
            if columns is not None:
                columns[key] = values
            elif len(values) >= FEWEST_HOURS and not _SOME_DAY.search(words.spaced(key[-1])):
                yield _Run(path + key, around, [{"period": n, "value": v} for n, v in enumerate(values, 1)])
    for columns in timed.values():
        steps = zip(*(key[:-1] for key in columns), strict=False)
        shared = sum(1 for _ in takewhile(lambda keys: len(set(keys)) == 1, steps))
        names = [" ".join(key[shared:]) for key in columns]
        rows = [dict(zip(names, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        yield _Run(path + next(iter(columns))[:shared], around, rows)


def _key_name(key: str, around: dict[str, str]) -> str:
    return "time" if _is_time(key) else "hour" if any(map(_is_time, around.values())) else "index"


def _names_beside(fields: Fields, key: Path) -> list[Any]:
    """The names of the columns of a list of lists, where the document gives them."""
    given = (fields.get((*key[:-1], name)) for name in ("columns", "fields", "header", "headers"))
    names = next((names for names in given if isinstance(names, list)), [])
    return [name.get("name", "") if isinstance(name, dict) else name for name in names]


def _named(rows: list[Any], names: list[Any]) -> list[dict[str, Any]]:
    rows = [row for row in rows if isinstance(row, list)]
    keys = [*map(str, names), *map(str, range(len(names) + 1, max(map(len, rows), default=0) + 1))]
    return [dict(zip(keys, row, strict=False)) for row in rows]


def _describes_rows(key: str, text: str, top: bool) -> bool:
    """Whether a value above some rows says what or when they are. Other numbers are summaries."""
    if _is_time(text) or is_number(text):
        return key in _POSITION or (_is_time(text) and (key in words.RELEASED or key not in words.REVISION))
    return not top or key in _STATEMENT or (key in words.LABEL and zone_named(text) is not None)


def _has_own_time(run: _Run) -> bool:
    return bool(run.rows) and (
        any(map(_is_time, run.rows[0].values())) or {"year", "month"} <= set(map(str.lower, run.rows[0]))
    )


def _is_timed_from_above(run: _Run) -> bool:
    """Rows of hours under a date, or rows of zones under a time."""
    numbers = bool(run.rows) and any(is_number(cell_text(v)) for v in run.rows[0].values() if _is_single(v))
    return numbers and any(map(_is_time, run.around.values()))


def _labels(paths: list[Path]) -> dict[Path, str]:
    """What tells each list from the others. Lists that differ only in their day are one series."""
    bare = {path: [key for key in path if _SOME_DAY.sub("", words.spaced(key)).strip()] for path in paths}
    if len({_SOME_DAY.sub("", words.spaced(" ".join(keys))).replace(" ", "") for keys in bare.values()}) == 1:
        return {path: next(filter(zone_named, reversed(path)), "") for path in paths}
    shared = set.intersection(*map(set, bare.values()))
    return {
        path: " ".join(key for key in keys if key not in shared) or "price" for path, keys in bare.items()
    }


def _cells(runs: list[_Run], labels: dict[Path, str], name: str, budget: Budget) -> pd.DataFrame:
    rows = list(chain.from_iterable(run.rows for run in runs))
    fields = dict.fromkeys(chain.from_iterable(rows))
    above = dict.fromkeys(key for run in runs for key in run.around)
    require(
        len(fields) + len(above) <= _MAX_FIELDS,
        f"{name}: its records have {len(fields) + len(above)} different fields. Give them the same names.",
    )
    budget.spend(8 * (len(rows) * (len(fields) + len(above)) - sum(map(len, rows))), name)
    cells = {key: pd.array([cell_text(row.get(key)) for row in rows], "str") for key in fields}
    spread = np.repeat(np.arange(len(runs)), [len(run.rows) for run in runs])
    timed = _has_own_time(runs[0])
    for key in above:
        values = [run.around.get(key, "") for run in runs]
        if key not in cells and not (timed and _is_time(values[0]) and key not in words.RELEASED):
            cells[key] = pd.array(values, "str")[spread]
    if any(named := [labels[run.path] for run in runs]):
        cells["series" if "series" not in cells else "series name"] = pd.array(named, "str")[spread]
    return pd.DataFrame(cells, index=np.arange(1, len(rows) + 1))
