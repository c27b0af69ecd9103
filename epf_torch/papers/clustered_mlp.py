"""Chogumaira and Hiyama (2011): demand networks, price regimes and compressed spikes in New South Wales.

The paper gives no test dates, and its MAPE has no denominator. So its figures stand beside ours for
orientation. We train on 2008 and 2009, and test on 2010.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.findings import Curves, Finding, Table
from epf_torch.core.runtime import Runtime
from epf_torch.evaluation.scores import point_scores, scores
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution, View
from epf_torch.models.clustered.clustered_mlp import ClusteredForecaster, HindsightRegimes
from epf_torch.models.clustered.conditioned_mlp import ConditionedMLP
from epf_torch.models.clustered.demand import Demand
from epf_torch.models.clustered.recipe import MARQUARDT, MARQUARDT_STEPS, Recipe
from epf_torch.nn.clustered import REGIME_NAMES
from epf_torch.papers._markets import papers_market
from epf_torch.training.optimisation import Optimisation
from epf_torch.workflows.job.direct import train

_TEST_START = "2010-01-01"
_DAYS_DRAWN, _INTERVALS_DRAWN = 7, 96

# The paper gives no rate or epochs. These had the least MAE of those tried on the second half of 2009.
# Each is also configs/experiment/NAME_paper.yaml.
_DESCENT = {"form": "published", "optimizer": "sgd", "scheduler": None}
AS_PUBLISHED: dict[str, dict[str, Any]] = {
    "clustered_mlp": {**_DESCENT, "learning_rate": 1.0, "steps": 4000},
    "conditioned_mlp": {**_DESCENT, "learning_rate": 12.0, "steps": 1500, "per_weekday": True},
}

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

# Tables 2 to 4: by regime and hidden units, with 5 inputs and with 9.
_BY_SIZE = {
    "steady": {
        5: (1.065, 1.87),
        8: (0.598, 0.914),
        11: (1.312, 0.704),
        13: (0.944, 1.343),
        14: (0.813, 1.451),
    },
    "rising": {5: (3.0, 9.7), 7: (6.3, 16.7), 9: (4.6, 17.2), 11: (3.6, 9.9), 13: (6.6, 23.1)},
    "falling": {7: (3.3, 13.7), 9: (2.0, 7.3), 11: (2.4, 9.2), 13: (1.9, 9.1), 15: (2.6, 16.5)},
}

_FORMS: dict[str, dict[str, Any]] = {
    "published": AS_PUBLISHED["clustered_mlp"],
    "Levenberg-Marquardt": {"form": "published", "optimizer": MARQUARDT},
    "relative": {},
}
_VARIANTS: dict[str, dict[str, Any]] = {
    **{f"{form}, 5 inputs": settings | {"inputs": 5} for form, settings in _FORMS.items()},
    "relative, end to end": {"end_to_end": True},
}
_NOTE = "HINDSIGHT is not a forecast"


def reproduce(runtime: Runtime) -> list[Finding]:
    """The paper's tables and pictures beside ours: as published, by Levenberg-Marquardt, and by default."""
    if (market := papers_market("nsw", 2008, 2010)) is None:
        return []
    runtime = runtime.unlogged()
    views = {
        resolution: Grid(market, resolution).view for resolution in (Resolution.INTERVAL, Resolution.DAY)
    }
    return [
        *Demand("load", relative=False).similarity(views[Resolution.DAY]),
        _demand(views, runtime),
        *_regimes(views[Resolution.INTERVAL], runtime),
        *_whole_day(market, views[Resolution.DAY], runtime),
    ]


def _tested(view: View) -> np.ndarray:
    origins = np.arange(view.position(_TEST_START), len(view))
    return origins[view.observed[origins].any(axis=1)]


def _demand(views: dict[Resolution, View], runtime: Runtime) -> Table:
    rows = {}
    for network, (resolution, shape, published) in _DEMAND.items():
        view, rows[network] = views[resolution], {"paper": published}
        settings = AS_PUBLISHED["clustered_mlp" if resolution is Resolution.INTERVAL else "conditioned_mlp"]
        descent = Recipe("price", settings["steps"], Optimisation("sgd", settings["learning_rate"]))
        recipes = {"published form": descent, "relative form": None}
        if resolution is Resolution.INTERVAL:
            recipes["Levenberg-Marquardt"] = Recipe("price", MARQUARDT_STEPS, None)
        for form, recipe in recipes.items():
            past, generator = view.until(view.position(_TEST_START)), ClusteredForecaster().generator(0)
            demand = Demand.fit(past, recipe is None, generator, runtime, recipe=recipe, **shape)
            assert demand is not None
            rows[network][form] = demand.mape(view, _tested(view))
    return Table("demand", "Demand: MAPE %", pd.DataFrame(rows).T.rename_axis("network"))


def _fitted(model: ClusteredForecaster, view: View, runtime: Runtime) -> ClusteredForecaster:
    model.using(runtime).fit(view.until(view.position(_TEST_START)))
    return model


def _regimes(view: View, runtime: Runtime) -> list[Finding]:
    seers = {form: _fitted(HindsightRegimes(**settings), view, runtime) for form, settings in _FORMS.items()}
    models = {}
    for label, settings in (_FORMS | _VARIANTS).items():
        models[label] = _fitted(ClusteredForecaster(**settings), view, runtime)
        models |= {f"{label}, HINDSIGHT regime": seers[label]} if label in seers else {}
    scored = {label: model.by_regime(view, _tested(view)) for label, model in models.items()}
    overall, band = (
        pd.DataFrame({label: frame.loc[row] for label, frame in scored.items()}).T.rename_axis("model")
        for row in ("all", "band")
    )
    by_regime = {"paper (HINDSIGHT)": pd.Series(_REGIMES)} | {
        label: frame["mape"].drop("band") for label, frame in scored.items() if label not in _VARIANTS
    }
    return [
        Table("next_interval", f"Next interval's price. {_NOTE}", overall.drop(columns="intervals")),
        Table("band", f"The same in the band where regimes meet. {_NOTE}", band.astype({"intervals": int})),
        Table("regimes", f"MAPE % by regime. {_NOTE}", pd.DataFrame(by_regime).rename_axis("regime")),
        _sizes(view, seers["published"].demand, runtime),
        _regime_picture({form: seer.by_interval(view, _tested(view)) for form, seer in seers.items()}),
    ]


def _sizes(view: View, demand: Demand | None, runtime: Runtime) -> Table:
    """Tables 2 to 4. All sizes share one ``demand`` stage, whose estimate they get as a known load."""
    assert demand is not None
    estimate = demand.estimate(view, np.arange(len(view) + 1))[..., None]
    known = {"known": estimate, "known_names": (demand.column,), "measured_names": ()}
    view, rows = replace(view, measured=view.measured[..., :0], **known), {}  # type: ignore[arg-type]
    for place, inputs in enumerate((5, 9)):
        for hidden in sorted({hidden for sizes in _BY_SIZE.values() for hidden in sizes}):
            model = HindsightRegimes(**_FORMS["published"], inputs=inputs, hidden=hidden)
            ours = _fitted(model, view, runtime).by_regime(view, _tested(view))["mape"]
            rows[f"{inputs}-{hidden}-1"] = {
                column: value
                for regime, sizes in _BY_SIZE.items()
                for column, value in (
                    (regime, ours[regime]),
                    (f"paper's {regime}", sizes.get(hidden, (np.nan, np.nan))[place]),
                )
            }
    title = f"HINDSIGHT regimes: MAPE % as published, by size. {_NOTE}"
    return Table("sizes", title, pd.DataFrame(rows).T.rename_axis("network"))


def _regime_picture(forms: dict[str, pd.DataFrame]) -> Curves:
    """Figures 13 to 16. All forms have the paper's regimes, and so the same intervals in each."""
    first = forms["published"]
    lines = pd.DataFrame({"price": first["price"]} | {form: each["forecast"] for form, each in forms.items()})
    lines = lines.clip(lower=1).apply(np.log10)  # or one spike would flatten all else
    chosen = {regime: first["regime"] == regime for regime in REGIME_NAMES}
    panels = {
        name: lines[rows].head(_INTERVALS_DRAWN).reset_index(drop=True).rename_axis("interval, in order")
        for name, rows in (chosen | {"the band between them": first["in_band"]}).items()
    }
    title = "HINDSIGHT regimes: the first intervals of each"
    return Curves("regime_forecasts", title, panels, "log10 of the price, from 1")


def _whole_day(market: Market, view: View, runtime: Runtime) -> list[Finding]:
    rows: dict[str, dict[str, float]] = {}
    drawn: dict[str, pd.Series] = {}
    for form, settings in (("published", AS_PUBLISHED["conditioned_mlp"]), ("relative", {})):
        for weeks, published in _WEEKS.items():
            table = train(market, ConditionedMLP(weeks=weeks, **settings).using(runtime)).run.table
            rows[f"{form} form, weeks={weeks}"] = scores(table) | {"paper_mape": published}
            if published == min(_WEEKS.values()):
                drawn |= {"price": table["actual"], form: table["forecast"]}
    rows["naive"] = point_scores(table["actual"], table["naive"])
    days = np.arange(view.position(_TEST_START), len(view))
    median = np.median(view.prices[days[:, None] - 7 * np.arange(1, 5)], axis=1)
    rows["median of four same weekdays"] = point_scores(view.prices[days], median)
    frame = pd.DataFrame(rows).T[["paper_mape", "mape", "mae"]].rename_axis("model")
    title, week = "Whole days from three earlier weeks", pd.DataFrame(drawn).head(view.slots * _DAYS_DRAWN)
    return [
        Table("whole_day", "The whole day's prices, with compressed spikes", frame),
        Curves("whole_day_forecasts", title, {title: week.rename_axis(None)}, "price"),
    ]
