"""Models as a user would write them, outside the package."""

from dataclasses import dataclass

import numpy as np

import epf_torch as epf


@dataclass(kw_only=True, eq=False)
class Echo(epf.Forecaster):
    """Forecasts what it is shown: the last prices, or a known covariate."""

    covariate: str | None = None
    shift: float = 0.0
    min_history = 2

    def fit(self, view):
        pass

    def predict(self, view):
        if self.covariate is None:
            return view.prices[-1] + self.shift
        return view.known[-1, :, view.known_names.index(self.covariate)] + self.shift

    def state(self):
        return {}

    def load_state(self, state):
        pass


class Mean(epf.Forecaster):
    """A plain class, with a constructor of its own and NumPy values in its state."""

    min_history = 3

    def __init__(self, days=7):
        self.days = days

    def fit(self, view):
        self.curve = view.prices[-self.days :].mean(axis=0)

    def predict(self, view):
        return self.curve

    def state(self):
        return {"curve": self.curve}

    def load_state(self, state):
        self.curve = state["curve"]


class Hoarder(Mean):
    def fit(self, view):
        self.curve = (getattr(self, "curve", 0) + view.prices[-1]) / 2


class Peeker(Mean):
    def predict_many(self, view, count):
        return np.tile(view.prices[-1], (count, 1))

    def predict(self, view):
        return view.prices[-1]


class Forgetful(Mean):
    def load_state(self, state):
        self.curve = state["curve"] * 0


class Moody(Mean):
    def predict(self, view):
        return self.curve + np.random.default_rng().normal()


class Scribbler(Mean):
    def fit(self, view):
        view.prices[-1] = 0


class Clairvoyant(Mean):
    def walk(self, view, updates):
        self.fit(view)
        return np.tile(self.curve, (len(updates), 1))
