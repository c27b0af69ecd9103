"""Cheng et al. (2016): an interval grey model fitted by particle swarm, on Yunnan's monthly prices."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.findings import Curves, Finding, Table
from epf_torch.core.runtime import Runtime
from epf_torch.evaluation.grades import posterior_grades
from epf_torch.evaluation.significance import diebold_mariano
from epf_torch.io.published import YUNNAN_LOWEST, YUNNAN_RANGE, published_table, yunnan_market
from epf_torch.market.grid import Grid
from epf_torch.market.view import Resolution
from epf_torch.models.grey.factors import Fold
from epf_torch.models.grey.grey import Grey
from epf_torch.models.grey.grey_pso import GreyPSO, exact_coefficients
from epf_torch.nn.grey import GreyErrors, correlations
from epf_torch.papers._markets import BENCHMARK, mae_by_market
from epf_torch.workflows.job.direct import backtest

TABLE_7_LOWEST, TABLE_7_RANGE = 0.1990, 0.2705  # that table's own scale, which the paper doesn't state
AS_PUBLISHED: dict[str, Any] = {
    "blend": "printed",
    "trust": 1,
    "price_lags": 0,
    "trials": 1,
    "speed_limit": None,
}
_METHODS = {"mlr": "regression", "traditional_gm": "grey", "ann": "network", "interval_gm": "grey_pso"}
_TRIALS = 100
_PUBLISHED_SWEEP = [4.41, 4.16, 4.06, 4.13, 4.10, 4.12, 4.26, 3.99, 3.76, 3.74]  # Table 5, from 3.1 on
_PUBLISHED_SWEEP += [3.80, 3.67, 3.87, 3.90, 3.93, 4.19, 4.17, 4.16, 4.10, 4.28]
_PUBLISHED_MAPE = {"regression": 22.06, "grey": 23.70, "network": 8.00, "grey_pso": 3.80}
_PUBLISHED_GRADES = {"grey": (2.22, 0.3078), "grey_pso": (0.32, 1.0)}
_PUBLISHED_MDM = {"absolute": (3.2614, 3.5409, 3.4856), "squared": (2.0354, 2.0850, 2.8789)}


def reproduce(runtime: Runtime) -> list[Finding]:
    """The worked example, the sweep, the leave-one-out comparison, and the same models with no hindsight."""
    printed, refitted = printed_forecasts(), refitted_forecasts(runtime)
    sweep = GreyPSO(trials=_TRIALS).using(runtime).sweep(april_2016(runtime))
    means = {f"mean of {_TRIALS} trials": sweep["mean"].unstack().assign(published=_PUBLISHED_SWEEP)}
    return [
        Table("hindsight_example", "HINDSIGHT: April 2016, in scaled prices", worked_example(runtime)),
        Table("hindsight_sensitivity", "HINDSIGHT: Table 6, the ranking's effect", sensitivity(runtime)),
        Table("sweep", "The swarm's objective (%) by acceleration", sweep, show=False),
        Curves("sweep", "The swarm's objective by acceleration. The paper picks 4.2", means, "error (%)"),
        Curves(
            "swarm", "Figure 7: the swarms' convergence for April 2016", convergence(runtime), "error (%)"
        ),
        Table("hindsight_forecasts", "HINDSIGHT: our leave-one-out forecasts", refitted, show=False),
        Table("hindsight_mape", "HINDSIGHT: Table 7, leave-one-out MAPE (%)", mape_table(printed, refitted)),
        Table("hindsight_grades", "HINDSIGHT: the C and P grades", grade_table(printed, refitted)),
        Table("hindsight_mdm", "HINDSIGHT: modified Diebold-Mariano tests", mdm_table(printed, refitted)),
        Table("past_only", "Trained on earlier months only: MAPE (%) from October 2015", past_only(runtime)),
        *mae_by_market(
            "markets",
            "MAE over the last 24 months, beside last month's price",
            ("n2ex", *BENCHMARK, "de_lu"),
            {"grey_pso": GreyPSO(), "grey": Grey()},
            partial(backtest, test_days=728),
            runtime,
        ),
    ]


def april_2016(runtime: Runtime) -> Fold:
    """The paper's example, on the paper's scale: the last month from the twelve before it."""
    table = runtime.tensor(published_table("yunnan").to_numpy())
    return Fold(table[:-1, 1:], table[:-1, 0], table[-1, 1:], YUNNAN_LOWEST, YUNNAN_RANGE)


def worked_example(runtime: Runtime) -> pd.DataFrame:
    """The example's figures: as published, by 100 swarms with and without our limit, and exactly."""
    fold = april_2016(runtime)
    errors = GreyErrors.of([GreyPSO().module(fold)])
    whole = runtime.tensor(published_table("yunnan").to_numpy())
    strength = float(correlations(whole[:, 1:], whole[:, 0]).abs().max())
    swarm = GreyPSO(blend="printed", trials=_TRIALS)
    models = {"no speed limit": replace(swarm, speed_limit=None), "swarm": swarm}
    models["exact"] = replace(swarm, solver="exact")
    columns = {"published": [0.9059, 9, 0.47, 0.4787, 0.7910, 0.6442, 3.67, 3.67]}
    for label, model in models.items():
        row = model.using(runtime).intervals([fold]).iloc[0]
        if model.solver == "exact":
            objective = errors(exact_coefficients(errors)[:, None])[:, 0].tolist()
        else:
            objective = model.sweep(fold, [model.acceleration])["mean"].tolist()
        prices = (row[["from_lower", "from_upper", "blend"]] - fold.lowest) / fold.span
        columns[label] = [strength, row["place"], row["lower_weight"], *prices, *objective]
    figures = ["benchmark's correlation", "place", "lower weight", "lower bound", "upper bound", "forecast"]
    figures += ["objective, lower (%)", "objective, upper (%)"]
    return pd.DataFrame(columns, index=pd.Index(figures, name="figure"))


def convergence(runtime: Runtime) -> dict[str, pd.DataFrame]:
    """The example's best objective by generation, as a mean of 100 swarms with and without our limit."""
    limits = {"as published": None, "with our speed limit": GreyPSO.speed_limit}
    return {
        label: GreyPSO(trials=_TRIALS, speed_limit=limit).using(runtime).convergence(april_2016(runtime))
        for label, limit in limits.items()
    }


def sensitivity(runtime: Runtime) -> pd.DataFrame:
    """The example's forecast as ranked, one place lower and one higher, in real prices."""
    ours = GreyPSO(blend="printed").using(runtime).sensitivity(april_2016(runtime))
    columns = {
        "published lower weight": [0.4700, -0.5047, 2.3012],
        "lower weight": ours["lower_weight"],
        "published forecast": [0.2803, 0.2653, 0.2755],
        "forecast": ours["blend"],
    }
    return pd.DataFrame(columns)


def printed_forecasts() -> pd.DataFrame:
    """Table 7 in real prices: ``actual``, and a column per method."""
    table = published_table("yunnan_published_forecasts").rename(columns={"observed": "actual", **_METHODS})
    scaled = (table[["actual", *_METHODS.values()]] - TABLE_7_LOWEST) / TABLE_7_RANGE
    return YUNNAN_LOWEST + YUNNAN_RANGE * scaled


def refitted_forecasts(runtime: Runtime) -> pd.DataFrame:
    """Table 7 fitted again, as published, and then with our speed limit and each bounded blend."""
    view = Grid(yunnan_market(), Resolution.MONTHLY_MEAN).view
    published = GreyPSO(**AS_PUBLISHED).using(runtime)
    table, folds = published.hindsight_forecasts(view), published.hindsight_folds(view)
    for label, blend in (("speed limit", "printed"), ("clipped", "clipped"), ("even", "even")):
        table[f"grey_pso, {label}"] = GreyPSO(blend=blend).using(runtime).forecast_folds(folds)
    return table


def percentage_errors(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each column's absolute errors, in percent of the column ``actual``."""
    return 100 * (forecasts.drop(columns="actual").div(forecasts["actual"], axis=0) - 1).abs()


def mape_table(printed: pd.DataFrame, refitted: pd.DataFrame) -> pd.DataFrame:
    """Each method's MAPE as published, from its printed forecasts, and from ours."""
    ours = percentage_errors(refitted).mean()
    columns = {
        "published": _PUBLISHED_MAPE,
        "printed forecasts": percentage_errors(printed).mean(),
        "ours": ours,
    }
    return pd.DataFrame(columns, index=ours.index.rename("method"))


def grade_table(printed: pd.DataFrame, refitted: pd.DataFrame) -> pd.DataFrame:
    """C, P and the grade, from 1 (best) to 4."""
    rows = []
    for source, table in (("printed", printed), ("ours", refitted)):
        for method in table.columns.drop("actual"):
            grades = posterior_grades(table["actual"], table[method])
            c, p = _PUBLISHED_GRADES.get(method, (np.nan, np.nan))
            rows.append((source, method, c, grades.c, p, grades.p, grades.grade))
    columns = ["forecasts", "method", "published C", "C", "published P", "P", "grade"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def mdm_table(printed: pd.DataFrame, refitted: pd.DataFrame) -> pd.DataFrame:
    """Each rival against the interval model, which for our forecasts has the clipped blend."""

    def test(table: pd.DataFrame, rival: str, model: str, power: int) -> tuple[float, float]:
        losses = table.sub(table["actual"], axis=0).abs() ** power
        return diebold_mariano(losses[rival], losses[model], small_sample=True)

    rows = [
        (
            loss,
            rival,
            figure,
            test(printed, rival, "grey_pso", power)[0],
            *test(refitted, rival, "grey_pso, clipped", power),
        )
        for power, (loss, figures) in enumerate(_PUBLISHED_MDM.items(), start=1)
        for rival, figure in zip(("regression", "grey", "network"), figures, strict=True)
    ]
    columns = ["loss", "rival", "published", "printed forecasts", "ours, clipped", "our p"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def past_only(runtime: Runtime) -> pd.DataFrame:
    """Backtests with last month's factors, which is honest, and with the target month's measured ones."""
    models = {
        "grey_pso as published": GreyPSO(**AS_PUBLISHED),
        "grey_pso": GreyPSO(),
        "grey as published": Grey(trust=1, price_lags=0),
        "grey": Grey(),
    }
    columns: dict[str, dict[str, float]] = {}
    for column, hindsight in (("no hindsight", False), ("HINDSIGHT: the month's own factors", True)):
        market = replace(yunnan_market(), hindsight=hindsight)
        for label, model in models.items():
            table = backtest(market, model.using(runtime.unlogged())).run.table
            errors = percentage_errors(table[["actual", "naive", "forecast"]]).mean()
            columns.setdefault(column, {"last month's price": errors["naive"]})[label] = errors["forecast"]
    return pd.DataFrame(columns).rename_axis("model")
