"""The interval grey model, fitted by particle swarm (Cheng et al., 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch
from scipy.optimize import linprog
from torch import Tensor

from epf_torch.core.findings import Curves, Finding, Table
from epf_torch.errors import require, require_choice
from epf_torch.features.factors import Fold
from epf_torch.market.view import View
from epf_torch.models.grey.grey import FactorModel
from epf_torch.models.grey.grey_rivals import neighbour_forecasts
from epf_torch.nn.grey import GreyErrors, Ranking, grey_coefficients, rank
from epf_torch.solvers.swarm import LEAST_PULL, Search, minimise

PAPER_ACCELERATIONS = tuple(tenths / 10 for tenths in range(31, 51))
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
        acceleration: the sum of the pulls towards a particle's own best point and its swarm's.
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
        require_choice("model.blend", self.blend, ("clipped", "printed", "even"))
        require_choice("model.solver", self.solver, ("swarm", "exact"))
        for key in ("trials", "particles", "generations"):
            require(getattr(self, key) >= 1, f"model.{key} must be at least 1, not {getattr(self, key)}.")
        require(
            2 * LEAST_PULL <= self.acceleration <= 8,
            f"model.acceleration must be between 1 and 8, not {self.acceleration}.",
        )
        require(
            self.speed_limit is None or self.speed_limit > 0, "model.speed_limit must be above 0, or null."
        )

    def fit(self, view: View) -> None:
        super().fit(view)
        if self.runtime.logger is not None and self.solver == "swarm":
            for generation, values in self._convergence(self._fold(view)).iterrows():
                self.runtime.log(generation, **values.add_prefix(f"{self.name}/objective_").to_dict())

    def forecast_folds(self, folds: Sequence[Fold]) -> np.ndarray:
        return self.intervals(folds)["blend"].to_numpy()

    def _quick_forecasts(self, folds: Sequence[Fold]) -> np.ndarray:
        return neighbour_forecasts(folds)

    def intervals(self, folds: Sequence[Fold], shifts: Sequence[int] | None = None) -> pd.DataFrame:
        """One row per fold, with its target moved by so many places in the ranking. Prices are real.

        Columns: the target's ``place`` from 1, the two fits' forecasts ``from_lower`` and ``from_upper``, the
        ``lower_weight``, their ``blend``, and the interval from ``lower`` to ``upper`` that they span.
        """
        rankings = _rankings(folds, shifts)
        if self.solver == "exact":
            coefficients = exact_coefficients(_errors(folds, rankings))
        else:
            coefficients = self._search(folds, rankings, [self.acceleration]).position.mean(dim=1)
        rows = []
        for fold, ranking, pair in zip(folds, rankings, coefficients.split(2), strict=True):
            # The first month of a grey model is fitted exactly, so a target there keeps its virtual price.
            bounds = pair @ fold.target if ranking.place else fold.prices[ranking.rows[:, 0]]
            low, high, weight = fold.real(bounds[0]), fold.real(bounds[1]), ranking.lower_weight(self.blend)
            blend = weight * low + (1 - weight) * high
            rows.append((ranking.place + 1, low, high, weight, blend, min(low, high), max(low, high)))
        columns = ["place", "from_lower", "from_upper", "lower_weight", "blend", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    def sensitivity(self, fold: Fold) -> pd.DataFrame:
        """The :meth:`intervals` of one fold as ranked, and had the target been ranked one place off."""
        table = self.intervals([fold] * len(_SHIFTS), list(_SHIFTS.values()))
        return table.set_axis(pd.Index(list(_SHIFTS), name="ranking"))

    def sweep(self, fold: Fold, accelerations: Sequence[float] = PAPER_ACCELERATIONS) -> pd.DataFrame:
        """The final objective's mean, deviation and least over ``trials``, for all settings in one batch."""
        final = self._search([fold], _rankings([fold]), accelerations).curve[..., -1].cpu().numpy()
        index = pd.MultiIndex.from_product([accelerations, _SIDES], names=["acceleration", "bound"])
        return pd.DataFrame({"mean": final.mean(1), "sd": final.std(1), "least": final.min(1)}, index=index)

    def findings(self, view: View, count: int) -> list[Finding]:
        # The month after a test period has no factors of its own, so the last test month is shown instead.
        past = view.until(len(view) - min(count, 1))
        model = replace(self).using(self.runtime)
        model.update(past)
        fold, month = model._fold(past), f"{past.target:%Y-%m}"
        [ranking] = _rankings([fold])
        factors = pd.DataFrame(
            {
                "correlation": ranking.correlations.cpu().numpy(),
                "benchmark": np.arange(len(self._names)) == ranking.benchmark,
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
                Curves("swarm", "The swarms' convergence", {month: self._convergence(fold)}, "error (%)")
            )
        return found + super().findings(view, count)

    def _convergence(self, fold: Fold) -> pd.DataFrame:
        curve = self._search([fold], _rankings([fold]), [self.acceleration]).curve.mean(dim=1)
        return pd.DataFrame(curve.mT.cpu().numpy(), columns=list(_SIDES)).rename_axis("generation")

    def _search(
        self, folds: Sequence[Fold], rankings: list[Ranking], accelerations: Sequence[float]
    ) -> Search:
        """Swarms for every acceleration, fold and bound, in that order, from the least-squares fit."""
        errors, settings = _errors(folds, rankings), len(accelerations)
        fits = [grey_coefficients(r.factors, f.prices[r.rows]) for f, r in zip(folds, rankings, strict=True)]
        start = torch.cat(fits).repeat(settings, 1)
        return minimise(
            GreyErrors(errors.design.repeat(settings, 1, 1), errors.response.repeat(settings, 1)),
            start[:, :-1],  # the intercept changes no error, so it only sets the reach
            start.abs().amax(dim=1),
            self.runtime.tensor(np.repeat(accelerations, len(errors.design))),
            self.generator(),
            trials=self.trials,
            particles=self.particles,
            generations=min(self.generations, self.runtime.max_epochs or self.generations),
            speed_limit=self.speed_limit,
        )


def exact_coefficients(errors: GreyErrors) -> Tensor:
    """[problems, factors] the true minimum of each sum of absolute errors, by linear programming."""
    solutions = []
    for design, response in zip(errors.design.cpu().numpy(), errors.response.cpu().numpy(), strict=True):
        real = design.any(axis=1) | (
            np.arange(len(design)) == 0
        )  # other rows cost the same whatever is chosen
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


def fold_errors(fold: Fold) -> GreyErrors:
    """The objective of one fold's lower and upper fit."""
    return _errors([fold], _rankings([fold]))


def _rankings(folds: Sequence[Fold], shifts: Sequence[int] | None = None) -> list[Ranking]:
    moved = zip(folds, shifts or [0] * len(folds), strict=True)
    return [rank(fold.factors, fold.prices, fold.target, shift) for fold, shift in moved]


def _errors(folds: Sequence[Fold], rankings: list[Ranking]) -> GreyErrors:
    return GreyErrors.of(rankings, [fold.prices for fold in folds], [fold.weights for fold in folds])
