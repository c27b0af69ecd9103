"""Chogumaira and Hiyama (2011): demand networks, price regimes and compressed spikes in New South Wales.

The paper gives no test dates, and its MAPE has no denominator. So its figures stand beside ours for
orientation. We train on 2008 and 2009, and test on 2010.
"""

from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.findings import Finding, Table
from epf_torch.core.runtime import Runtime
from epf_torch.evaluation.scores import point_scores, scores
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution, View
from epf_torch.models.clustered.clustered_mlp import ClusteredForecaster
from epf_torch.models.clustered.conditioned_mlp import ConditionedMLP
from epf_torch.models.clustered.demand import Demand
from epf_torch.models.clustered.recipe import FORMS
from epf_torch.papers._markets import papers_market
from epf_torch.workflows.job.direct import train

_TEST_START = "2010-01-01"

# The published MAPE in percent.
_SIZES = {3: 2.5, 4: 2.02, 5: 2.43, 7: 2.25, 8: 2.21, 10: 6.09}
_DEMAND: dict[str, tuple[Resolution, dict[str, Any], float]] = {
    **{
        f"next interval, 6-{hidden}-1": (Resolution.INTERVAL, {"hidden": hidden}, mape)
        for hidden, mape in _SIZES.items()
    },
    "next interval, linear 6-4-1": (Resolution.INTERVAL, {"linear": True}, np.nan),
    "whole day, 96-72-48": (Resolution.DAY, {"weeks": 2}, 2.3),
    "whole day, 144-96-48": (Resolution.DAY, {"weeks": 3}, 3.5),
    "whole day, 192-144-48": (Resolution.DAY, {"weeks": 4}, 10.3),
}
_REGIMES = {"steady": "0.6 to 1.9", "rising": "3 to 23", "falling": "1.9 to 16.5", "all": ""}
_WEEKS = {1: 18.0, 2: 21.0, 3: 8.0, 4: 17.0}

_NEXT_INTERVAL: dict[str, dict[str, Any]] = {
    "published": {"form": "published", "compare_hindsight": True},
    "published, 5 inputs": {"form": "published", "inputs": 5},
    "published, Adam": {"form": "published", "optimizer": "adam"},
    "published, end to end": {"form": "published", "end_to_end": True},
    "relative": {"compare_hindsight": True},
    "relative, 5 inputs": {"inputs": 5},
    "relative, end to end": {"end_to_end": True},
}


def reproduce(runtime: Runtime) -> list[Finding]:
    """The paper's three tables beside ours, in the published and in the default form."""
    if (market := papers_market("nsw", 2008, 2010)) is None:
        return []
    runtime = runtime.unlogged()
    views = {
        resolution: Grid(market, resolution).view for resolution in (Resolution.INTERVAL, Resolution.DAY)
    }
    return [
        *Demand("load", relative=False).similarity(views[Resolution.DAY]),
        _demand(views, runtime),
        *_regimes(market, runtime),
        _whole_day(market, views[Resolution.DAY], runtime),
    ]


def _demand(views: dict[Resolution, View], runtime: Runtime) -> Table:
    rows = {}
    for network, (resolution, shape, published) in _DEMAND.items():
        view, rows[network] = views[resolution], {"paper": published}
        first = view.position(_TEST_START)
        for form in FORMS[::-1]:
            relative, generator = form == "relative", ClusteredForecaster().generator(0)
            marquardt = resolution is Resolution.INTERVAL and not relative
            demand = Demand.fit(view.until(first), relative, generator, runtime, marquardt=marquardt, **shape)
            assert demand is not None
            rows[network][f"{form} form"] = demand.mape(view, np.arange(first, len(view)))
    return Table("demand", "Demand: MAPE %", pd.DataFrame(rows).T.rename_axis("network"))


def _regimes(market: Market, runtime: Runtime) -> list[Table]:
    scored: dict[str, pd.DataFrame] = {}
    for label, settings in _NEXT_INTERVAL.items():
        for table in train(market, ClusteredForecaster(**settings).using(runtime), findings=True).findings:
            if isinstance(table, Table) and table.name.startswith("regimes"):
                scored[label if table.name == "regimes" else f"{label}, HINDSIGHT regime"] = table.frame
    overall, band = (
        pd.DataFrame({label: frame.loc[row] for label, frame in scored.items()}).T.rename_axis("model")
        for row in ("all", "band")
    )
    by_regime = {"paper (HINDSIGHT)": pd.Series(_REGIMES)} | {
        label: frame["mape"].drop("band")
        for label, frame in scored.items()
        if label.removesuffix(", HINDSIGHT regime") in ("published", "relative")
    }
    note = "HINDSIGHT is not a forecast"
    return [
        Table("next_interval", f"Next interval's price. {note}", overall.drop(columns="intervals")),
        Table("band", f"The same in the band where regimes meet. {note}", band.astype({"intervals": int})),
        Table("regimes", f"MAPE % by regime. {note}", pd.DataFrame(by_regime).rename_axis("regime")),
    ]


def _whole_day(market: Market, view: View, runtime: Runtime) -> Table:
    rows: dict[str, dict[str, float]] = {}
    for form in FORMS[::-1]:
        for weeks, published in _WEEKS.items():
            model = ConditionedMLP(form=form, weeks=weeks, per_weekday=form == "published")
            table = train(market, model.using(runtime)).run.table
            rows[f"{form} form, weeks={weeks}"] = scores(table) | {"paper_mape": published}
    rows["naive"] = point_scores(table["actual"], table["naive"])
    days = np.arange(view.position(_TEST_START), len(view))
    median = np.median(view.prices[days[:, None] - 7 * np.arange(1, 5)], axis=1)
    rows["median of four same weekdays"] = point_scores(view.prices[days], median)
    frame = pd.DataFrame(rows).T[["paper_mape", "mape", "mae"]].rename_axis("model")
    return Table("whole_day", "The whole day's prices, with compressed spikes", frame)
