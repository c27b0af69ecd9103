"""How every zone's price answers to every zone's covariates, refitted each day on the last months.

A network that sees one day of a few zones at a step learns slowly whose wind matters where. A ridge
regression finds that in closed form, and since all zones share its inputs, one solve a day serves them all.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epf_torch.models.coupled.features.history import LIKENESS_POWER, ZoneHistory, week_means
from epf_torch.models.coupled.features.scaler import PRICE_ROLE

_HALF_LIFE = 90.0  # days
_PENALTY = 5.0  # in days of a typical input
_PERSISTENCE = 0.6  # how much of yesterday's unexplained price lasts
_BENDS = ((1, 0.0), (1, 0.5), (-1, 0.5), (1, 1.3), (-1, 1.3))  # side, and standard deviations from the usual
_AUCTION = 3.0  # the size of an earlier auction's price beside a usual net load
_SIZE_WEIGHTS = (0.15, 4)  # the least and most weight of a zone by its size: large zones move prices more
_OWN_SCALE, _LEAST_WEIGHT = 0.4, 0.3  # a covariate that is part of the net load needs little slope of its own
_USUAL_DAYS, _SPREAD_DAYS = 20, 180  # half-lives of a signal's usual level, and of its spread
_MOST_SOURCES = 40  # zones in one regression


def regions(likeness: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Groups of zones, each with the zones that its regression draws on. So the cost grows linearly."""
    left = np.arange(len(likeness))
    if len(left) <= _MOST_SOURCES:
        return [(left, left)]
    found = []
    while len(left):
        members = left[np.argsort(-likeness[left[0], left], kind="stable")[: 3 * _MOST_SOURCES // 4]]
        sources = np.argsort(-likeness[members].max(axis=0) - np.isin(np.arange(len(likeness)), members))
        found.append((members, np.sort(sources[:_MOST_SOURCES])))
        left = np.setdiff1d(left, members)
    return found


class Regression:
    """A ridge regression of the scaled prices of the zones ``members`` on the drivers of the ``sources``.

    Both are taken relative to their last week. The drivers are each zone's covariates, and *signals*: its net
    load, and the price of an earlier auction. Signals have bends, since the merit order is not a line. Those
    of a net load are of the region around it.

    Attributes:
        drivers: [days, slots, drivers] as known after each day.
        expected: the same as known at each day's own origin.
    """

    def __init__(self, history: ZoneHistory, members: np.ndarray, sources: np.ndarray) -> None:
        self.history, self.members, self.sources = history, members, sources
        place = {zone: at for at, zone in enumerate(sources.tolist())}
        sizes = np.array([history.zones[zone].size for zone in sources])
        usual = sizes.sum() / max(np.count_nonzero(sizes), 1) + 1e-12
        size_weights = np.where(sizes > 0, np.sqrt(sizes / usual).clip(*_SIZE_WEIGHTS), 1.0)

        scales, owners = {}, []
        loads = np.zeros((len(history.series), len(sources)), dtype=np.float32)
        auctions: dict[tuple[str, int], np.ndarray] = {}
        names = (name for zone in history.zones for name in zone.series)
        for column, ((zone, each), name) in enumerate(zip(history.series, names, strict=True)):
            if zone not in place:
                continue
            if each.role == PRICE_ROLE:  # every zone has a copy, and it counts for the zone that it is from
                own = [at for z, at in place.items() if f"price_{history.names[z]}" == name]
                signal = _AUCTION * each.weight * (np.arange(len(loads)) == column)
                auctions.setdefault((name, [*own, place[zone]][0]), signal)
                continue
            owners.append(place[zone])
            loads[column, owners[-1]] = size_weights[owners[-1]] * each.weight
            own_scale = _OWN_SCALE * size_weights[owners[-1]] * max(abs(each.weight), _LEAST_WEIGHT)
            scales[column] = own_scale if each.weight else 1.0

        loaded = np.flatnonzero(loads.any(axis=0))
        blend = np.column_stack([loads[:, loaded], *auctions.values()]).astype(np.float32)
        self._signalling = np.array([*loaded, *(owner for _, owner in auctions)], dtype=int)
        self._owners = np.array([*owners, *self._signalling], dtype=int)
        around = np.exp(LIKENESS_POWER * history.likeness[np.ix_(sources[loaded], sources[loaded])])
        self._around = np.eye(blend.shape[1], dtype=np.float32)
        self._around[: len(loaded), : len(loaded)] = around / around.sum(axis=0)

        actual, expected = history.undelayed
        usual_signals = _faded_mean(actual.mean(axis=1) @ blend, _USUAL_DAYS)
        self._spare = self._spare_expected = actual @ blend - usual_signals
        self._spread = np.sqrt(_faded_mean(np.square(self._spare @ self._around).mean(axis=1), _SPREAD_DAYS))

        def drivers(values: np.ndarray, spare: np.ndarray) -> np.ndarray:
            own = values[..., list(scales)] * np.array([*scales.values()], dtype=np.float32)
            regional = spare @ self._around
            bent = [slope * base for slope, base in self._bends(regional, regional, self._spread)]
            return np.dstack([own, spare + usual_signals, *bent, self._calendar()]).astype(
                np.float32, copy=False
            )

        self.drivers = self.expected = drivers(actual, self._spare)
        if expected is not actual:
            self._spare_expected = expected @ blend - usual_signals
            self.expected = drivers(expected, self._spare_expected)

    def known(self, first: int, day: int) -> np.ndarray:
        """[days, slots, drivers] from ``first`` to ``day``, as known at that day's origin."""
        if self.expected is self.drivers:
            return self.drivers[first : day + 1]
        return np.concatenate([self.drivers[first:day], self.expected[day, None]])

    def slopes(self, days: np.ndarray) -> Iterator[np.ndarray]:
        """[drivers, members] for each of the ascending ``days``, from the days before it."""
        x, y, seen = self._samples(int(days[-1]))
        size, done = x.shape[2], 0
        gram, moments, shares = np.zeros((size, size)), np.zeros((size, y.shape[2])), np.zeros(seen.shape[1])
        penalty = _PENALTY * self.history.slots * np.eye(size)
        for day in days.tolist():
            fading = 0.5 ** (np.arange(day - done, -1, -1) / _HALF_LIFE)
            roots = np.sqrt(fading[1:])[:, None, None]
            rows, targets = ((part[done:day] * roots).reshape(-1, part.shape[2]) for part in (x, y))
            gram, moments = fading[0] * gram + rows.T @ rows, fading[0] * moments + rows.T @ targets
            shares, done = fading[0] * shares + fading[1:] @ seen[done:day], day
            # A zone with fewer days than the others has smaller moments, not smaller slopes.
            share = (shares / (shares.max() + 1e-12)).clip(0.4, 1)
            yield (np.linalg.solve(gram + penalty, moments) / share).astype(np.float32)

    def effects(self, days: np.ndarray) -> Iterator[np.ndarray]:
        """[members, slots, sources] what each zone's covariates add on each day, against their last week."""
        against_week, plain = np.append(np.full(7, -1 / 7), 1), len(self._owners)
        source, count = np.eye(len(self.sources)), len(self._signalling)
        for day, slopes in zip(days.tolist(), self.slopes(days), strict=True):
            news = np.tensordot(against_week, self.known(day - 7, day)[..., :plain], 1)
            effects = (news * slopes[:plain].T[:, None]) @ source[self._owners]
            spare = np.concatenate([self._spare[day - 7 : day], self._spare_expected[day, None]])
            bends = self._bends(spare @ self._around, spare, self._spread[day - 7 : day + 1])
            for number, (slope, base) in enumerate(bends):
                shares = (base.transpose(1, 2, 0) * against_week) @ slope.swapaxes(0, 1) * self._around
                by_signal = shares @ slopes[plain + number * count :][:count]
                effects += np.moveaxis(by_signal, 2, 0) @ source[self._signalling]
            yield effects

    @staticmethod
    def _bends(
        regional: np.ndarray, net: np.ndarray, spread: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each bend of the ``regional`` net load as a slope, and the part of ``net`` that it multiplies.

        So written, a bend can be split among the zones that make up the region.
        """
        size = np.abs(regional) + np.float32(1e-9)
        for side, start in _BENDS:
            yield 2 * side * np.maximum(side * regional - start * spread, 0) / size, net
        shape = net - net.mean(axis=1, keepdims=True)  # storage trades within the day
        yield np.full_like(regional, 1.4), shape
        yield np.float32(1.4) * (regional > regional.mean(axis=1, keepdims=True)), shape

    def _calendar(self) -> np.ndarray:
        """[days, slots, 6] Mondays, Saturdays and days of rest, by day and by night."""
        history = self.history
        weekday = history.dates.day_of_week.to_numpy()
        rest = np.maximum(weekday == 6, history.holiday[:, self.sources].mean(axis=1))
        flags = np.column_stack([weekday == 0, weekday == 5, rest]).astype(np.float32)
        daytime = (
            np.sin(np.pi * (np.arange(history.slots, dtype=np.float32) + 0.5) / history.slots)[:, None] ** 2
        )
        return 2 * np.concatenate([flags[:, None] * daytime, flags[:, None] * (1 - daytime)], axis=2)

    def _samples(self, days: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Inputs [days, slots, drivers], targets [days, slots, members], and how much of each is real."""
        history, drivers = self.history, self.drivers[:days]
        x = drivers - (1 - _PERSISTENCE) * week_means(drivers)
        x[1:] -= _PERSISTENCE * drivers[:-1]
        real = (history.observed[:days] & history.settled[:days, :, None])[:, self.members]
        real[1:] &= history.observed[: days - 1, self.members]
        today, yesterday, week = (curve[:days, self.members] for curve in history.curves)
        y = real * (today - _PERSISTENCE * yesterday - (1 - _PERSISTENCE) * week)
        count = real.sum(axis=(1, 2), keepdims=True, dtype=np.float32)
        weight = np.sqrt(count / (count + 4 * np.square(y).sum(axis=(1, 2), keepdims=True) + 1e-9))
        return x * weight, (y * weight).swapaxes(1, 2), real.mean(axis=2)


def _faded_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """[days, 1, series] the mean of ``values`` [days, series] before each day. The first day has its own."""
    means = pd.DataFrame(values).ewm(halflife=half_life).mean().to_numpy(dtype=np.float32)
    return np.concatenate([means[:1], means[:-1]])[:, None]
