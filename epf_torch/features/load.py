"""Find a market's load, and forecast it where it is only measured."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from epf_torch.market.roles import is_power, role_by_name
from epf_torch.market.view import View

_WHOLE_SYSTEM = re.compile(r"system|total|national")
_PLAIN_WORDS = re.compile(r"load|demand|consumption|forecast(ed)?|actual|day|ahead|[mg]wh?|[\W_]")
_NET_OF_SOMETHING = re.compile(r"residual|(?<![a-z])net(?![a-z])|pump")
_RIDGE = 1.0


def find_load(names: Iterable[str], role: Callable[[str], str] = role_by_name) -> str | None:
    """The column that holds the load: the system's if one says so, then the one with the plainest name."""

    def rank(name: str) -> tuple[bool, bool, int]:
        text = name.lower()
        return (
            bool(_NET_OF_SOMETHING.search(text)),
            not _WHOLE_SYSTEM.search(text),
            len(_PLAIN_WORDS.sub("", text)),
        )

    loads = (name for name in names if role(name) == "load" and is_power(name, "load"))
    return min(loads, key=rank, default=None)


def market_load(view: View) -> str | None:
    """The view's load column. One that is known ahead comes before a measured one."""
    return find_load(view.known_names, view.role) or find_load(view.measured_names, view.role)


def fit_load_forecaster(load: np.ndarray, view: View) -> np.ndarray:
    """[slots, features] a ridge model per slot for a standardised, measured ``load`` [days, slots]."""
    days = slice(8, len(view) - 1)  # the last day is measured only until bids close
    x = _features(load, view)[:, days]
    gram = x.mT @ x + _RIDGE * np.eye(x.shape[2])
    return np.linalg.solve(gram, x.mT @ (load - _last_week(load)[:-1])[days].T[..., None])[..., 0]


def forecast_load(weights: np.ndarray, load: np.ndarray, view: View) -> np.ndarray:
    """[days + 1, slots] each day's load as forecast when bids close. Causal from the ninth day on."""
    return _last_week(load) + (_features(load, view) @ weights[..., None])[..., 0].T


def days_before(values: np.ndarray, days: int, rows: int) -> np.ndarray:
    """[rows, ...] each row's value ``days`` earlier. The first row stands in for those before it."""
    return values[np.maximum(np.arange(rows) - days, 0)]


def _last_week(load: np.ndarray) -> np.ndarray:
    """[days + 1, slots] the mean of the last seven days that are measured in full."""
    return np.mean([days_before(load, days, len(load) + 1) for days in range(2, 9)], axis=0)


def _features(load: np.ndarray, view: View) -> np.ndarray:
    """The inputs [slots, days + 1, features]. Loads are relative to last week's, to follow any drift."""
    rows, gate, usual = len(view) + 1, min(view.gate_slot, view.slots), _last_week(load)
    day = {days: days_before(load, days, rows) - usual for days in (1, 2, 7, 8)}
    shared = [np.eye(7)[view.weekday], day[2][:, -1]]
    shared += [days_before(view.holiday, days, rows) for days in (0, 1, 2, 7)]
    if gate:
        shared += [day[1][:, :gate].mean(axis=1), day[1][:, 0], day[1][:, gate // 2]]
        shared += [day[days][:, gate - 1] for days in (1, 2, 8)]
    angle = 2 * np.pi * view.periods.day_of_year.to_numpy() / 365.25
    shared += [wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)]
    common = np.column_stack(shared)
    own = np.stack([day[2].T, day[7].T, usual.T], axis=2)
    return np.concatenate([own, np.broadcast_to(common, (view.slots, *common.shape))], axis=2)
