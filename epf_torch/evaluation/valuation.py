"""The figures of a test period that its table alone does not give."""

from collections.abc import Mapping
from dataclasses import fields, replace

import pandas as pd

from epf_torch.errors import require
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.battery.value import battery_figures, battery_profits
from epf_torch.evaluation.path_scores import path_scores
from epf_torch.evaluation.run import Run
from epf_torch.evaluation.scores import across_zones


def battery_of(keys: object) -> Battery | None:
    """From the ``battery.*`` keys: none for ``None`` or false, and the usual one for true."""
    if keys is None or isinstance(keys, bool | Battery):
        return keys if isinstance(keys, Battery) else Battery() if keys else None
    names = [item.name for item in fields(Battery) if item.name != "carry"]
    require(
        isinstance(keys, Mapping) and set(keys) <= set(names),
        f"Set {', '.join(f'battery.{name}' for name in names)}, or battery=null for none.",
    )
    assert isinstance(keys, Mapping)
    return Battery(**{**keys, "initial": 0, "carry": True} if keys.get("initial") == "carry" else keys)


def valued(run: Run, battery: Battery | None, histories: Mapping[str, pd.Series]) -> Run:
    """``run`` with what ``battery`` earns, and the scores of its paths, chances and blocks, as figures.

    Each zone gets its own, and the run their mean. A forecast, or a run without prices, is left as it is.

    Args:
        histories: each zone's prices before the test period.
    """
    if not run.tested:
        return run
    if not run.zones:
        return _one_zone(run, battery, next(iter(histories.values()), None))
    own = {
        zone: _one_zone(part, battery, histories.get(zone)).figures for zone, part in run.by_zone().items()
    }
    zones = {zone: facts | {"figures": own.get(zone, {})} for zone, facts in run.zones.items()}
    return replace(run, zones=zones, figures=across_zones(list(own.values()), run.unit) | run.figures)


def _one_zone(run: Run, battery: Battery | None, history: pd.Series | None) -> Run:
    profits = None if battery is None else battery_profits(run, battery, history)
    traded = {} if profits is None else battery_figures(profits)
    return replace(run, profits=profits, figures=run.figures | traded | path_scores(run))
