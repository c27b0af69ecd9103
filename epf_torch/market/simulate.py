"""A seeded market for bare machines and tests. Its figures say nothing about any real market."""

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.market.calendar import real_intervals
from epf_torch.market.market import DAY, Market

# Residual load in GW against the price of the last plant needed: surplus, lignite, coal, gas, peakers.
_MERIT_ORDER = ((-25, -70), (0, -8), (8, 8), (18, 30), (40, 48), (55, 72), (64, 115), (80, 240))


def simulate(
    days: int = 1095,
    step: int = 60,
    seed: int = 0,
    start: str = "2021-01-01",
    timezone: str | None = "Europe/Berlin",
) -> Market:
    """Prices set by a merit order on load less wind and solar, with day-ahead forecasts of all three.

    The covariates run one day past the prices, as they do on the morning of an auction. More ``days`` extend
    the same history. ``step`` is in minutes; ``timezone=None`` gives a clock that never changes.
    """
    require(days > 1, "A simulated market needs at least two days.")
    require(
        step > 0 and DAY % step == 0, f"market.step={step} does not divide a day. Try 15, 30, 60 or 1440."
    )
    first = pd.Timestamp(start)
    last = first + pd.Timedelta(days=days)
    fine = step if step <= 60 else 60
    times = real_intervals(first, last, fine, first.tz_localize(timezone).tz)
    frame = _draw(times, fine, seed)
    if step != fine:
        blocks = real_intervals(first, last, step, times.tz)
        frame = frame.groupby(blocks[blocks.searchsorted(times, side="right") - 1]).mean()
    frame.loc[frame.index.tz_localize(None) >= last, "price"] = np.nan
    return Market(
        frame.round(2).rename_axis("timestamp"),
        name="simulated",
        unit="EUR/MWh",
        known=tuple(frame.columns[1:]),
        simulated=True,
    )


def _draw(times: pd.DatetimeIndex, step: int, seed: int) -> pd.DataFrame:
    from scipy.signal import lfilter  # takes over a second, which `epf read` can do without

    streams = iter(np.random.default_rng(seed).spawn(12))

    def drift(hours: float) -> np.ndarray:
        """Noise of unit variance that forgets over ``hours``."""
        memory = np.exp(-step / 60 / hours)
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], next(streams).standard_normal(len(times)))

    hour = (times.hour + times.minute / 60).to_numpy()
    winter = np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 10) / 365.25)
    weekly = np.array([0.99, 1, 1, 1, 0.98, 0.87, 0.8])[times.day_of_week]
    daily = 14 * np.exp(-(((hour - 10.5) / 4) ** 2)) + 12 * np.exp(-(((hour - 18.5) / 3) ** 2))
    load = (47 + 5 * winter + daily) * weekly + 1.5 * drift(72)
    wind = 48 / (1 + np.exp(1.1 - 0.4 * winter - 1.1 * drift(30)))
    daylight = np.clip(np.cos((hour - 12.5) * np.pi / 12) - 0.35 * winter, 0, None)
    solar = (23 - 8 * winter) * daylight / (1 + np.exp(-1.2 - drift(24)))

    residual = load - wind - solar
    price = np.interp(residual, *np.transpose(_MERIT_ORDER)) * np.exp(0.18 * drift(24 * 90)) + 2.5 * drift(5)
    outage = np.clip(drift(6) - 2.2, 0, None)
    price += 400 * outage * np.clip((residual - 35) / 20, 0, None)
    columns = {
        "price": price,
        "load_forecast": 1000 * (load + 0.8 * drift(12)),
        "wind_forecast": 1000 * wind * np.exp(0.1 * drift(8)),
        "solar_forecast": 1000 * solar * np.exp(0.08 * drift(8)),
    }
    return pd.DataFrame(columns, index=times)
