"""What the model of the days after the first sees. A *lead* here is one of them: 2 to ``days_ahead``."""

from functools import cached_property

import numpy as np
import pandas as pd

from epf_torch.features.days import ScaledDays
from epf_torch.features.wide import consequent_inputs
from epf_torch.market.view import View

GUESS = 4  # the place of the other forecast among `Leads.lead_inputs`

_WEEKS = 8
_RECENCY = 0.85 ** np.arange(_WEEKS) / (0.85 ** np.arange(_WEEKS)).sum()


class Leads:
    """The days after each of some origins, on that origin's scale.

    Attributes:
        days: the origins' own samples.
        target: [origins, leads, slots] scaled prices, which lie in an origin's future. Zero past the view.
        observed: where ``target`` is a real price.
        holiday: [origins, 1 + leads] public holidays, the first day's included.
        weekday: the same days' weekdays, in which a holiday is a Sunday.
        before, past: [origins, lags from 1] the positions of the last weeks' days, and their scaled curves.
        past_weekday: those days' weekdays, in which a holiday is a Sunday.
    """

    def __init__(self, view: View, days: ScaledDays) -> None:
        self.days, self.view, self._origins = days, days.whole, view.origins(len(days))
        self._steps = np.arange(1, view.days_ahead)
        self._ahead = self._origins[:, None] + self._steps
        inside = np.minimum(self._ahead, len(view) - 1)
        self.observed = view.observed[inside] & (self._ahead < len(view))[..., None]
        self.target = self._scaled(view.prices[inside]) * (self._ahead < len(view))[..., None]
        self.holiday = np.column_stack([view.holiday, view.later_holiday])[-len(days) :]
        self.before = days.shocks.before(self._origins, 7 * _WEEKS)[:, ::-1]
        self.past = self._scaled(view.prices[self.before]).astype(np.float32)
        self.past_weekday = np.where(view.holiday, 6, view.weekday)[self.before]
        weekday = view.weekday[self._origins, None]
        self.weekday = np.where(self.holiday, 6, (weekday + np.arange(view.days_ahead)) % 7)
        self._alike = (weekday - self.weekday - 1) % 7  # the lag, less one, of each day's weekday

    @cached_property
    def usual(self) -> np.ndarray:
        """[origins, 1 + leads, slots] the median of the last four same weekdays. A holiday is a Sunday."""
        weeks = np.sort(self._by_week(self.past)[:, :4], axis=1)
        return self._of_weekday(weeks[:, 1:3].mean(axis=1))

    def ridge_inputs(self) -> np.ndarray:
        """[origins, inputs] the wide model's, then what matters more the further one looks, by its weight."""
        days, dates = self.days, self._dates()
        means = pd.Series(self.view.prices.mean(axis=1))
        levels = [means.rolling(span, 1).median().to_numpy()[self._origins - 1, None] for span in (91, 364)]
        columns = [*consequent_inputs(days).values(), 4 * days.season]
        columns += [3 * days.scaled(level) for level in levels] + [8 * self.holiday, 8 * year_end(dates)]
        columns += [5 * _evening(each.curves[0])[:, :1] for each in days.covariates if each.known]
        return np.column_stack(columns)

    def origin_inputs(self, first_day: np.ndarray) -> np.ndarray:
        """[origins, slots, inputs] the same for all leads. The first is the first day's scaled forecast."""
        past, index = self.past, self._scarcity
        plain = first_day - self._weekday_effects(past)[:, 0]
        curves = [first_day, plain, _evening(plain), np.broadcast_to(plain.mean(1)[:, None], plain.shape)]
        curves += [
            past[:, 0],
            past[:, :7].min(axis=1),
            past[:, :7].max(axis=1),
            np.median(past[:, :7], axis=1),
        ]
        curves += [past[:, start:stop].mean(axis=1) for start, stop in ((0, 7), (7, 14), (0, 28), (0, 56))]
        # What the covariates don't explain, such as a fuel's price, lasts longer than the weather.
        rest, unusual = past[:, :14] - index[:, 1:15], index[:, 0] - self._weekday_effects(index[:, 1:])[:, 0]
        curves += [first_day - index[:, 0], rest[:, 0], np.median(rest[:, :7], axis=1), rest.mean(axis=1)]
        curves += [unusual, _evening(unusual), index[:, 1:8].mean(axis=1)]
        for covariate in self.days.covariates:
            curves += [covariate.curves[0], _evening(covariate.curves[0])] if covariate.known else []
        return np.stack(curves, axis=-1, dtype=np.float32)

    def lead_inputs(self, guess: np.ndarray) -> np.ndarray:
        """[origins, leads, slots, inputs] given another scaled forecast for each lead."""
        past, index = self.past, self._scarcity
        curves = [self._of_weekday(past[:, :7]), self.usual]
        curves += [self._weekday_effects(past), self._weekday_effects(index[:, 1:])]
        mean = np.broadcast_to(guess.mean(axis=2, keepdims=True), guess.shape)
        return np.stack([*(curve[:, 1:] for curve in curves), guess, mean], axis=-1, dtype=np.float32)

    def calendar(self) -> np.ndarray:
        """[origins, leads, inputs] each lead's day and distance, the first day's, and the origin's scale."""
        days, holiday, closed = self.days, self.holiday, year_end(self._dates())
        columns = [holiday[:, 1:], holiday[:, :-1], closed[:, 1:], holiday[:, :1], closed[:, :1]]
        columns += [self.weekday[:, :1] == 5, self.weekday[:, :1] == 6]
        columns += [4 / (self._steps + 1) - 1, np.log(self._steps) / 2 - 0.5]
        columns += [np.log(days.scale / days.scaler.typical), np.arcsinh(days.level / days.scale) / 2]
        stacked = np.stack(np.broadcast_arrays(*columns), axis=-1)
        return np.concatenate([np.eye(7)[self.weekday[:, 1:]], stacked], axis=-1, dtype=np.float32)

    @cached_property
    def _known(self) -> np.ndarray:
        """[origins, lags from 0, slots, covariates] the known covariates, standardised."""
        days = np.column_stack([self._origins, self.before])
        known = np.zeros((*days.shape, *self.view.known.shape[1:]), dtype=np.float32)
        for column, covariate in enumerate(self.days.covariates[: known.shape[3]]):
            values = self.view.known[:, :, column][days].reshape(len(days), -1)
            known[..., column] = covariate.standard(values).reshape(known.shape[:3])
        return known

    @cached_property
    def _scarcity(self) -> np.ndarray:
        """[origins, lags from 0, slots] the known covariates as one index.

        Its slopes are those of the last four weeks' prices, over which the index is zero on average.
        """
        known = self._known
        count, _, slots, covariates = known.shape
        usual = known[:, 1:29].mean(axis=1, keepdims=True)
        x = (known[:, 1:29] - usual).reshape(count, 28 * slots, covariates)
        penalty = 0.5 * slots / 24 * np.eye(covariates)
        slopes = np.linalg.solve(x.mT @ x + penalty, x.mT @ self.past[:, :28].reshape(count, -1, 1))[..., 0]
        index = np.einsum("olsc,oc->ols", known, slopes.astype(np.float32))
        return index - index[:, 1:29].mean(axis=1, keepdims=True)

    def _scaled(self, prices: np.ndarray) -> np.ndarray:
        return np.arcsinh((prices - self.days.level[:, None]) / self.days.scale[:, None])

    def _dates(self) -> np.ndarray:
        """[origins, 1 + leads]."""
        return self.days.dates.to_numpy().astype("datetime64[D]")[:, None] + np.arange(self.view.days_ahead)

    def _by_week(self, past: np.ndarray) -> np.ndarray:
        return past.reshape(len(past), _WEEKS, 7, -1)

    def _of_weekday(self, week: np.ndarray) -> np.ndarray:
        """[origins, 1 + leads, slots] each day's weekday in a ``week`` [origins, lags 1 to 7, slots]."""
        return week[np.arange(len(week))[:, None], self._alike]

    def _weekday_effects(self, past: np.ndarray) -> np.ndarray:
        """[origins, 1 + leads, slots] how far each day's weekday has lately lain above its week."""
        week = np.einsum("owds,w->ods", self._by_week(past), _RECENCY.astype(past.dtype))
        return self._of_weekday(week - week.mean(axis=1, keepdims=True))


def _evening(curve: np.ndarray) -> np.ndarray:
    """The mean of the day's last hours, in every slot. They say most about the days after."""
    return np.broadcast_to(curve[:, -max(1, curve.shape[1] // 8) :].mean(axis=1, keepdims=True), curve.shape)


def year_end(dates: np.ndarray) -> np.ndarray:
    """From 24 December to 1 January."""
    shifted = dates.astype("datetime64[D]") + 8
    return (shifted - shifted.astype("datetime64[Y]")).astype(int) <= 8
