"""How every zone's price answers to every zone's covariates, refitted each day on the last months.

A network that sees one day of a few zones at a step learns slowly whose wind matters where. A ridge
regression finds that in closed form, and since all zones share its inputs, one solve a day serves them all.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epf_torch.features.zones_history import ZoneHistory, week_means

_HALF_LIFE = 90.0  # days
_PENALTY = 5.0  # in days of a typical input
_PERSISTENCE = 0.6  # how much of yesterday's unexplained price lasts
_BENDS = ((1, 0.0), (1, 0.5), (-1, 0.5), (1, 1.3), (-1, 1.3))  # side, and standard deviations from the usual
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
    """Of the scaled prices of the zones ``members`` on the ``drivers`` of the zones ``sources``.

    Both are taken relative to their last week. The drivers are each zone's covariates and net load, and
    bends in the net load of the region around it: the merit order is not a line.

    Attributes:
        drivers: [days, slots, drivers].
    """

    def __init__(self, history: ZoneHistory, members: np.ndarray, sources: np.ndarray) -> None:
        self.history, self.members, self.sources = history, members, sources
        place = {zone: at for at, zone in enumerate(sources.tolist())}
        columns = [column for column, (zone, _) in enumerate(history.series) if zone in place]
        series = [history.series[column][1] for column in columns]
        owners = np.array([place[history.series[column][0]] for column in columns], dtype=int)
        sizes = np.array([history.zones[zone].size for zone in sources])
        usual = sizes.sum() / max(np.count_nonzero(sizes), 1) + 1e-12
        heft = np.where(sizes > 0, np.sqrt(sizes / usual).clip(0.15, 4), 1.0)  # large zones move prices more

        values = history.values[..., columns]
        blend = np.zeros((len(columns), len(sources)), dtype=np.float32)
        blend[np.arange(len(columns)), owners] = heft[owners] * [each.weight for each in series]
        self._loaded = np.flatnonzero(blend.any(axis=0))
        net = values @ blend[:, self._loaded]
        self._spare = net - _faded_mean(net.mean(axis=1), 20)
        around = np.exp(6 * history.likeness[np.ix_(sources[self._loaded], sources[self._loaded])])
        self._around = around / around.sum(axis=0)
        regional = self._spare @ self._around
        self._spread = np.sqrt(_faded_mean(np.square(regional).mean(axis=1), 180))

        # A covariate that is part of the net load needs little freedom of its own.
        freedom = [
            0.4 * heft[owner] * max(abs(each.weight), 0.3) if each.weight else 1.0
            for owner, each in zip(owners, series, strict=True)
        ]
        plain = [values * np.array(freedom, dtype=np.float32), net]
        self._owners = np.concatenate([owners, self._loaded])
        bent = [slope * base for slope, base in self._bends(regional, regional, self._spread)]
        self.drivers = np.concatenate([*plain, *bent, self._calendar()], axis=2, dtype=np.float32)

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
        against_week, plain, loaded = np.append(np.full(7, -1 / 7), 1), len(self._owners), len(self._loaded)
        for day, slopes in zip(days.tolist(), self.slopes(days), strict=True):
            week = slice(day - 7, day + 1)
            news, spare = np.tensordot(against_week, self.drivers[week, :, :plain], 1), self._spare[week]
            effects = (news * slopes[:plain].T[:, None]) @ np.eye(len(self.sources))[self._owners]
            for number, (slope, base) in enumerate(
                self._bends(spare @ self._around, spare, self._spread[week])
            ):
                shares = np.einsum("d,dsr,dsz->szr", against_week, slope, base) * self._around
                effects[..., self._loaded] += np.moveaxis(
                    shares @ slopes[plain + number * loaded :][:loaded], 2, 0
                )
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
