"""The same model on a changed covariate."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epf_torch.core.fitted import Fitted
from epf_torch.errors import log, require, unknown
from epf_torch.market.options import column_named
from epf_torch.market.panel import Panel
from epf_torch.market.region import Region
from epf_torch.market.view import View


@dataclass(frozen=True)
class Change:
    """A covariate times ``factor`` plus ``shift`` on the days to forecast, in one zone or in all targets."""

    name: str
    factor: float
    shift: float
    zone: str | None = None


def parse_changes(given: Any, zone: str | None = None) -> list[Change]:
    """From ``{NAME: '-20%'}`` or ``{NAME: 2000}``, or from the same under a zone's name."""
    require(
        given is None or isinstance(given, Mapping),
        "what_if takes names and changes, as in what_if.wind_forecast=-20%.",
    )
    changes = []
    for name, value in (given or {}).items():
        if isinstance(value, Mapping) and zone is None:
            changes += parse_changes(value, str(name))
            continue
        match = re.fullmatch(r"([+-]?\d*\.?\d+(?:e[+-]?\d+)?)\s*(%?)", str(value).strip())
        require(
            match and math.isfinite(float(match[1])),
            f"what_if.{name}={value} won't do: give a change such as -20% or +2000.",
        )
        assert match is not None
        size = float(match[1])
        changes.append(Change(str(name), *((1 + size / 100, 0.0) if match[2] else (1.0, size)), zone))
    return changes


def changed_views(copies: Sequence[Fitted], changes: list[Change], region: Region) -> list[View | Panel]:
    """What each copy of the model sees at its last origin, with the changes made."""
    model, applied, changed = copies[0].model, set[Change](), list[View | Panel]()
    require(model.uses_covariates, f"{model.name} uses no covariate, so what_if can't change it.")
    for fitted in copies:
        seen = fitted.last_view
        views = dict(zip(fitted.grids, seen.views if isinstance(seen, Panel) else [seen], strict=True))
        for zone, grid in fitted.grids.items():
            for change in changes:
                name = column_named(change.name, grid.market)
                meant = zone in fitted.targets if change.zone is None else zone == change.zone
                if meant and name in views[zone].known_names:
                    views[zone] = _changed(
                        views[zone], name, change, f"{zone}'s " * (len(region.markets) > 1)
                    )
                    applied.add(change)
        changed.append(
            replace(seen, views=tuple(views.values()))
            if isinstance(seen, Panel)
            else views[fitted.targets[0]]
        )
    for change in set(changes) - applied:
        name = column_named(change.name, region.market)
        require(
            change.zone is not None or name not in region.market.covariates,
            f"what_if can't change {name}: the forecast is made without it, as it is missing for the day "
            "or is not known ahead (market.known).",
        )
        raise unknown(
            "known-ahead covariate in what_if",
            ".".join(filter(None, [change.zone, change.name])),
            copies[0].grid.view.known_names,
        )
    return changed


def _changed(view: View, name: str, change: Change, owner: str) -> View:
    known, later, column = view.known.copy(), view.later, view.known_names.index(name)
    known[-1, :, column] = values = known[-1, :, column] * change.factor + change.shift
    if name in view.dated_names:
        later, dated = later.copy(), view.dated_names.index(name)
        later[-1, ..., dated] = later[-1, ..., dated] * change.factor + change.shift
        values = np.append(values, later[-1, ..., dated])
    past = view.known[:-1, :, column]
    if np.nanmin(values) < past.min() or np.nanmax(values) > past.max():
        log.warning(
            f"what_if puts {owner}{name} between {np.nanmin(values):.5g} and {np.nanmax(values):.5g}, "
            f"outside the {past.min():.5g} to {past.max():.5g} that the model has seen, so it extrapolates."
        )
    return replace(view, known=known, later=later)
