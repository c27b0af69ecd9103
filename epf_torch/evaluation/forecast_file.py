"""Read forecasts that are not part of a run: times, the price, and a column or some rows for each model."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, log
from epf_torch.evaluation.run import is_quantile
from epf_torch.io.columns import tables_in, timed_columns
from epf_torch.io.formats import is_operators
from epf_torch.io.parsing import words
from epf_torch.io.parsing.dates import stamps
from epf_torch.io.parsing.numbers import holds_numbers, numbers
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.roles import is_clutter, is_price, neighbour_name
from epf_torch.io.parsing.table import RawTable
from epf_torch.io.parsing.timing import Timing, date_columns, find_timing

_PRICE = ("price", "actuals?|(?:real|actual|true)prices?|priceactual|observed|realised|realized|y|ytrue")
_FORECAST = "(?:price)?(?:forecast|prediction|prognose)|(?:forecast|predicted)price|yhat|ypred|preisprognose"
_ZONE = ("zone|uniqueid|(?:bidding|price)(?:zone|area)", "area|region|node|country|series", "market")
_ORIGIN = words.Words("cutoff origin issue creat publi vintage as.?of", "run made")
_NO_MODEL = re.compile(r"p_(?:below|above)_.*|what_if|spread(?:_q.*)?|path_\d+|hindsight|.*-(?:lo|hi)-[\d.]+")
_LEAST_CORRELATION = 0.3  # with the price, which even a poor forecast reaches
_FARTHEST = 3  # mean absolute prices; a column that errs by more is on another scale
_CONFLICTS_IN, _LEAST_TIMES = 10, 40  # one time in ten may have two values, as a repeated hour does


@dataclass(frozen=True, eq=False)
class ForecastFile:
    """A file's numbers for one zone and lead.

    Attributes:
        frame: ``price``, the ``models`` and any quantiles of ``forecast``.
        clock_known: false for UTC times, which don't tell the delivery day.
        zone: empty if the file names none.
        lead: days ahead, 1 for the next day, if the file says.
    """

    path: Path
    frame: pd.DataFrame
    models: tuple[str, ...]
    clock_known: bool
    hindsight: bool
    simulated: bool
    zone: str = ""
    lead: int | None = None
    unit: str = ""

    @property
    def priced(self) -> bool:
        """Whether the file holds prices. What ``forecast`` writes before they are out does not."""
        return bool(self.frame["price"].notna().any())


@dataclass(frozen=True)
class _Columns:
    """What the columns of a table of forecasts are. ``model`` names each row's model in a long table."""

    timing: Timing
    price: str
    models: tuple[str, ...]
    quantiles: tuple[str, ...]
    model: str
    zone: str
    lead: str
    origin: str


def read_forecast_files(path: Path, timezone: str | None = None, **options: Any) -> list[ForecastFile]:
    """The forecasts in ``path``, for each zone and lead. Empty for any other file, such as one of prices.

    ``options`` are the keywords of :func:`epf_torch.io.read.read_market`.
    """
    checked, notes = Options.of({**options, "timezone": timezone}), list[str]()
    try:
        tables = tables_in(path, checked, notes)
    except InputError:
        if not Path(path).is_file():
            raise
        return []  # reading it as prices tells what is wrong
    found = [
        file for table in tables if (columns := _columns(table)) for file in _files(path, table, columns)
    ]
    for note in dict.fromkeys(notes) if found else ():
        log.warning(note)
    return found


def _columns(table: RawTable) -> _Columns | None:
    if table.cells.empty or is_operators(table):
        return None
    dated = date_columns(table)
    origin = next((column for column in dated if column in _ORIGIN and len(dated) > 1), "")
    try:
        timing = find_timing(replace(table, cells=table.cells.drop(columns=origin or [])))
    except InputError:
        return None
    zone, model = table.find(*_ZONE), table.find("model(?:name)?|method|forecaster")
    lead = table.find("lead(?:days?)?|days?ahead")
    keys = (*timing.columns, *dated, zone, model, lead)
    values = [
        column
        for column in table.columns
        if column not in keys
        and holds_numbers(table, column)
        and not (is_clutter(table, column) or _NO_MODEL.fullmatch(column))
    ]
    forecast = table.find(_FORECAST)
    priced = [column for column in values if is_price(column)]
    price = table.find(*_PRICE) or (priced[0] if len(priced) == 1 and priced != [forecast] else "")
    quantiles = [column for column in values if is_quantile(column) and forecast]
    others = [column for column in values if column not in (price, *quantiles)]
    if price and table.sample(price):
        models = _models(table, price, [column for column in others if not _is_input(column, table)])
    else:
        models = (forecast,) if forecast in others else ()
    if not models:
        return None
    if rest := [column for column in others if column not in models]:
        log.info(f"{Path(table.name).name}: not taken as price forecasts: {', '.join(rest)}.")
    return _Columns(timing, price, models, tuple(quantiles), model * (len(models) == 1), zone, lead, origin)


def _is_input(column: str, table: RawTable) -> bool:
    """Whether a name says that its column is a covariate or another zone's price."""
    subject = re.sub("forecast|prognos|previs|temporal", "", words.spaced(column))
    return subject in words.QUANTITY or subject in words.FUEL or bool(neighbour_name(column, table))


def _models(table: RawTable, price: str, columns: list[str]) -> tuple[str, ...]:
    """The columns on the prices' scale, provided that at least one of them follows the prices."""
    if not columns or (columns == ["forecast"] and price == "actual"):
        return tuple(columns)
    prices = pd.Series(numbers(table, price))
    others = pd.DataFrame({column: numbers(table, column) for column in columns})
    size = prices.abs().mean()
    misses = others.sub(prices, axis=0).abs().mean()
    with warnings.catch_warnings(action="ignore"):  # a constant column has no correlation
        unrelated = others.corrwith(prices) < _LEAST_CORRELATION
    close = misses <= size / 2 + (prices - prices.median()).abs().mean()
    return tuple(misses.index[misses <= _FARTHEST * size]) if (close & ~unrelated).any() else ()


def _files(path: Path, table: RawTable, columns: _Columns) -> Iterator[ForecastFile]:
    hindsight, market = (table.find(name) for name in ("hindsight", "market"))
    marked = hindsight and table.text(hindsight).str.lower().isin(["true", "1"]).any()
    simulated = bool(market) and table.text(market).iloc[0].lower() == "simulated"
    zones = table.text(columns.zone).to_numpy() if columns.zone else np.full(len(table.cells), "")
    if columns.zone == market and len(set(zones)) == 1:
        zones = np.full(len(zones), "")
    keys = pd.DataFrame({"zone": zones, "lead": _leads(table, columns)})
    for (zone, lead), rows in keys.groupby(["zone", "lead"], sort=False).indices.items():
        frame, known = _frame(replace(table, cells=table.cells.iloc[rows]), columns, str(zone))
        frame = frame.dropna(axis=1, how="all").assign(price=frame.get("price", np.nan))
        if models := tuple(name for name in frame if name != "price" and name not in columns.quantiles):
            ahead, unit = None if lead < 0 else int(lead), words.price_unit(columns.price)
            yield ForecastFile(path, frame, models, known, bool(marked), simulated, str(zone), ahead, unit)


def _leads(table: RawTable, columns: _Columns) -> np.ndarray:
    """Each row's lead in days, or -1 if the file doesn't say."""
    if columns.lead:
        leads = numbers(table, columns.lead)
    elif columns.origin:
        made = stamps(table, columns.origin).wall
        leads = (columns.timing(table).wall.normalize() - made.normalize()).days.to_numpy()
        if leads.min() == 0 and made.is_normalized:  # an origin at midnight opens the first day
            leads = leads + 1
    else:
        return np.full(len(table.cells), -1)
    if (bad := ~(leads >= 0) | (leads % 1 != 0)).any():
        problem = "is no whole number of days" if columns.lead else "is after the day that it forecasts"
        raise table.error(f"'{columns.lead or columns.origin}' {problem}. Correct it.", int(bad.argmax()))
    return leads


def _frame(table: RawTable, columns: _Columns, zone: str) -> tuple[pd.DataFrame, bool]:
    """The rows of one zone and lead, with a column for each model."""
    shared = {"price": columns.price} if columns.price else {}
    if not columns.model:
        single = table.find(_FORECAST)
        names = {"forecast" if column == single else column: column for column in columns.models}
        return _by_interval(table, columns, names | {name: name for name in columns.quantiles} | shared, zone)
    labels = table.text(columns.model)
    parts = [
        _by_interval(table.where(labels == name), columns, {name: columns.models[0], **shared}, zone)
        for name in labels.unique()
    ]
    return pd.concat([frame for frame, _ in parts]).groupby(level=0).first(), parts[0][1]


def _by_interval(
    table: RawTable, columns: _Columns, names: dict[str, str], zone: str
) -> tuple[pd.DataFrame, bool]:
    """One row for each interval. Of several issues the last counts, and a repeated hour is averaged."""
    if columns.origin:
        order = np.argsort(stamps(table, columns.origin).wall, kind="stable")
        table = replace(table, cells=table.cells.iloc[order])
    frame, known = timed_columns(table, columns.timing, names, zone)
    by_time = frame.rename_axis("timestamp").groupby(level=0)
    if columns.origin:
        return by_time.last(), known
    if _CONFLICTS_IN * (by_time.nunique() > 1).any(axis=1).sum() > max(by_time.ngroups, _LEAST_TIMES):
        raise table.error(
            "it has several forecasts for the same times. "
            "Tell them apart with a column 'model', 'zone', 'lead' or 'issued'."
        )
    return by_time.mean(), known
