"""Gligorić et al. (2018): fuzzy price states and an interval autoregression, on N2EX."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from epf_torch.core.findings import Curves, Finding, Table
from epf_torch.core.runtime import Runtime
from epf_torch.errors import log
from epf_torch.io.catalog import MissingDataError, load_market
from epf_torch.io.published import published_table
from epf_torch.market.market import Market
from epf_torch.models.interval_ar.interval_ar import IntervalAR
from epf_torch.models.interval_ar.tables import autocorrelation_curves
from epf_torch.nn.interval_ar import IntervalAutoregression
from epf_torch.nn.price_states import KPSS_LIMIT, STATE_COUNTS, States, autocorrelations, find_states, kpss
from epf_torch.papers._markets import BENCHMARK, mae_by_market
from epf_torch.workflows.job.direct import backtest
from epf_torch.workflows.job.result import Result

_ORDER, _TEST_DAYS = 5, 364
_MARKETS = ("n2ex", *BENCHMARK)


def reproduce(runtime: Runtime) -> list[Finding]:
    """The paper's tables from its printed states, then from real prices, then with no hindsight."""
    states, centres = published_states(runtime)
    found: list[Finding] = [
        Table("stationarity", "KPSS tests of the printed states' midpoints", stationarity(states, centres)),
        replace(autocorrelation_curves([states], centres), name="published_autocorrelations"),
        Table("first_order", "The regressions of order 1", first_order(states, centres)),
        Table("orders", "Table 6, with each day's state centre for its price", orders(states, centres)),
        Table("ten_days", "Table 7: ten days ahead of the fitted states", ten_days(states, centres)),
        Table("ten_day_errors", "Errors over those ten days (%)", ten_day_errors(states, centres)),
        ten_day_picture(states, centres),
    ]
    try:
        found += from_prices(runtime)
    except MissingDataError as error:
        log.warning(f"The figures that need N2EX's prices are skipped. {error}")
    return [*found, *without_hindsight(runtime)]


def published_states(runtime: Runtime) -> tuple[States, Tensor]:
    """The printed states, and [1, 396] the centre of each day's state. The prices are not printed."""
    table = published_table("n2ex_state_intervals")
    centres, lower, upper = runtime.tensor(table[["cluster_centre", "lower", "upper"]].to_numpy().T[:, None])
    days = runtime.tensor(published_table("n2ex_states")["state"].to_numpy() - 1, torch.long)
    return States(centres, lower, upper, centres.isfinite()), centres[:, days]


def published_fit(states: States, prices: Tensor, order: int = _ORDER) -> IntervalAutoregression:
    """The model as published, on prices [1, days]."""
    return IntervalAutoregression.on_states(states, prices, prices.isfinite(), order, "snapped")


def interval_mape(prices: Tensor, states: States, state: Tensor) -> float:
    """The paper's score, in percent: nothing inside the forecast state, else the mean distance to its bounds.

    A wider state scores better, so this is not an ordinary MAPE. Prices of zero are left out.
    """
    lower, upper = states.lower.gather(1, state), states.upper.gather(1, state)
    distance = ((prices - lower).abs() + (prices - upper).abs()) / 2 * ((prices < lower) | (prices > upper))
    return _mape(distance, prices)


def stationarity(states: States, prices: Tensor) -> pd.DataFrame:
    """Whether the series needs its one difference, and no second. The paper names no test."""
    midpoints = states.midpoints.gather(1, states.nearest(prices))
    series = {"levels": midpoints, "differences": midpoints.diff(dim=1)}
    statistic = pd.Series({name: float(kpss(values, values.isfinite())) for name, values in series.items()})
    columns = {"KPSS": statistic, "5% limit": KPSS_LIMIT, "stationary": statistic <= KPSS_LIMIT}
    return pd.DataFrame(columns).rename_axis("series")


def first_order(states: States, prices: Tensor) -> pd.DataFrame:
    """The coefficients of the paper's worked example, and its first forecast."""
    fit = published_fit(states, prices, 1)
    forecast = fit.one_step(prices)
    centre, radius = forecast.centre[0, 0], forecast.radius[0, 0]
    rows = {
        "centre, intercept": (0.0, fit.effects[0, 0]),
        "centre, lag 1": (-0.338, fit.centre_weights[0, 0]),
        "radius, intercept": (0.913, fit.radius_weights[0, 0]),
        "radius, lag 1": (0.874, fit.radius_weights[0, 1]),
        "2017-03-03, lower": (46.16, centre - radius),
        "2017-03-03, upper": (61.91, centre + radius),
    }
    figures = [(published, float(ours)) for published, ours in rows.values()]
    return pd.DataFrame(figures, pd.Index(list(rows), name="figure"), ["published", "ours"])


def orders(states: States, prices: Tensor) -> pd.DataFrame:
    """In-sample scores by order. The criteria count one parameter, as the printed ones do."""
    rows = {}
    for order, printed in published_table("n2ex_published_orders").iterrows():
        fit, actual = published_fit(states, prices, order), prices[:, order + 1 :]
        fitted, centres = fit.fitted(prices), states.centres.gather(1, states.nearest(actual))
        criteria = fit.criteria(prices, prices.isfinite(), parameters=1)
        rows[order] = {
            "published state MAPE": printed["mape_states_pct"],
            "state MAPE": _mape(fitted - centres, centres),
            "published interval MAPE": printed["mape_interval_pct"],
            "interval MAPE": interval_mape(actual, states, states.nearest(fitted)),
            "published AIC": printed["aic"],
            "AIC": float(criteria["aic"]),
            "published SBIC": printed["sbic"],
            "SBIC": float(criteria["sbic"]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("order")


def ten_days(states: States, prices: Tensor) -> pd.DataFrame:
    """The validation forecasts, which continue the fitted states instead of the observed ones."""
    printed, fit = published_table("n2ex_validation"), published_fit(states, prices)
    forecast = fit.ahead(fit.fitted(prices), len(printed))
    ours = {
        "lower": forecast.centre - forecast.radius,
        "centre": forecast.centre,
        "upper": forecast.centre + forecast.radius,
        "state": forecast.state + 1,
    }
    table = printed[["price"]].copy()
    for name, values in ours.items():
        table[f"published {name}"], table[name] = printed[f"forecast_{name}"], values[0].cpu().numpy()
    return table


def ten_day_errors(states: States, prices: Tensor) -> pd.DataFrame:
    """The paper's headline figure, and what becomes of it from observed states or as an ordinary MAPE."""
    fit, rows = published_fit(states, prices), {}
    actual = prices.new_tensor(published_table("n2ex_validation")["price"].tolist())[None]
    for name, history, published in (("fitted", fit.fitted(prices), 1.41), ("observed", prices, np.nan)):
        forecast = fit.ahead(history, actual.shape[1])
        rows[f"{name} states"] = {
            "published interval MAPE": published,
            "interval MAPE": interval_mape(actual, states, forecast.state),
            "ordinary MAPE": _mape(actual - forecast.point, actual),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("history")


def ten_day_picture(states: States, prices: Tensor) -> Curves:
    """Figure 11: the ten validation days' prices, and the bounds of the states forecast for them."""
    fit, table = published_fit(states, prices), published_table("n2ex_validation")
    panels = {
        f"from the {name} states": _with_bounds(table["price"], states, fit.ahead(history, len(table)).state)
        for name, history in (("fitted", fit.fitted(prices)), ("observed", prices))
    }
    return Curves("ten_day_intervals", "Ten days ahead. The band is the forecast state", panels, "price")


def interval_picture(states: States, prices: Tensor, days: pd.DatetimeIndex) -> Curves:
    """Figures 9 and 10: the prices, and the bounds of each day's state as fitted one day ahead."""
    series, panels = pd.Series(prices[0].cpu().numpy(), days), {}
    for order in (1, _ORDER):
        state = states.nearest(published_fit(states, prices, order).fitted(prices))
        panels[f"order {order}"] = _with_bounds(series.iloc[order + 1 :], states, state)
    return Curves(
        "fitted_intervals", "In sample. The band is the state forecast a day ahead", panels, "price"
    )


def _with_bounds(prices: pd.Series, states: States, state: Tensor) -> pd.DataFrame:
    lower, upper = (side.gather(1, state)[0].cpu().numpy() for side in (states.lower, states.upper))
    return pd.DataFrame({"price": prices, "lower bound": lower, "upper bound": upper}).rename_axis(None)


def from_prices(runtime: Runtime) -> list[Finding]:
    """States, their number and the order, all found afresh in the paper's 396 days of prices."""
    printed, printed_days = published_states(runtime)
    days = published_table("n2ex_states").index
    series = load_market("n2ex").prices.tz_localize(None).resample("D").mean().reindex(days)
    if series.isna().any():
        raise MissingDataError(
            f"Market 'n2ex' lacks days between {days[0]:%Y-%m-%d} and {days[-1]:%Y-%m-%d}."
        )
    prices = runtime.tensor(series.to_numpy())[None]
    counted = prices.isfinite()
    by_count = {count: find_states(prices, counted, count) for count in STATE_COUNTS}
    states = by_count[printed.centres.shape[1]]
    published, ours = printed.nearest(printed_days)[0].cpu().numpy(), states.nearest(prices)[0].cpu().numpy()
    centres = pd.DataFrame(
        {
            "published centre": printed.centres[0].cpu().numpy(),
            "centre": states.centres[0].cpu().numpy(),
            "published days": np.bincount(published),
            "of those, in our state": np.bincount(published, weights=published == ours).astype(int),
        },
        index=published_table("n2ex_state_intervals").index,
    )
    lags = {
        count: int(autocorrelations(found, prices, counted)[1].sum()) for count, found in by_count.items()
    }
    counts = pd.Series(lags, name="significant lags").rename_axis("states").to_frame()
    return [
        Table("centres", "States clustered from the prices", centres),
        Table("state_counts", "The paper chooses 6 states, for leaving one significant lag", counts),
        autocorrelation_curves(list(by_count.values()), prices),
        Table("orders_from_prices", "Table 6 from the prices and our states", orders(states, prices)),
        interval_picture(states, prices, days),
    ]


def without_hindsight(runtime: Runtime) -> list[Table]:
    """Daily refits on each market at hand: the errors of three forms, and how the intervals of two do."""
    forms = {
        "as published": IntervalAR(form="snapped", order=_ORDER, difference="tested"),
        "always differenced": IntervalAR(form="snapped", order=_ORDER),
        "default": IntervalAR(),
    }
    intervals: dict[str, dict[str, float]] = {}

    def evaluate(market: Market, model: Any) -> Result:
        walk = backtest(market, model, _TEST_DAYS)
        if model.form == "fuzzy" or model.difference == "tested":
            scores = walk.fitted.model.interval_scores(walk.fitted.grid.view, _TEST_DAYS, refit=True)  # type: ignore[attr-defined]
            label = f"{market.name}, {'default' if model.form == 'fuzzy' else 'as published'}"
            intervals[label] = {" ".join(key): value for key, value in scores.stack().items()}
        return walk

    about = f"over the last {_TEST_DAYS} days, refitted daily"
    found = mae_by_market("no_hindsight", f"MAE {about}", _MARKETS, forms, evaluate, runtime, "yesterday")
    frame = pd.DataFrame.from_dict(intervals, orient="index").rename_axis("market")
    return [*found, Table("intervals", f"Coverage (%) and mean width {about}", frame)] if found else []


def _mape(errors: Tensor, prices: Tensor) -> float:
    return 100 * float((errors / prices)[prices != 0].abs().mean())
