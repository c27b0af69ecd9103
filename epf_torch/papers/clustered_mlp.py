"""Chogumaira and Hiyama (2011): demand networks, price regimes and compressed spikes in New South Wales.

The paper gives no test dates, and its MAPE has no denominator. So its figures stand beside ours for
orientation. We train on 2008 and 2009, and test on 2010.
"""

import numpy as np
import pandas as pd

from epf_torch.core.findings import Finding, Table
from epf_torch.core.runtime import Runtime
from epf_torch.errors import log
from epf_torch.evaluation.scores import point_scores, scores
from epf_torch.io.catalog import MissingDataError, load_market
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution, View
from epf_torch.models.clustered.clustered_mlp import ClusteredMLP
from epf_torch.models.clustered.conditioned_mlp import ConditionedMLP
from epf_torch.models.clustered.demand import Demand
from epf_torch.models.clustered.grouped import FORMS
from epf_torch.workflows.evaluate import train

_TEST_START = "2010-01-01"

# The published MAPE in percent.
_DEMAND = {
    "next interval, 6-4-1": (Resolution.INTERVAL, 3, 2.02),
    "whole day, 96-72-48": (Resolution.DAY, 2, 2.3),
    "whole day, 144-96-48": (Resolution.DAY, 3, 3.5),
    "whole day, 192-144-48": (Resolution.DAY, 4, 10.3),
}
_REGIMES = {"steady": "0.6 to 1.9", "rising": "3 to 23", "falling": "1.9 to 16.5", "all": ""}
_WEEKS = {1: 18.0, 2: 21.0, 3: 8.0, 4: 17.0}


def reproduce(runtime: Runtime) -> list[Finding]:
    """The paper's three tables beside ours, in the published and in the default form."""
    try:
        market = load_market("nsw")
    except MissingDataError as error:
        log.warning(f"Every table of this paper needs the New South Wales data. {error}")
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
    for network, (resolution, weeks, published) in _DEMAND.items():
        view, rows[network] = views[resolution], {"paper": published}
        first = view.position(_TEST_START)
        for form in FORMS[::-1]:
            generator = ClusteredMLP().generator(0)
            demand = Demand.fit(view.until(first), form == "relative", generator, runtime, weeks)
            rows[network][f"{form} form"] = (
                demand.mape(view, np.arange(first, len(view))) if demand else np.nan
            )
    return Table("demand", "Demand: MAPE %", pd.DataFrame(rows).T.rename_axis("network"))


def _regimes(market: Market, runtime: Runtime) -> list[Table]:
    overall, by_regime = {}, {"paper (HINDSIGHT)": pd.Series(_REGIMES)}
    for form in FORMS[::-1]:
        for inputs in (5, 9):
            model = ClusteredMLP(form=form, inputs=inputs, compare_hindsight=inputs == 9)
            findings = train(market, model.using(runtime)).findings()
            tables = {table.name: table.frame for table in findings if isinstance(table, Table)}
            for name, regime in (("regimes", "last known"), ("regimes_hindsight", "HINDSIGHT")):
                if name in tables:
                    overall[f"{form} form, {inputs} inputs, {regime} regime"] = tables[name].loc["all"]
                    if inputs == 9:
                        by_regime[f"{form} form ({regime})"] = tables[name]["mape"]
    models = pd.DataFrame(overall).T.drop(columns="intervals").rename_axis("model")
    regimes = pd.DataFrame(by_regime).rename_axis("regime")
    return [
        Table("next_interval", "Next interval's price. HINDSIGHT rows are not forecasts", models),
        Table("regimes", "MAPE % by regime, 9 inputs. HINDSIGHT columns are not forecasts", regimes),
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
