"""Tell the day-ahead price from the rest of a long table: other markets, forecasts, parts and inputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import PurePath

import pandas as pd

from epf_torch.io.parsing import words
from epf_torch.io.parsing.numbers import holds_numbers
from epf_torch.io.parsing.table import Table

_NAMES_A_KIND = words.Words(
    "market mercat mercado markt auction contract product commodit categor status source variable indicator",
    "type typ tipo kind art run",
)
_NAMES_A_SUBJECT = words.Words("descri currency", "name hub series title units?")
_NAMES_A_ROUND = words.Words(whole=r"sequence session sesion auction.(?:no|number|round)")
_ENERGY = words.Words(word="[mkg]wh?")
_UNIT = words.Words(whole="[mkg]wh?")
_MAX_KINDS = 40


class Role(Enum):
    """What a label says about its rows."""

    UNKNOWN = auto()
    USUAL = auto()
    OTHER_MARKET = auto()
    COMPONENT = auto()
    INPUT = auto()


@dataclass(frozen=True, eq=False)
class Kind:
    """Rows of one kind. ``name`` is empty for the usual ones. ``is_input`` marks those that are no prices."""

    rows: Table
    name: str = ""
    is_input: bool = False


def role_of(label: str) -> Role:
    """What a text such as ``Intraday``, ``MCC`` or ``Load forecast`` stands for."""
    priced = label in words.PRICE or bool(words.price_unit(label))
    subject = words.PREDICTED.pattern.sub("", words.spaced(label))
    if label in words.FUEL or (not priced and (subject in words.QUANTITY or label in _ENERGY)):
        return Role.INPUT
    if label in words.PREDICTED or label in words.INTRADAY:
        return Role.OTHER_MARKET
    if label in words.COMPONENT:
        return Role.COMPONENT
    if label in words.REAL_TIME and label not in words.DAY_AHEAD:
        return Role.OTHER_MARKET
    usual = priced or any(label in names for names in (words.DAY_AHEAD, words.ACTUAL, words.POWER))
    return Role.USUAL if usual else Role.UNKNOWN


def split_kinds(table: Table, skip: Sequence[str]) -> list[Kind]:
    """The rows by kind, without the columns that say nothing but their kind."""
    names: dict[str, pd.Series] = {}
    inputs: set[str] = set()
    spent = []
    for column in table.columns:
        if column not in skip and (roles := _roles(table, column)):
            special = {label: role for label, role in roles.items() if role not in (Role.USUAL, Role.UNKNOWN)}
            shown = {label: f"{column} {label}" if label.isdecimal() else label for label in special}
            inputs |= {label for label, role in special.items() if role is Role.INPUT}
            names[column] = table.text(column).map(dict.fromkeys(roles, "") | shown)
            spent += [column] * (len(roles.keys() - special.keys() - {""}) <= 1)
    if not names:
        return [Kind(table)]
    kinds = []
    keys = pd.DataFrame({column: found.array for column, found in names.items()})
    for group, rows in keys.groupby(list(keys), sort=False).indices.items():
        key = group if isinstance(group, tuple) else (group,)
        labels = list(filter(None, key))
        cells, named = table.cells.iloc[rows], [label for label in labels if label not in _UNIT]
        units = [text for text in map(str, cells[list(names)].iloc[0]) if words.price_unit(text)]
        dropped = [column for column, label in zip(names, key, strict=True) if label or column in spent]
        own = replace(table, cells=cells.drop(columns=dropped), title="\n".join([*units, table.title]))
        kinds.append(Kind(own, " ".join(named) or "volume" * bool(labels), bool(inputs & {*labels})))
    return sorted(kinds, key=lambda kind: bool(kind.name))


def _roles(table: Table, column: str) -> dict[str, Role]:
    """The role of each label in a column that tells kinds apart. Empty for any other column."""
    is_round = column in _NAMES_A_ROUND
    if (not is_round and holds_numbers(table, column)) or not table.sample(column):
        return {}
    labels = table.text(column).unique()
    if len(labels) > (5 if is_round else _MAX_KINDS) or len(labels) == len(table.cells) > 1:
        return {}
    if is_round:
        later = {label: re.search(r"[2-9]\W*$", label) for label in labels}
        return {label: Role.OTHER_MARKET if found else Role.USUAL for label, found in later.items()}
    roles = {label: role_of(label) for label in labels}
    found = set(roles.values())
    if Role.USUAL in found and found - {Role.USUAL, Role.UNKNOWN}:
        return roles
    if len(labels) > 1 and Role.OTHER_MARKET in found and (column in _NAMES_A_KIND or len(found) == 1):
        return {label: role if role is Role.OTHER_MARKET else Role.UNKNOWN for label, role in roles.items()}
    if len(labels) > 1 and column in _NAMES_A_KIND and any(label in words.FUEL for label in labels):
        return {label: Role.INPUT if label in words.FUEL else Role.UNKNOWN for label in labels}
    return {}


def statements(table: Table) -> list[str]:
    """What is said about all rows: in the title, the sheet's name, a document or a constant column."""
    said = [*table.title.split("\n"), table.sheet.name]
    said += [str(fact) for key, fact in table.sheet.facts.items() if _is_telling(key)]
    for column in filter(_is_telling, table.columns):
        if len(cells := set(table.sample(column))) == 1 and table.cells[column].nunique() == 1:
            said += cells
    return [text[:200] for text in said if text]


def file_stem(table: Table) -> str:
    """The file's name without its folder and its extension."""
    return PurePath(table.sheet.file).stem


def _is_telling(name: str) -> bool:
    return name in _NAMES_A_KIND or name in _NAMES_A_SUBJECT
