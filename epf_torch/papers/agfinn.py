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
from epf_torch.papers._agfinn_figures import P_VALUES, SCORES, STATISTICS
from epf_torch.papers._markets import BENCHMARK, mae_by_market, papers_market
from epf_torch.workflows.job.direct import train

TEST_DAYS = 123
_EVENING, _NIGHT = 21, 3  # the paper's 22:00 and 04:00 are hours ending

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
_CLUSTERED_RULES = 20
_CLUSTERED = {**_DESCENT, "rules": _CLUSTERED_RULES, "fuzzifier": 2.0}
_FIRST_P = 10_000
# Each is also configs/experiment/NAME_paper.yaml.
AS_PUBLISHED: dict[str, dict[str, Any]] = {
    "agfinn": {**_CLUSTERED, "shrinkage": 0.0, "ridge": _CLUSTERED_RULES / _FIRST_P},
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
    "agfinn without epochs": ("agfinn", {"epochs": 0}),
    "agfinn_ca without epochs": ("agfinn_ca", {"epochs": 0}),
}
# Where the paper has other settings at one of its two hours: by row, case and hour.
AT_ONE_HOUR: dict[tuple[str, int, int], dict[str, Any]] = {
    ("agfinn as published", 1, _NIGHT): {"rules": 15, "ridge": 15 / _FIRST_P},
    ("agfinn_ca as published", 1, _NIGHT): {"rules": 15},
    **{("afls as published", case, _EVENING): {"rules": 25} for case in CASES},
    ("arima", 0, _NIGHT): {"lags": 3},
}
_WITH_HINDSIGHT = ("agfinn", "agfinn without rules", "agfinn as published", "linear")
_ELSEWHERE = ("linear", "agfinn without rules", "agfinn without epochs", "agfinn")

Forecasts = dict[tuple[str, int], np.ndarray]  # [days, 24] by row and case; case 0 is a model without one


def reproduce(runtime: Runtime) -> list[Finding]:
    """The paper's tables and analyses on ISO New England, 2006 and 2007, and the rules' worth elsewhere."""
    market = papers_market("isone", 2006, 2007)
    found = [] if market is None else reproduce_on(market, runtime, TEST_DAYS)
    models = {row: make_model(MODELS[row][0], **MODELS[row][1]) for row in _ELSEWHERE}
    title = "MAE on other markets' test periods, fitted once"
    return [*found, *mae_by_market("markets", title, (*BENCHMARK, "de_lu"), models, train, runtime)]


def reproduce_on(market: Market, runtime: Runtime, test_days: int) -> list[Finding]:
    """The paper's tables, pictures and analyses on any hourly market with a load."""
    informed = replace(market, hindsight=True)

    def run(row: str, case: int, on: Market = market, **changes: Any) -> pd.DataFrame:
        name, settings = MODELS.get(row, (row, {}))
        model = make_model(name, **settings | changes | ({"case": case} if case else {}))
        return train(on, model.using(runtime.unlogged()), test_days).run.table

    forecasts = {(row, case): _by_day(run(row, case)) for row in MODELS for case in CASES}
    arima = run("arima", 0)
    for row, column in (("arima", "forecast"), ("yesterday's price", "yesterday"), ("naive", "naive")):
        forecasts[row, 0] = _by_day(arima, column)
    actual, days = _by_day(arima, "actual"), pd.DatetimeIndex(np.unique(arima.index.date))
    hindsight = {row: _by_day(run(row, 3, informed)) for row in _WITH_HINDSIGHT}
    all_hours = _all_hours(forecasts, hindsight, actual)

    def started_at(first_p: float, changes: dict[str, Any]) -> float:
        if first_p == _FIRST_P and not changes:
            return point_scores(actual, forecasts["agfinn as published", 3])["mae"]
        table = run("agfinn as published", 3, ridge=_CLUSTERED_RULES / first_p, **changes)
        return point_scores(actual, _by_day(table))["mae"]

    ways = {"after every pair": {}, "once per epoch": _BY_EPOCH}
    starts = pd.DataFrame(
        {way: [started_at(first_p, changes) for first_p in _FIRST_PS] for way, changes in ways.items()},
        pd.Index([f"{first_p:,g}" for first_p in _FIRST_PS], name="P(0)"),
    )
    for (row, case, hour), changes in AT_ONE_HOUR.items():
        forecasts[row, case][:, hour] = _by_day(run(row, case, **changes))[:, hour]
    return [
        all_hours,
        Table("first_covariance", "MAE of AGFINN-TSK as published, case 3, by start and update", starts),
        *(_one_hour(forecasts, actual, hour) for hour in (_EVENING, _NIGHT)),
        *(_picture(forecasts, actual, days, case, hour) for case in CASES for hour in (_EVENING, _NIGHT)),
        _tests(forecasts, actual),
        *_boruta({"forecast load": market, "measured load (hindsight)": informed}, test_days),
    ]


def _by_day(table: pd.DataFrame, column: str = "forecast") -> np.ndarray:
    values = table[column].groupby([table.index.date, table.index.hour]).mean().unstack()
    return values.interpolate(axis=1).to_numpy(copy=True)  # a clock change repeats or skips an hour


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


def _one_hour(forecasts: Forecasts, actual: np.ndarray, hour: int) -> Table:
    rows = []
    for (row, case), forecast in forecasts.items():
        ours, cells = (
            point_scores(actual[:, hour], forecast[:, hour]),
            {"model": row, "case": str(case or "")},
        )
        theirs = SCORES.get((row.removesuffix(" as published"), case, hour + 1), [np.nan] * len(STATISTICS))
        figures: dict[str, Any] = {}
        for (label, key), published in zip(STATISTICS.items(), theirs, strict=True):
            figures |= {label: ours[key], f"paper's {label}": published}
        rows.append(cells | figures)
    title = f"The hour ending {hour + 1:02d}:00. The paper's prices are another series"
    return Table(f"hour_ending_{hour + 1:02d}", title, pd.DataFrame(rows).set_index("model"))


def _picture(
    forecasts: Forecasts, actual: np.ndarray, days: pd.DatetimeIndex, case: int, hour: int
) -> Curves:
    """The paper's Figures 6 to 12: a panel for each model, with its forecasts against the price."""
    keys = {name: ((f"{name} as published", case), (name, case)) for name in AS_PUBLISHED}
    panels = {}
    for name, (published, default) in (keys | {"arima": (("arima", 0), ("arima", 0))}).items():
        lines = {"price": actual, "as published": forecasts[published], "default": forecasts[default]}
        panels[name] = pd.DataFrame({label: values[:, hour] for label, values in lines.items()}, days)
    panels["arima"]["default"] = np.nan  # it has only the one form
    title = f"Case {case}: forecasts for the hour ending {hour + 1:02d}:00"
    return Curves(f"case_{case}_hour_ending_{hour + 1:02d}", title, panels, "price")


def _tests(forecasts: Forecasts, actual: np.ndarray) -> Table:
    def p_values(first: tuple[str, int], second: tuple[str, int]) -> tuple[float, float]:
        errors = [forecasts[key] - actual for key in (first, second)]
        evening = diebold_mariano(*(error[:, _EVENING] ** 2 for error in errors))
        return evening.p_value, diebold_mariano(*(np.abs(error).mean(axis=1) for error in errors)).p_value

    rows = {
        f"case {second} beats case {first}": (paper, *p_values(("agfinn", first), ("agfinn", second)))
        for (first, second), paper in P_VALUES.items()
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
