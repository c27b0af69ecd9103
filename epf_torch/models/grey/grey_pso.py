"""The interval grey model, fitted by particle swarm (Cheng et al., 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from torch import Tensor

from epf_torch.core.findings import Curves, Finding, Table
from epf_torch.errors import require, require_choice
from epf_torch.market.view import View
from epf_torch.models.grey.factors import Fold
from epf_torch.models.grey.grey import FactorModel
from epf_torch.models.grey.grey_rivals import neighbour_forecasts
from epf_torch.nn.grey import BLENDS, GreyErrors, IntervalGreyModel, correlations
from epf_torch.solvers.swarm import LEAST_COEFFICIENT, ParticleSwarm, Search

PAPER_ACCELERATIONS = tuple(tenths / 10 for tenths in range(31, 51))
_MOST_ACCELERATION = 8  # twice the usual sum of 4, and far past where a swarm converges
_SIDES = ("lower", "upper")
_SHIFTS = {"as ranked": 0, "one place lower": -1, "one place higher": 1}


@dataclass(kw_only=True, eq=False)
class GreyPSO(FactorModel):
    """An interval grey model: next month is placed between two similar months, and fitted by particle swarm.

    Attributes:
        blend: the bounds' weights. ``printed`` is the paper's unbounded formula, ``clipped`` keeps it
            between 0 and 1, and ``even`` is one half each.
        solver: ``swarm``, or ``exact`` for the linear programme that the swarm approximates.
        trials: independent swarms per bound, whose results are averaged.
        acceleration: the sum of the coefficients of a particle's own best point and its swarm's.
        speed_limit: the largest step, as a share of the starting box's reach. ``None`` is no limit.
    """

    name = "grey_pso"

    blend: str = "clipped"
    solver: str = "swarm"
    trials: int = 8
    particles: int = 60
    generations: int = 500
    acceleration: float = 4.2
    speed_limit: float | None = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("model.blend", self.blend, BLENDS)
        require_choice("model.solver", self.solver, ("swarm", "exact"))
        for key in ("trials", "particles", "generations"):
            require(getattr(self, key) >= 1, f"model.{key} must be at least 1, not {getattr(self, key)}.")
        require(
            2 * LEAST_COEFFICIENT <= self.acceleration <= _MOST_ACCELERATION,
            f"model.acceleration must be between 1 and {_MOST_ACCELERATION}, not {self.acceleration}.",
        )
        require(
            self.speed_limit is None or self.speed_limit > 0, "model.speed_limit must be above 0, or null."
        )

    def fit(self, view: View) -> None:
        super().fit(view)
        if self.runtime.logger is not None and self.solver == "swarm":
            for generation, values in self.convergence(self._fold(view)).iterrows():
                self.runtime.log(generation, **values.add_prefix(f"{self.name}/objective_").to_dict())

    def forecast_folds(self, folds: Sequence[Fold]) -> np.ndarray:
        return self.intervals(folds)["blend"].to_numpy()

    def _quick_forecasts(self, folds: Sequence[Fold]) -> np.ndarray:
        return neighbour_forecasts(folds)

    def module(self, fold: Fold, shift: int = 0) -> IntervalGreyModel:
        """The fold's two grey models, at their least-squares start."""
        model = IntervalGreyModel(fold.factors, fold.prices, fold.target, fold.weights, self.blend, shift)
        return model.requires_grad_(False)

    def intervals(self, folds: Sequence[Fold], shifts: Sequence[int] | None = None) -> pd.DataFrame:
        """One row per fold, with its target moved by so many places in the ranking. Prices are real.

        Columns: the target's ``place`` from 1, the two fits' forecasts ``from_lower`` and ``from_upper``, the
        ``lower_weight``, their ``blend``, and the interval from ``lower`` to ``upper`` that they span.
        """
        models = [
            self.module(fold, shift) for fold, shift in zip(folds, shifts or [0] * len(folds), strict=True)
        ]
        if self.solver == "exact":
            for model, pair in zip(models, exact_coefficients(GreyErrors.of(models)).split(2), strict=True):
                model.coefficients.copy_(pair)
        else:
            self._search(models, self.acceleration)
        rows = []
        for fold, model in zip(folds, models, strict=True):
            low, high = map(fold.real, model.bounds(fold.target))
            weight, blend = float(model.lower_weight(fold.target)), fold.real(model(fold.target))
            rows.append((model.place + 1, low, high, weight, blend, min(low, high), max(low, high)))
        columns = ["place", "from_lower", "from_upper", "lower_weight", "blend", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    def sensitivity(self, fold: Fold) -> pd.DataFrame:
        """The :meth:`intervals` of one fold as ranked, and had the target been ranked one place off."""
        table = self.intervals([fold] * len(_SHIFTS), list(_SHIFTS.values()))
        return table.set_axis(pd.Index(list(_SHIFTS), name="ranking"))

    def sweep(self, fold: Fold, accelerations: Sequence[float] = PAPER_ACCELERATIONS) -> pd.DataFrame:
        """The final objective's mean, deviation and least over ``trials``, for all settings in one batch."""
        models = [self.module(fold) for _ in accelerations]
        found = self._search(models, self.runtime.tensor(np.repeat(accelerations, 2)))
        final = found.curve[..., -1].cpu().numpy()
        index = pd.MultiIndex.from_product([accelerations, _SIDES], names=["acceleration", "bound"])
        return pd.DataFrame({"mean": final.mean(1), "sd": final.std(1), "least": final.min(1)}, index=index)

    def findings(self, view: View, count: int) -> list[Finding]:
        # The month after a test period has no factors of its own, so the last test month is shown instead.
        past = view.until(len(view) - min(count, 1))
        model = replace(self).using(self.runtime)
        model.update(past)
        fold, month = model._fold(past), f"{past.target:%Y-%m}"
        factors = pd.DataFrame(
            {
                "correlation": correlations(fold.factors, fold.prices).cpu().numpy(),
                "benchmark": np.arange(len(self._names)) == self.module(fold).benchmark,
            },
            index=pd.Index(self._names, name="factor"),
        )
        interval = self.sensitivity(fold)
        interval["forecast"] = model._trust * interval["blend"] + (1 - model._trust) * past.prices[-1, 0]
        found: list[Finding] = [
            Table("factors", f"Factors and the price before {month}", factors),
            Table("interval", f"The interval for {month}, and its sensitivity to the ranking", interval),
        ]
        if self.solver == "swarm":
            found.append(
                Curves("swarm", "The swarms' convergence", {month: self.convergence(fold)}, "error (%)")
            )
        return found + super().findings(view, count)

    def convergence(self, fold: Fold) -> pd.DataFrame:
        """Each bound's best objective by generation, as a mean over ``trials``."""
        curve = self._search([self.module(fold)], self.acceleration).curve.mean(dim=1)
        return pd.DataFrame(curve.mT.cpu().numpy(), columns=list(_SIDES)).rename_axis("generation")

    def _search(self, models: list[IntervalGreyModel], acceleration: float | Tensor) -> Search:
        swarm = ParticleSwarm(
            particles=self.particles,
            generations=min(self.generations, self.runtime.max_epochs or self.generations),
            trials=self.trials,
            acceleration=acceleration,
            speed_limit=self.speed_limit,
        )
        return IntervalGreyModel.fit_together(models, swarm, self.generator())


def exact_coefficients(errors: GreyErrors) -> Tensor:
    """The coefficients [problems, factors] with the least errors, by linear programming."""
    from scipy.optimize import linprog

    solutions = []
    for design, response in zip(
        errors.design.cpu().numpy(), errors.response[..., 0].cpu().numpy(), strict=True
    ):
        real = design.any(axis=1) | (np.arange(len(design)) == 0)  # other rows cost the same anyway
        rows, factors = design[real].shape
        result = linprog(
            np.r_[np.zeros(factors), np.ones(2 * rows)],
            A_eq=np.hstack([design[real], np.eye(rows), -np.eye(rows)]),
            b_eq=response[real],
            bounds=[(None, None)] * factors + [(0, None)] * (2 * rows),
        )
        require(result.success, f"The exact fit failed ({result.message}). Use model.solver=swarm.")
        solutions.append(result.x[:factors])
    return errors.design.new_tensor(np.array(solutions))
