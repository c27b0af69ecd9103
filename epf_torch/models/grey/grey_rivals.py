"""The plain forecasts that the interval grey model is compared with. Each gives [folds] real prices."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from epf_torch.models.grey.factors import Fold
from epf_torch.nn.grey import GreyModel, minimum_norm, rank
from epf_torch.nn.grouped import output_jacobian
from epf_torch.nn.stacked import StackedMLP
from epf_torch.solvers.marquardt import Marquardt

_HIDDEN, _ITERATIONS = 11, 1000  # the paper's network


def traditional_model(fold: Fold) -> GreyModel:
    """GM(0,N) fitted in time order."""
    return GreyModel(len(fold.target)).to(fold.target).requires_grad_(False).fit(fold.factors, fold.prices)


def traditional_forecasts(folds: Sequence[Fold]) -> np.ndarray:
    """Forecasts by the traditional grey model."""
    return np.array([fold.real(traditional_model(fold)(fold.target)) for fold in folds])


def regression_forecasts(folds: Sequence[Fold]) -> np.ndarray:
    """Forecasts by multiple linear regression."""
    fits = [minimum_norm(fold.factors, fold.prices) for fold in folds]
    return np.array([f.real(fit[:-1] @ f.target + fit[-1]) for f, fit in zip(folds, fits, strict=True)])


def neighbour_forecasts(folds: Sequence[Fold]) -> np.ndarray:
    """The mean of the two virtual prices, with nothing fitted."""
    ranked = [rank(fold.factors, fold.prices, fold.target) for fold in folds]
    return np.array([f.real(f.prices[r.rows[:, r.place]].mean()) for f, r in zip(folds, ranked, strict=True)])


def network_forecasts(
    folds: Sequence[Fold], generator: torch.Generator, cap: int | None = None
) -> np.ndarray:
    """Forecasts by the paper's sigmoid network, one for each fold, trained for at most ``cap`` iterations."""
    x = pad_sequence([fold.factors for fold in folds], batch_first=True)
    y = pad_sequence([fold.prices for fold in folds], batch_first=True)
    counted = pad_sequence([torch.ones_like(fold.prices) for fold in folds], batch_first=True)
    network = StackedMLP(len(folds), (x.shape[2], _HIDDEN, 1), generator).to(x).requires_grad_(False)

    def residuals() -> Tensor:
        return (y - network(x)[..., 0].sigmoid()) * counted

    def jacobian() -> Tensor:
        outputs = network(x).sigmoid()
        return output_jacobian(network, x) * (outputs * (1 - outputs) * counted[..., None])

    Marquardt(network.parameters(), residuals, jacobian).minimise(min(_ITERATIONS, cap or _ITERATIONS))
    outputs = network(torch.stack([fold.target for fold in folds])[:, None]).sigmoid()
    return np.array([fold.real(output) for fold, output in zip(folds, outputs, strict=True)])
