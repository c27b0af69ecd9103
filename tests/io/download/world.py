"""The stand-in services, serving markets in which prices follow the weather."""

import numpy as np
import pandas as pd

from epf_torch.io.bidding_zones import eic_of
from epf_torch.io.named import ENTRIES
from tests.io.download.loopback import Services

DAY = pd.Timedelta(days=1)
SHARES = {"wind_onshore": 0.75, "wind_offshore": 0.25}


class World(Services):
    """Serves each zone's frame as it stands on the morning before ``day``. All share one weather."""

    def __init__(self, frames, day):
        super().__init__()
        self.frames, self.day = frames, day

    def prices(self, zone, times):
        return self._column(zone, "price", times, self.day)

    def earlier(self, zone, times):
        return pd.Series(index=times[:0], dtype=float)

    def forecasts(self, zone, kind, times):
        if zone == "lu":
            return pd.Series(0.0, times)
        until = self.day + DAY if kind == "load" else self.day  # wind and solar come out in the evening
        return self._column(zone, f"{kind.partition('_')[0]}_forecast", times, until) * SHARES.get(kind, 1)

    def weather(self, latitude, variable, age, times):
        frame = next(iter(self.frames.values())).reindex(times, method="ffill")
        noise = np.sin(times.as_unit("s").asi8 / 5e4 * (1 + age) + latitude) * (1 + age) / 20
        if variable == "shortwave_radiation":
            return frame["solar_forecast"].to_numpy() / 40 * (1 + noise)
        if variable == "wind_speed_100m":
            return frame["wind_forecast"].to_numpy() ** (1 / 3) / 3 * (1 + noise)
        seasons, days = np.cos(times.day_of_year / 58), np.cos(times.hour / 3.82)
        return 10 - 9 * seasons.to_numpy() - 3 * days.to_numpy() + 10 * noise

    def _column(self, zone, name, times, until):
        def meant(code):
            return zone in (code, eic_of(code), code[:2].lower())

        frame = next(frame for key, frame in self.frames.items() if meant(ENTRIES[key].code))
        return frame[name].reindex(times[times.tz_localize(None) < until]).dropna().round(6)
