"""The contract that every model keeps."""

import copy
import inspect
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Generic, Self

import numpy as np
import torch
from typing_extensions import TypeVar

from epf_torch.core.findings import Explanation, Finding
from epf_torch.core.runtime import Runtime
from epf_torch.errors import require
from epf_torch.market.market import Market
from epf_torch.market.next_day import next_day
from epf_torch.market.panel import Panel
from epf_torch.market.view import Resolution, Timeline, View

V = TypeVar("V", bound=Timeline, default=View)


@dataclass(kw_only=True, eq=False)
class Forecaster(ABC, Generic[V]):
    """A model: a dataclass whose fields are its settings, with their only defaults.

    Settings are plain values (numbers, text, ``None``, and lists or dicts of them), checked in
    ``__post_init__``. The first line of the class docstring is what ``epf models`` shows.

    Attributes:
        name: the value of ``model=``. Setting it in a class under ``epf_torch.models`` registers that class.
            A class from elsewhere that sets none goes by its own name in snake case.
        citation: the work that the model comes from.
        paper_market: the market that the model runs on when none is named.
        refit_every: the default number of days between two updates in a backtest.
        leg_days: how far one call of :meth:`walk` goes. Between calls a backtest saves its progress.
        uses_covariates: false for a model of prices alone.
        takes_late_covariates: whether it learns from days before a covariate begins (``features.late``).
            Otherwise the history is cut to the covariate's, or a short covariate is left out.
        trains: whether Lightning trains it, so that the ``trainer`` keys have an effect.
        joint: whether it takes a ``Panel`` of zones.
        levels: those of its own quantiles, if it has any: see :meth:`predict_quantiles`.
    """

    name: ClassVar[str]
    citation: ClassVar[str] = ""
    resolution: ClassVar[Resolution] = Resolution.DAY
    paper_market: ClassVar[str] = "isone"
    refit_every: ClassVar[int] = 1
    leg_days: ClassVar[int] = 28
    levels: ClassVar[tuple[float, ...]] = ()
    uses_covariates = True
    takes_late_covariates = False
    trains = False
    joint = False
    runtime = Runtime()

    seed: int = 0

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        own = vars(cls)
        if "name" not in own and not cls.__module__.startswith("epf_torch."):
            cls.name = re.sub(r"(?<=[a-z\d])(?=[A-Z])", "_", cls.__name__).lower()
        for old, new in (("horizon", "resolution"), ("horizon_on", "resolution_on")):  # release 1's names
            if old in own and new not in own:
                setattr(cls, new, own[old])

    @property
    def horizon(self) -> Resolution:
        """``resolution``, under its name in release 1."""
        return self.resolution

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
    def fit(self, view: V) -> None:
        """Learn from the view, forgetting all that was learned before."""

    def update(self, view: V) -> None:
        """Refit at a later origin, from a warm start where that helps.

        Any number of periods may be new, and under a rolling window the oldest ones have gone. So remember
        periods by their dates (see ``View.position``), not by their positions.
        """
        self.fit(view)

    @abstractmethod
    def predict(self, view: V) -> np.ndarray:
        """[slots] for the view's target, which may lie any time after the fit. Changes nothing."""

    def predict_many(self, view: V, count: int) -> np.ndarray:
        """[count, slots] what :meth:`predict` gives at each of the view's last ``count`` origins."""
        origins = view.origins(count)
        return np.stack([self.predict(view.until(origin)) for origin in origins])

    def walk(self, view: V, updates: np.ndarray) -> np.ndarray:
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

    def predict_quantiles(self, view: V, count: int) -> np.ndarray:
        """[count, slots, levels] a model's own quantiles, for one that sets ``levels``."""
        raise NotImplementedError(f"{self.name} sets levels, so it needs predict_quantiles.")

    def walk_quantiles(self, view: V, updates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What :meth:`walk` gives, and the model's own quantiles at the same origins."""
        first = len(view) - len(updates) + 1
        points, quantiles = [], []
        for start, stop in stretches(updates):
            if updates[start]:
                self.update(view.until(first + start))
            seen = view.until(first + stop - 1)
            points.append(self.predict_many(seen, stop - start))
            quantiles.append(self.predict_quantiles(seen, stop - start))
        return np.concatenate(points), np.concatenate(quantiles)

    def later_days(self) -> "Forecaster":
        """A new model of the days after the first, for one zone.

        Its views have ``first_day``, and it predicts [days_ahead - 1, slots]. By default it is a copy of this
        model that answers with :meth:`predict_leads`.
        """
        return Feedback(model=self.fresh(), seed=self.seed)

    def predict_leads(self, view: View) -> np.ndarray:
        """[days_ahead - 1, slots] the days after the target. By default, forecasts are fed back."""
        days: list[np.ndarray] = []
        ahead: Any = view
        for _ in range(view.days_ahead):
            days.append(self.predict(Panel.of(ahead))[0] if self.joint else self.predict(ahead))  # type: ignore[arg-type]
            if len(days) < view.days_ahead:
                ahead = next_day(ahead, days[-1])
        return np.stack(days[1:])

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """All that was learned, as tensors and plain values: no NumPy values, paths or modules."""

    @abstractmethod
    def load_state(self, state: dict[str, Any]) -> None:
        """Take over a :meth:`state`, whose tensors are already on the runtime's device."""

    def findings(self, view: V, count: int) -> list[Finding]:
        """What the fitted model has to show. The view's last ``count`` prices are the test period's."""
        return []

    def explain(self, view: V) -> Explanation | None:
        """The rules and contributions behind the forecast for the view's target, for a fuzzy model."""
        return None

    def using(self, runtime: Runtime) -> Self:
        """Train and predict with this runtime from now on."""
        self.runtime = runtime
        return self

    def settings(self) -> dict[str, Any]:
        """The constructor's arguments."""
        names = setting_names(type(self))
        lost = [name for name in names if not hasattr(self, name)]
        require(
            not lost, f"{type(self).__name__} must keep its argument {lost[:1]} as an attribute of that name."
        )
        return {name: getattr(self, name) for name in names}

    def fresh(self) -> Self:
        """An unfitted model with the same name, settings and runtime."""
        model = type(self)(**copy.deepcopy(self.settings()))
        vars(model).update({key: value for key, value in vars(self).items() if key in ("name", "seed")})
        return model.using(self.runtime)

    def named(self, name: str) -> Self:
        """Go by this name in results, as a model does that a config names."""
        vars(self)["name"] = name
        return self

    def generator(self, *salt: int) -> torch.Generator:
        """A CPU generator that depends only on the seed and ``salt``, so that every device draws the same."""
        entropy = np.random.SeedSequence([self.seed % 2**63, *salt]).generate_state(1)[0]
        return torch.Generator(device="cpu").manual_seed(int(entropy))


class BatchForecaster(Forecaster[V]):
    """A forecaster that computes many origins at once, and one origin as a batch of one."""

    @abstractmethod
    def predict_many(self, view: V, count: int) -> np.ndarray:
        """[count, slots]. Each row may use only what was known at its own origin."""

    def predict(self, view: V) -> np.ndarray:
        return self.predict_many(view, 1)[0]


class JointForecaster(BatchForecaster[Panel]):
    """A forecaster of several zones at once. It takes a ``Panel``, and predicts [targets, slots]."""

    joint = True

    def predict_many(self, view: Panel, count: int) -> np.ndarray:
        """[count, targets, slots]. By default one :meth:`predict` for each origin."""
        require(type(self).predict is not BatchForecaster.predict, f"{type(self).__name__} lacks predict.")
        return Forecaster.predict_many(self, view, count)


@dataclass(kw_only=True, eq=False)
class Feedback(Forecaster):
    """The default model of the later days: it walks a model as usual, and answers with ``predict_leads``."""

    model: Forecaster[Any]

    def __post_init__(self) -> None:
        shared = ("name", "refit_every", "leg_days")
        vars(self).update({key: getattr(self.model, key) for key in shared})

    @property
    def min_history(self) -> int:
        return self.model.min_history

    def using(self, runtime: Runtime) -> Self:
        self.model.using(runtime)
        return super().using(runtime)

    def fit(self, view: View) -> None:
        self.model.fit(self._inner(view))

    def update(self, view: View) -> None:
        self.model.update(self._inner(view))

    def predict(self, view: View) -> np.ndarray:
        return self.model.predict_leads(replace(view, first_day=None))

    def state(self) -> dict[str, Any]:
        return self.model.state()

    def load_state(self, state: dict[str, Any]) -> None:
        self.model.load_state(state)

    def _inner(self, view: View) -> View | Panel:
        plain = replace(view, first_day=None)
        return Panel.of(plain) if self.model.joint else plain


def setting_names(cls: type[Forecaster[Any]]) -> list[str]:
    """The keys that ``model.KEY=`` takes: the constructor's named arguments."""
    parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
    return [p.name for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)]


def stretches(starts: np.ndarray) -> list[tuple[int, int]]:
    """Split positions into (start, stop) runs, a new one beginning wherever ``starts`` is true."""
    edges = sorted({0, len(starts), *np.flatnonzero(starts).tolist()})
    return list(pairwise(edges))
