"""Which zones have shared a price of late. While a line has room, both its ends get one price."""

from dataclasses import dataclass

import numpy as np

from epf_torch.models.coupled.features.history import ZoneHistory

HABITS = ("level", "above", "below", "distance", "level of old", "level yesterday")
PARTS = 6  # of the day

_CANDIDATES, _TWINS = 10, 5
_HOURS = 24
_TOLERANCE = 0.025  # of a usual change from one day to the next: prices so close count as level
_RARE = 0.02  # added to a share before its logarithm
_OLD, _RECENT, _FRESH, _MOVE = 40, 7, 1, 14  # half-lives in days: of three habits, and of the usual change


@dataclass(frozen=True)
class Twins:
    """What each day knows of the prices that a zone's own tends to meet: first zero, then those of its twins.

    Attributes:
        zones: [days, zones, twins] the twins' positions.
        habits: [days, zones, 1 + twins, habits] as in :data:`HABITS`: how often the other price was level
            with the zone's, above and below it, and how far off. All are logarithms.
        by_part: [days, zones, 1 + twins, parts, 2] how often it was level in each part of the day, of late
            and in the last day or two.
        move: [days, zones] the zone's usual change from one day to the next.
    """

    zones: np.ndarray
    habits: np.ndarray
    by_part: np.ndarray
    move: np.ndarray

    @classmethod
    def of(cls, history: ZoneHistory) -> "Twins":
        """A zone's twins are those of the zones most like it that it has met most often."""
        count, hours = len(history.names), (2 * np.arange(_HOURS) + 1) * history.slots // (2 * _HOURS)
        prices, real = history.prices[..., hours].astype(np.float32), history.observed[..., hours]
        changes = np.abs(np.diff(prices, axis=0, prepend=prices[:1]))
        days, moved = (_faded(part.mean(axis=2, dtype=np.float32), _MOVE) for part in (real, changes * real))
        move = np.maximum(
            moved / (days + np.float32(1e-30)), 0.02 * history.scales[1][..., 0], dtype=np.float32
        )

        ranked = np.argsort(3 * np.eye(count) - history.likeness, axis=1, kind="stable")
        candidates = ranked[:, : min(_CANDIDATES, count - 1)]
        found = []
        for other in (None, *candidates.T):
            gap = (-prices if other is None else prices[:, other] - prices) / (_TOLERANCE * move[..., None])
            both = real if other is None else real & real[:, other]
            level = both / (1 + np.square(gap.clip(-1e3, 1e3)))
            sides = [(both - level) * (gap > 0), (both - level) * (gap < 0)]
            distance = np.where(both, np.minimum(np.abs(gap) * _TOLERANCE, 3), 3)
            parts = level.reshape(*move.shape, PARTS, -1) @ np.full(
                _HOURS // PARTS, PARTS / _HOURS, np.float32
            )
            found.append(np.dstack([parts, *(each.mean(axis=2) for each in (level, *sides, distance))]))
        daily = np.stack(found, axis=2, dtype=np.float32)
        old, recent, fresh = (
            _faded(daily[..., PARTS], _OLD),
            _faded(daily, _RECENT),
            _faded(daily[..., : PARTS + 1], _FRESH),
        )
        habits = np.concatenate([recent[..., PARTS:], old[..., None], fresh[..., PARTS:]], axis=3)
        by_part = np.stack([recent[..., :PARTS], fresh[..., :PARTS]], axis=4)

        closeness = (recent[..., PARTS] + old - 0.05 * recent[..., -1])[..., 1:]
        chosen = np.argsort(-closeness, axis=2, kind="stable")[..., :_TWINS]
        kept = (*np.indices((*move.shape, 1), sparse=True)[:2], np.pad(chosen + 1, ((0, 0), (0, 0), (1, 0))))
        habits, by_part = (np.log(each[kept] + np.float32(_RARE)) / 2 + 1 for each in (habits, by_part))
        return cls(np.take_along_axis(candidates[None], chosen, axis=2), habits, by_part, move)


def _faded(values: np.ndarray, half_life: float) -> np.ndarray:
    """For each row of ``values`` [days, ...], a mean of those before it that fades, and starts at zero."""
    kept, means = 0.5 ** (1 / half_life), np.zeros_like(values)
    for day in range(1, len(values)):
        means[day] = kept * means[day - 1] + (1 - kept) * values[day - 1]
    return means
