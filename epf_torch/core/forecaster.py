"""The contract that every model keeps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
import torch

from epf_torch.core.findings import Explanation, Finding
from epf_torch.core.runtime import Runtime
from epf_torch.market.market import Market
from epf_torch.market.view import Resolution, View


@dataclass(kw_only=True, eq=False)
class Forecaster(ABC):
    """A model: a dataclass whose fields are its settings, with their only defaults.

    Settings are plain values (numbers, text, ``None``, and lists or dicts of them), checked in
    ``__post_init__``. The first line of the class docstring is what ``epf models`` shows.

    Attributes:
        name: the value of ``model=``. Setting it in a class under ``epf_torch.models`` registers that class.
        paper_market: the market that the model runs on when none is named.
        refit_every: the default number of days between two updates in a backtest.
        leg_days: how far one call of :meth:`walk` goes. Between calls a backtest saves its progress.
        uses_covariates: false for a model of prices alone.
    """

    name: ClassVar[str]
    resolution: ClassVar[Resolution] = Resolution.DAY
    paper_market: ClassVar[str] = "isone"
    refit_every: ClassVar[int] = 1
    leg_days: ClassVar[int] = 28
    uses_covariates: ClassVar[bool] = True
    runtime = Runtime()

    seed: int = 0

    @property
    @abstractmethod
    def min_history(self) -> int:
        """The fewest days (months, for a monthly resolution) that :meth:`fit` can work with."""

    @property
    def hindsight(self) -> bool:
        """Whether a setting lets the model see its future. Every output is then labelled."""
        return False

    def resolution_on(self, market: Market) -> Resolution:
        """The resolution on this market, for a model that can follow the market's step."""
        return self.resolution

    @abstractmethod
    def fit(self, view: View) -> None:
        """Learn from the view, forgetting all that was learned before."""

    def update(self, view: View) -> None:
        """Refit at a later origin, from a warm start where that helps.

        Any number of periods may be new, and under a rolling window the oldest ones have gone. So remember
        periods by their dates (see ``View.position``), not by their positions.
        """
        self.fit(view)

    @abstractmethod
    def predict(self, view: View) -> np.ndarray:
        """[slots] for the view's target, which may lie any time after the fit. Changes nothing."""

    def predict_many(self, view: View, count: int) -> np.ndarray:
        """[count, slots] what :meth:`predict` gives at each of the view's last ``count`` origins."""
        origins = view.origins(count)
        return np.stack([self.predict(view.until(origin)) for origin in origins])

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        """[len(updates), slots] for the last origins, calling :meth:`update` first where ``updates`` is true.

        A model with a faster way to the same forecasts and the same final state overrides this.
        """
        first = len(view) - len(updates) + 1
        forecasts = []
        for start, stop in stretches(updates):
            if updates[start]:
                self.update(view.until(first + start))
            forecasts.append(self.predict_many(view.until(first + stop - 1), stop - start))
        return np.concatenate(forecasts)

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """All that was learned, as tensors and plain values: no NumPy values, paths or modules."""

    @abstractmethod
    def load_state(self, state: dict[str, Any]) -> None:
        """Take over a :meth:`state`, whose tensors are already on the runtime's device."""

    def findings(self, view: View, count: int) -> list[Finding]:
        """What the fitted model has to show. The view's last ``count`` prices are the test period's."""
        return []

    def explain(self, view: View) -> Explanation | None:
        """The rules and contributions behind the forecast for the view's target, for a fuzzy model."""
        return None

    def using(self, runtime: Runtime) -> Self:
        """Train and predict with this runtime from now on."""
        self.runtime = runtime
        return self

    def settings(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.init}

    def generator(self, *salt: int) -> torch.Generator:
        """A CPU generator that depends only on the seed and ``salt``, so that every device draws the same."""
        entropy = np.random.SeedSequence([self.seed % 2**63, *salt]).generate_state(1)[0]
        return torch.Generator(device="cpu").manual_seed(int(entropy))


class BatchForecaster(Forecaster):
    """A forecaster that computes many origins at once, and one origin as a batch of one."""

    @abstractmethod
    def predict_many(self, view: View, count: int) -> np.ndarray:
        """[count, slots]. Each row may use only what was known at its own origin."""

    def predict(self, view: View) -> np.ndarray:
        return self.predict_many(view, 1)[0]


def stretches(starts: np.ndarray) -> list[tuple[int, int]]:
    """Split positions into (start, stop) runs, a new one beginning wherever ``starts`` is true."""
    edges = sorted({0, len(starts), *np.flatnonzero(starts).tolist()})
    return list(pairwise(edges))
