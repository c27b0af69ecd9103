"""Tell the day-ahead price from a long table's other rows: other markets, forecasts, parts and inputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import PurePath

import pandas as pd

from epf_torch.io.parsing import words
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.table import RawTable

_NAMES_A_KIND = words.Words(
    "market mercat mercado markt auction contract product commodit categor status source variable indicator",
    "type typ tipo kind art run",
)
_SUBJECT = words.Words("descri currency", "name hub series title units?")
_NAMES_A_ROUND = words.Words(whole=r"sequence session sesion auction.(?:no|number|round)")
_ENERGY = words.Words(word="[mkg]wh?")
_UNIT = words.Words(whole="[mkg]wh?")
_MAX_KINDS, _MAX_ROUNDS = 40, 5  # a column with more labels names places, or counts periods


class RowKind(Enum):
    """What a label says about its rows."""

    UNKNOWN = auto()
    USUAL = auto()
    OTHER_MARKET = auto()
    COMPONENT = auto()
    INPUT = auto()


_PRICE_KINDS = {RowKind.USUAL, RowKind.UNKNOWN}


@dataclass(frozen=True, eq=False)
class RowGroup:
    """Rows of one kind. ``name`` is empty for the usual ones. ``is_input`` marks those that are no prices."""

    rows: RawTable
    name: str = ""
    is_input: bool = False


def kind_of(label: str) -> RowKind:
    """What a text such as ``Intraday``, ``MCC`` or ``Load forecast`` stands for."""
    priced = label in words.PRICE or bool(words.price_unit(label))
    subject = words.PREDICTED.pattern.sub("", words.spaced(label))
    if label in words.FUEL or (not priced and (subject in words.QUANTITY or label in _ENERGY)):
        return RowKind.INPUT
    if label in words.PREDICTED or label in words.INTRADAY:
        return RowKind.OTHER_MARKET
    if label in words.COMPONENT:
        return RowKind.COMPONENT
    if label in words.REAL_TIME and label not in words.DAY_AHEAD:
        return RowKind.OTHER_MARKET
    usual = priced or any(label in names for names in (words.DAY_AHEAD, words.ACTUAL, words.POWER))
    return RowKind.USUAL if usual else RowKind.UNKNOWN


def split_kinds(table: RawTable, skip: Sequence[str]) -> list[RowGroup]:
    """The rows by kind, without the columns that say nothing but their kind."""
    names: dict[str, pd.Series] = {}
    inputs: set[str] = set()
    redundant = []
    for column in table.columns:
        if column not in skip and (kinds := _kinds(table, column)):
            special = {label: kind for label, kind in kinds.items() if kind not in _PRICE_KINDS}
            shown = {label: f"{column} {label}" if label.isdecimal() else label for label in special}
            inputs |= {label for label, kind in special.items() if kind is RowKind.INPUT}
            names[column] = table.text(column).map(dict.fromkeys(kinds, "") | shown)
            redundant += [column] * (len(kinds.keys() - special.keys() - {""}) <= 1)
    if not names:
        return [RowGroup(table)]
    groups = []
    keys = pd.DataFrame({column: found.array for column, found in names.items()})
    for group, rows in keys.groupby(list(keys), sort=False).indices.items():
        key = group if isinstance(group, tuple) else (group,)
        labels = list(filter(None, key))
        cells, named = table.cells.iloc[rows], [label for label in labels if label not in _UNIT]
        units = [text for text in map(str, cells[list(names)].iloc[0]) if words.price_unit(text)]
        dropped = [name for name, label in zip(names, key, strict=True) if label or name in redundant]
        own = replace(table, cells=cells.drop(columns=dropped), title="\n".join([*units, table.title]))
        groups.append(RowGroup(own, " ".join(named) or "volume" * bool(labels), bool(inputs & {*labels})))
    return sorted(groups, key=lambda group: bool(group.name))


def _kinds(table: RawTable, column: str) -> dict[str, RowKind]:
    """The kind of each label in a column that tells kinds apart. Empty for any other column."""
    is_round = column in _NAMES_A_ROUND
    if (not is_round and holds_numbers(table, column)) or not table.sample(column):
        return {}
    labels = table.text(column).unique()
    if len(labels) > (_MAX_ROUNDS if is_round else _MAX_KINDS) or len(labels) == len(table.cells) > 1:
        return {}
    if is_round:
        later = {label: re.search(r"[2-9]\W*$", label) for label in labels}
        return {label: RowKind.OTHER_MARKET if found else RowKind.USUAL for label, found in later.items()}
    kinds = {label: kind_of(label) for label in labels}
    found = set(kinds.values())
    if RowKind.USUAL in found and found - _PRICE_KINDS:
        return kinds
    if len(labels) > 1 and RowKind.OTHER_MARKET in found and (column in _NAMES_A_KIND or len(found) == 1):
        return {label: k if k is RowKind.OTHER_MARKET else RowKind.UNKNOWN for label, k in kinds.items()}
    if len(labels) > 1 and column in _NAMES_A_KIND and words.FUEL.among(labels):
        return {label: RowKind.INPUT if label in words.FUEL else RowKind.UNKNOWN for label in labels}
    return {}


def statements(table: RawTable) -> list[str]:
    """What is said about all rows: in the title, the sheet's name, a document or a constant column."""
    said = [*table.title.split("\n"), table.sheet.name]
    keys = [key for key in (*table.sheet.facts, *table.columns) if key in _NAMES_A_KIND or key in _SUBJECT]
    said += [str(fact) for key, fact in table.sheet.facts.items() if key in keys]
    for column in (column for column in table.columns if column in keys):
        if len(cells := set(table.sample(column))) == 1 and table.cells[column].nunique() == 1:
            said += cells
    return [text[:200] for text in said if text]


def file_stem(table: RawTable) -> str:
    """The file's name without its folder and its extension."""
    return PurePath(table.sheet.file).stem
