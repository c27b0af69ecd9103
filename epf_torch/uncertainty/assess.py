"""From point forecasts and their past errors to quantiles, chances, paths and blocks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.core.forecast import Forecast
from epf_torch.uncertainty.blocks import NAMES, block_table, block_values
from epf_torch.uncertainty.distribution import Distribution
from epf_torch.uncertainty.levels import quantiles_at
from epf_torch.uncertainty.past import filled
from epf_torch.uncertainty.paths import Sampler
from epf_torch.uncertainty.quantiles import Quantiles, calibrated
from epf_torch.uncertainty.scenarios import Scenarios, chance_column

_BY_ORIGIN = ("origins", "point", "actual", "hours", "earlier", "plain", "weight", "limits")
_LEAST_DRAWS = 200  # fewer paths are picked from this many, since a handful can't be ranked
_SIDES = ("below", "above")
_DRAWS_FOR_BLOCKS = 1000  # when no paths are asked for


def with_uncertainty(forecast: Forecast, first: int, quantiles: Quantiles, scenarios: Scenarios) -> Forecast:
    """The forecast from origin ``first`` on, with all that is asked for. Earlier origins lend their errors.

    What is said of an origin depends neither on ``first`` nor on later origins, and is NaN while there are
    too few errors. Quantiles that come with ``forecast`` are the model's own: see ``Quantiles.source``.
    """
    arrays = {name: getattr(forecast, name) for name in _BY_ORIGIN}
    later = {name: values[first:] for name, values in arrays.items() if values is not None}
    result = replace(forecast, levels=quantiles.levels, quantiles=None, **later)
    scenarios.require_room(*result.point.shape)
    with_blocks = bool(scenarios.blocks or scenarios.paths) and _has_blocks(forecast)
    paths = np.empty((*result.point.shape, scenarios.paths), np.float32)
    bands = np.full((*result.point.shape[:3], len(NAMES), len(quantiles.levels)), np.nan)
    if quantiles.levels or scenarios.paths or scenarios.below or scenarios.above:
        prices, errors = _distribution(forecast, first, quantiles)
        chances = _chances(prices, result, scenarios)
        values = within(prices.quantiles(quantiles.levels), result.limits) if quantiles.levels else None
        result = replace(result, quantiles=values, chances=chances, paths=paths if scenarios.paths else None)
        if scenarios.paths or (with_blocks and quantiles.levels):
            draws = max(scenarios.paths, _LEAST_DRAWS) if scenarios.paths else _DRAWS_FOR_BLOCKS
            sampler = Sampler(forecast, errors, prices.levels, draws)
            for index, period in enumerate(result.origins):
                for zones, drawn in sampler.draw(
                    first + index, prices[index], _random(scenarios.seed, period)
                ):
                    drawn = drawn if result.limits is None else within(drawn, result.limits[index, zones])
                    paths[index, zones] = drawn[..., : scenarios.paths]
                    if with_blocks and quantiles.levels:
                        blocks = block_values(drawn, result.hours[index, zones], result.leads, scenarios.peak)
                        bands[index, zones] = _sample_quantiles(blocks, quantiles.levels)
    return replace(result, blocks=block_table(result, bands, scenarios.peak)) if with_blocks else result


def _distribution(forecast: Forecast, first: int, quantiles: Quantiles) -> tuple[Distribution, np.ndarray]:
    """The distributions from origin ``first`` on, and all errors over their expected size.

    Forecasts that start from an earlier price err far less than the model's own, so each kind goes by its
    own errors. Until the first kind has enough, it takes the model's distribution around its own point.
    """
    start, per_day = forecast.origins[0], forecast.periods_per_day
    offset = (start - start.normalize()) * per_day // pd.Timedelta(days=1)
    plain = forecast.point if forecast.plain is None else forecast.plain
    prices, errors = calibrated(plain, forecast.actual, first, quantiles.method, per_day, offset)
    if forecast.quantiles is not None and quantiles.source(forecast.levels) == "model":
        prices = prices.overridden(forecast.levels, forecast.quantiles[first:])
    if forecast.plain is None or forecast.earlier is None:
        return prices, errors
    source = np.minimum(np.arange(len(forecast.leads)), forecast.leads.index(1))  # later leads go by lead 1
    informed = np.where(np.isnan(forecast.earlier[:, :, source]), np.nan, forecast.point)
    closer, own = calibrated(informed, forecast.actual, first, quantiles.method)
    return closer.filled(prices.shifted((forecast.point - plain)[first:])), filled(own, errors)


def _chances(prices: Distribution, forecast: Forecast, scenarios: Scenarios) -> dict[str, np.ndarray]:
    """The chances of a price below or above those asked for, and the earlier market's, by their columns."""
    asked: list[tuple[str, str, np.ndarray | float]] = [
        (chance_column(side, price), side, price) for side in _SIDES for price in getattr(scenarios, side)
    ]
    if forecast.earlier is not None:
        asked += [(f"p_{side}_earlier", side, forecast.earlier) for side in _SIDES]
    floor, cap = (-np.inf, np.inf) if forecast.limits is None else np.moveaxis(forecast.limits, -1, 0)
    chances = {}
    for name, side, price in asked:
        if side == "below":
            chance, never, always = prices.chance_below(price), price <= floor, price > cap
        else:
            chance, never, always = prices.chance_above(price), price >= cap, price < floor
        chances[name] = np.where((never | always) & np.isfinite(chance), always, chance)
    return chances


def within(values: np.ndarray, limits: np.ndarray | None) -> np.ndarray:
    """``values`` [..., count] between the ``limits`` [..., 2], which rounding must not widen."""
    if limits is None:
        return values
    rounded, outwards = limits.astype(values.dtype), np.array([-1, 1])
    inwards = np.nextafter(rounded, (-outwards * np.inf).astype(values.dtype))
    rounded = np.where(outwards * rounded > outwards * limits, inwards, rounded)
    return values.clip(rounded[..., :1], rounded[..., 1:])


def _has_blocks(forecast: Forecast) -> bool:
    """Whether a day's curve is forecast, or at least a week of daily prices."""
    return forecast.point.shape[-1] > 1 or (forecast.periods_per_day == 1 and _week_of_days(forecast))


def _week_of_days(forecast: Forecast) -> bool:
    return max(forecast.leads) >= 7 and not (np.diff(forecast.origins) > np.timedelta64(1, "D")).any()


def _random(seed: int, period: pd.Timestamp) -> np.random.Generator:
    """Numbers that depend on the day alone, so that a backtest and that day's forecast draw the same."""
    return np.random.default_rng([seed % 2**64, period.toordinal(), 60 * period.hour + period.minute])


def _sample_quantiles(draws: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """[..., levels] the quantiles of ``draws``: a further draw falls below each with just its chance."""
    count = draws.shape[-1]
    return quantiles_at(levels, np.arange(1, count + 1) / (count + 1), np.sort(draws))
