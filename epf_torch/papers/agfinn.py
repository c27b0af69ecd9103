"""AGFINN (Alshejari, Kodogiannis and Leonidis, 2020): models and cases, Diebold-Mariano tests and Boruta."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.findings import Curves, Finding, Table
from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError, log
from epf_torch.evaluation.scores import point_scores
from epf_torch.evaluation.significance import diebold_mariano
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution
from epf_torch.models.per_slot.boruta import boruta
from epf_torch.models.per_slot.case_inputs import CaseInputs
from epf_torch.models.per_slot.cases import CASES
from epf_torch.papers._markets import BENCHMARK, mae_by_market, papers_market
from epf_torch.workflows.job.direct import train

TEST_DAYS = 123
_EVENING, _NIGHT = 21, 3  # the paper's 22:00 and 04:00 are hours ending
_NIGHT_LAGS = 3  # of its ARIMA at 04:00. At 22:00 it has the default 4

# The paper gives one rate, AGFINN-CA's 0.15. Of three tried on the 123 days before the test period, 0.015 was
# the best for AGFINN-TSK, AFLS and the MLP.
_DESCENT = {
    "scaling": "standard",
    "loss": "squared",
    "optimizer": "sgd",
    "learning_rate": 0.015,
    "clip": None,
    "validate": False,
    "updates": "pair",
    "epochs": 10,
}
_CLUSTERED = {**_DESCENT, "rules": 20, "fuzzifier": 2.0}
_FIRST_P = 10_000
# Each is also configs/experiment/NAME_paper.yaml.
AS_PUBLISHED: dict[str, dict[str, Any]] = {
    "agfinn": {**_CLUSTERED, "shrinkage": 0.0, "ridge": 20 / _FIRST_P},
    "agfinn_ca": {**_CLUSTERED, "learning_rate": 0.15},
    "afls": {**_DESCENT, "rules": 20},
    "anfis": {**_DESCENT, "updates": "epoch", "shrinkage": 0.0, "ridge": 128 / _FIRST_P},
    "mlp": _DESCENT,
}
_BY_EPOCH = {"updates": "epoch", "epochs": 100, "learning_rate": 0.15, "clip": 1.0}
_FIRST_PS = (0.1, 10, _FIRST_P)
_NO_RULES = {"rules": 1, "epochs": 0}
# Each row's model and settings.
MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    **{f"{name} as published": (name, settings) for name, settings in AS_PUBLISHED.items()},
    **{name: (name, {}) for name in (*AS_PUBLISHED, "linear")},
    "agfinn without rules": ("agfinn", _NO_RULES),
}
_WITH_HINDSIGHT = ("agfinn", "agfinn without rules", "agfinn as published", "linear")
_ELSEWHERE = ("linear", "agfinn without rules", "agfinn")

# By case: RMSE and MAPE at 22:00, then at 04:00. Energies 13(5), 1209, CC BY 4.0.
_PUBLISHED: dict[str, dict[int, tuple[float, ...]]] = {
    "agfinn": {1: (7.25, 4.48, 3.18, 5.91), 2: (6.94, 4.40, 2.92, 5.18), 3: (6.46, 3.97, 2.66, 4.95)},
    "agfinn_ca": {1: (8.11, 4.94, 4.05, 7.77), 2: (7.65, 4.56, 3.77, 7.56), 3: (7.50, 5.01, 3.58, 6.97)},
    "afls": {1: (8.61, 5.46, 4.62, 9.51), 2: (7.93, 4.81, 4.54, 9.43), 3: (7.73, 4.48, 4.37, 7.68)},
    "anfis": {1: (10.36, 6.30, 7.59, 13.62), 2: (9.84, 6.18, 6.00, 12.32), 3: (9.16, 5.33, 5.44, 8.32)},
    "mlp": {1: (12.89, 7.42, 10.49, 21.36), 2: (11.65, 6.96, 8.78, 10.62), 3: (11.48, 6.01, 8.01, 16.59)},
    "arima": {0: (8.67, 5.45, 5.79, 10.90)},
}
_PUBLISHED_P = {(1, 2): 0.36, (2, 3): 0.0915, (1, 3): 0.012}

Forecasts = dict[tuple[str, int], np.ndarray]  # [days, 24] by row and case; case 0 is a model without one


def reproduce(runtime: Runtime) -> list[Finding]:
    """The paper's tables and analyses on ISO New England, 2006 and 2007, and the rules' worth elsewhere."""
    market = papers_market("isone", 2006, 2007)
    found = [] if market is None else reproduce_on(market, runtime, TEST_DAYS)
    models = {row: make_model(MODELS[row][0], **MODELS[row][1]) for row in _ELSEWHERE}
    title = "MAE on other markets' test periods, fitted once"
    return [*found, *mae_by_market("markets", title, (*BENCHMARK, "de_lu"), models, train, runtime)]


def reproduce_on(market: Market, runtime: Runtime, test_days: int) -> list[Finding]:
    """The same on any hourly market with a load."""

    def run(on: Market, name: str, **settings: Any) -> pd.DataFrame:
        return train(on, make_model(name, **settings).using(runtime.unlogged()), test_days).run.table

    def by_day(table: pd.DataFrame, column: str = "forecast") -> np.ndarray:
        values = table[column].groupby([table.index.date, table.index.hour]).mean().unstack()
        return values.interpolate(axis=1).to_numpy(copy=True)  # a clock change repeats or skips an hour

    forecasts = {
        (row, case): by_day(run(market, name, case=case, **settings))
        for row, (name, settings) in MODELS.items()
        for case in CASES
    }
    arima = run(market, "arima")
    for row, column in (("arima", "forecast"), ("yesterday's price", "yesterday"), ("naive", "naive")):
        forecasts[row, 0] = by_day(arima, column)
    forecasts["arima", 0][:, _NIGHT] = by_day(run(market, "arima", lags=_NIGHT_LAGS))[:, _NIGHT]
    actual, informed = by_day(arima, "actual"), replace(market, hindsight=True)
    hindsight = {
        row: by_day(run(informed, MODELS[row][0], case=3, **MODELS[row][1])) for row in _WITH_HINDSIGHT
    }

    def started_at(first_p: float, changes: dict[str, Any]) -> float:
        settings = AS_PUBLISHED["agfinn"] | changes | {"ridge": 20 / first_p}
        done = settings == AS_PUBLISHED["agfinn"]
        forecast = forecasts["agfinn as published", 3] if done else by_day(run(market, "agfinn", **settings))
        return point_scores(actual, forecast)["mae"]

    ways = {"after every pair": {}, "once per epoch": _BY_EPOCH}
    starts = pd.DataFrame(
        {way: [started_at(first_p, changes) for first_p in _FIRST_PS] for way, changes in ways.items()},
        pd.Index([f"{first_p:,g}" for first_p in _FIRST_PS], name="P(0)"),
    )
    return [
        _all_hours(forecasts, hindsight, actual),
        Table("first_covariance", "MAE of AGFINN-TSK as published, case 3, by start and update", starts),
        _one_hour(forecasts, actual, _EVENING, published=slice(0, 2)),
        _one_hour(forecasts, actual, _NIGHT, published=slice(2, 4)),
        _tests(forecasts, actual),
        *_boruta({"forecast load": market, "measured load (hindsight)": informed}, test_days),
    ]


def _all_hours(forecasts: Forecasts, hindsight: dict[str, np.ndarray], actual: np.ndarray) -> Table:
    rows: dict[str, dict[str, float]] = {}
    for (row, case), forecast in forecasts.items():
        for number in (case,) if case else CASES:
            rows.setdefault(row, {})[f"case {number}"] = point_scores(actual, forecast)["mae"]
    for row, forecast in hindsight.items():
        rows[row]["case 3, hindsight"] = point_scores(actual, forecast)["mae"]
    return Table(
        "mae", "MAE over all hours", pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    )


def _one_hour(forecasts: Forecasts, actual: np.ndarray, hour: int, published: slice) -> Table:
    rows = []
    for (row, case), forecast in forecasts.items():
        ours = point_scores(actual[:, hour], forecast[:, hour])
        theirs = _PUBLISHED.get(row.removesuffix(" as published"), {}).get(case, (np.nan,) * 4)[published]
        rows.append((row, str(case or ""), ours["rmse"], theirs[0], ours["mape"], theirs[1]))
    frame = pd.DataFrame(rows, columns=["model", "case", "RMSE", "paper's RMSE", "MAPE", "paper's MAPE"])
    title = f"The hour ending {hour + 1:02d}:00. The paper's prices are another series"
    return Table(f"hour_ending_{hour + 1:02d}", title, frame.set_index("model"))


def _tests(forecasts: Forecasts, actual: np.ndarray) -> Table:
    def p_values(first: tuple[str, int], second: tuple[str, int]) -> tuple[float, float]:
        errors = [forecasts[key] - actual for key in (first, second)]
        evening = diebold_mariano(*(error[:, _EVENING] ** 2 for error in errors))
        return evening.p_value, diebold_mariano(*(np.abs(error).mean(axis=1) for error in errors)).p_value

    rows = {
        f"case {second} beats case {first}": (paper, *p_values(("agfinn", first), ("agfinn", second)))
        for (first, second), paper in _PUBLISHED_P.items()
    }
    for rival in ("linear", "agfinn without rules"):
        rows[f"case 3 beats {rival}"] = (np.nan, *p_values((rival, 3), ("agfinn", 3)))
    columns = ["paper's p", "p, squared error at 22:00", "p, absolute error all day"]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("claim")
    return Table("diebold_mariano", "One-sided Diebold-Mariano tests of agfinn", frame)


def _boruta(markets: dict[str, Market], test_days: int) -> list[Finding]:
    """Case 3's inputs for the paper's two hours, on the training days."""
    rankings = {}
    for label, market in markets.items():
        view = Grid(market, Resolution.DAY).view
        view = view.until(len(view) - test_days)
        inputs = CaseInputs(CASES[3], "standard").fit(view)
        samples = inputs.samples(view, inputs.training_days(view) + 1)
        for hour in (_EVENING, _NIGHT):
            x = pd.DataFrame(samples.x[hour, :-1], columns=inputs.names)
            try:
                rankings[f"{hour + 1:02d}:00, {label}"] = boruta(x, samples.y[hour])
            except InputError as error:
                log.warning("Skipping Boruta. %s", error)
                return []
    frame = pd.concat([ranking.table.assign(run=label) for label, ranking in rankings.items()])
    histories = {label: ranking.history for label, ranking in rankings.items()}
    return [
        Table("boruta", "Boruta. The paper confirms all seven: load first, P(h, d-1) second", frame),
        Curves("boruta_trials", "Boruta: importance, trial by trial", histories, "importance"),
    ]
