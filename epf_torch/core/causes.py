"""What moves any model's forecast, found by asking it again with one cause at a time made usual."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.explaining import OTHER_MEMBERS, SHARED_PART
from epf_torch.core.findings import Explanation
from epf_torch.core.forecaster import Forecaster
from epf_torch.market.panel import Panel
from epf_torch.market.view import Resolution, View

YESTERDAY, REST = "yesterday's prices", "the calendar and earlier prices"
_WEEK = 7
_MOST_NAMED = 3  # of the neighbours, and of the covariates without a role. Each costs one forecast

Edit = Callable[[View], View]


def with_causes(explanation: Explanation, model: Forecaster[Any], view: View | Panel) -> Explanation:
    """The explanation with ``causes``, if some of its contributions name a part of the model and no input.

    A cause's part is what the forecast loses when that cause is set to its last week's mean. What the causes
    do only together is shared among them by their sizes, so each row adds up to the forecast.
    """
    parts = explanation.contributions
    daily = view.resolution in (Resolution.DAY, Resolution.DAILY_MEAN) and len(view) >= _WEEK + 2
    if not (daily and {OTHER_MEMBERS, SHARED_PART} & set(parts.columns)):
        return explanation
    panel = view if isinstance(view, Panel) else Panel.of(view)
    zone = explanation.zone if explanation.zone in panel.names else panel.target_names[0]
    edits = _edits(panel, zone, parts)

    def forecast_without(causes: Iterable[str]) -> np.ndarray:
        views = tuple(
            reduce(lambda own, edit: edit(own), [edits[c][name] for c in causes if name in edits[c]], own)
            for name, own in zip(panel.names, panel.views, strict=True)
        )
        if not isinstance(view, Panel):
            return model.predict(views[0])
        return model.predict(replace(view, views=views))[view.target_names.index(zone)]

    level, forecast = parts.iloc[:, 0].to_numpy(), parts.sum(axis=1).to_numpy()
    alone = np.column_stack([forecast - forecast_without([cause]) for cause in edits])
    usual = forecast_without(edits) if len(edits) > 1 else forecast - alone[:, 0]
    sizes = np.abs(alone) + 1e-12
    shared = (forecast - usual - alone.sum(axis=1))[:, None] * sizes / sizes.sum(axis=1, keepdims=True)
    values = np.column_stack([level, alone + shared, usual - level])
    return replace(explanation, causes=pd.DataFrame(values, parts.index, [parts.columns[0], *edits, REST]))


def _edits(panel: Panel, zone: str, parts: pd.DataFrame) -> dict[str, dict[str, Edit]]:
    """For each cause, how each zone that it lies in is made usual."""
    views = dict(zip(panel.names, panel.views, strict=True))
    own, by_cause = views[zone], dict[str, list[str]]()
    names = own.known_names + own.measured_names
    roleless = [name for name in names if own.role(name) in ("other", "flag")]
    for name in names:
        plain = name if len(roleless) <= _MOST_NAMED else "other covariates"
        by_cause.setdefault(plain if name in roleless else own.role(name), []).append(name)
    edits: dict[str, dict[str, Edit]] = {
        cause: {zone: partial(_usual_covariates, names=names)} for cause, names in by_cause.items()
    }
    sizes = parts.abs().mean()
    others = [name for name, view in views.items() if name != zone and view.known_names + view.measured_names]
    for rank, name in enumerate(sorted(others, key=lambda name: -sizes.get(f"from {name}", 0))):
        named = len(others) <= _MOST_NAMED or rank < _MOST_NAMED - 1
        edit = partial(_usual_covariates, names=views[name].known_names + views[name].measured_names)
        edits.setdefault(f"neighbour {name}" if named else "other neighbours", {})[name] = edit
    return edits | {YESTERDAY: dict.fromkeys(views, _usual_yesterday)}


def _usual_covariates(view: View, names: Sequence[str]) -> View:
    """The view with the named covariates' newest values at their means of the week before."""
    known, measured = np.isin(view.known_names, names), np.isin(view.measured_names, names)
    return replace(view, known=_usual(view.known, -1, known), measured=_usual(view.measured, -2, measured))


def _usual_yesterday(view: View) -> View:
    """Yesterday's prices go with its covariates, or a model would read the gap between them as news."""
    known = view.known.copy()
    known[-2] = view.known[-_WEEK - 1 : -1].mean(axis=0)
    prices = np.concatenate([view.prices[:-1], view.prices[-_WEEK:].mean(axis=0, keepdims=True)])
    return replace(view, prices=prices, known=known)


def _usual(values: np.ndarray, first: int, columns: np.ndarray) -> np.ndarray:
    """``values`` [days, slots, covariates], with those ``columns`` usual from the day ``first`` on."""
    usual = values[first - _WEEK : first].mean(axis=0)
    newest = np.where(columns & ~np.isnan(values[first:]), usual, values[first:])
    return np.concatenate([values[:first], newest])
