"""Many lassos on one set of inputs: least-angle regression chooses their penalties, and ADMM solves them.

Each target minimises ``|y - X w|² / (2 rows) + penalty |w|₁``, as in scikit-learn. Inputs and targets must be
centred, so there is no intercept.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from epf_torch.solvers.waits import steps_between_waits

_TINY = 1e-9
_PATIENCE = 12.0  # a path ends when its criterion has risen this far above its least value
_MAX_KNOTS = 500
_STIFFNESS = 2.0  # ADMM's rho over the root of the typical penalty. It sets the speed, not the solution
_RELAXATION = 1.8
_CHECK_EVERY = 10


def choose_penalties(inputs: Tensor, targets: Tensor) -> Tensor:
    """[targets] the knot of each lasso path with the least ``RSS / var(y) + 2 nonzeros``.

    The paths are those of the columns scaled to unit length, and all targets take their steps together.

    Args:
        inputs: [rows, inputs], float64.
        targets: [rows, targets], float64.
    """
    rows = len(inputs)
    unit = inputs / inputs.norm(dim=0).clamp(min=_TINY)
    gram, start = unit.T @ unit, targets.T @ unit
    total = targets.square().sum(dim=0)
    variance = (total / rows).clamp(min=_TINY**2)

    weights, correlation = torch.zeros_like(start), start
    level, first = start.abs().max(dim=1)
    signs = torch.zeros_like(start).scatter(1, first[:, None], start.gather(1, first[:, None]).sign())
    least, chosen = total / variance, level
    going = level > _TINY
    width = 0  # at least the size of the largest active set, which a knot raises by one at most
    for knot in range(_MAX_KNOTS):
        signs, width = signs * going[:, None], min(width + 1, len(gram))
        if knot % steps_between_waits(inputs.device) == 0:
            width, any_going = torch.stack([(signs != 0).sum(dim=1).max(), going.sum()]).tolist()
            if not any_going:
                break
        direction = _equiangular(gram, signs, width)
        slope = direction @ gram
        to_join, joining = _join_distances(level, correlation, slope, signs != 0).min(dim=1)
        to_leave, leaving = torch.where(weights * direction < 0, -weights / direction, torch.inf).min(dim=1)
        step = to_join.minimum(to_leave).minimum(level) * going
        weights = weights + step[:, None] * direction
        correlation = correlation - step[:, None] * slope
        level = level - step

        leaves = to_leave < to_join
        column = leaving.where(leaves, joining)[:, None]
        signs = signs.scatter(1, column, correlation.gather(1, column).sign() * ~leaves[:, None])
        weights = weights * (signs != 0)

        squared_error = total - (weights * (start + correlation)).sum(dim=1)
        criterion = squared_error / variance + 2 * (weights != 0).sum(dim=1)
        better = going & (criterion < least)
        least, chosen = criterion.where(better, least), level.where(better, chosen)
        going = going & (criterion < least + _PATIENCE) & (level > _TINY)
    return chosen / rows


def _equiangular(gram: Tensor, signs: Tensor, width: int) -> Tensor:
    """[targets, inputs] the change of weights that lowers every active correlation by one."""
    active, columns = signs.abs().topk(width, dim=1)
    block = gram[columns[:, :, None], columns[:, None, :]] * active[:, :, None] * active[:, None, :]
    block = block + torch.diag_embed(1 - active + _TINY**1.5)  # smaller active sets are padded
    solution, _ = torch.linalg.solve_ex(block, signs.gather(1, columns))
    return torch.zeros_like(signs).scatter(1, columns, solution)


def _join_distances(level: Tensor, correlation: Tensor, slope: Tensor, active: Tensor) -> Tensor:
    """[targets, inputs] the step at which each idle column's correlation reaches the active ones'.

    A copy of an active column keeps pace with it and never joins.
    """
    distances = []
    for sign in (1, -1):
        gap, closing = (level[:, None] - sign * correlation).clamp(min=0), 1 - sign * slope
        distances.append((gap / closing).masked_fill(active | (closing < 1e-7), torch.inf))
    return torch.minimum(*distances)


def solve_lasso(
    inputs: Tensor,
    targets: Tensor,
    penalties: Tensor,
    start: Tensor | None = None,
    *,
    tolerance: float = 2e-3,
    max_steps: int = 2000,
) -> Tensor:
    """[inputs, targets] lasso weights. One factorisation serves all targets, and a step is a matrix product.

    Args:
        inputs: [rows, inputs], float64, with columns of about unit spread.
        targets: [rows, targets], float64.
        penalties: [targets].
        start: [inputs, targets] the solution of a similar problem.
        tolerance: stop when no target's step is longer than this share of its weights' length.
        max_steps: stop here at the latest.
    """
    rows = len(inputs)
    rho = max(_STIFFNESS * float(penalties.median()) ** 0.5, 1e-2)
    threshold = (penalties / rho).float()[:, None]
    moments = targets.T @ inputs / (rows * rho)
    shrink = _ridge_map(inputs, rho)
    ridge = shrink(moments).float()

    # Douglas-Rachford form: the state is the weights plus the scaled dual, which is its clamped part.
    state = ridge
    if start is not None:
        dual = (targets - inputs @ start).T @ inputs / (rows * rho)
        state = start.T.float() + dual.float().clamp(-threshold, threshold)
    floor, done = -threshold, torch.zeros((), dtype=torch.bool, device=inputs.device)
    checked, wait_every = state, max(_CHECK_EVERY, 2 * steps_between_waits(inputs.device))
    for step in range(1, max_steps + 1):
        dual = state.clamp(floor, threshold)
        weights = state - dual
        change = shrink(weights - dual).add_(ridge).sub_(weights)
        state = state.add(change, alpha=_RELAXATION)
        if step % _CHECK_EVERY == 0:
            state = checked = checked.where(done, state)  # steps after convergence are undone
            done = done | (change.norm(dim=1) <= tolerance * weights.norm(dim=1) + 1e-6).all()
            if step % wait_every == 0 and done:
                break
    return (state - state.clamp(floor, threshold)).T.to(inputs.dtype).contiguous()


def _ridge_map(inputs: Tensor, rho: float) -> Callable[[Tensor], Tensor]:
    """Multiplication of [targets, inputs] by ``(I + X'X / (rows rho))⁻¹``, in float32."""
    rows, columns = inputs.shape
    wide = 2 * rows < columns  # then Woodbury's identity gives two thin products for one square one
    gram = inputs @ inputs.T if wide else inputs.T @ inputs
    gram.diagonal().add_(rows * rho)
    factor = torch.linalg.cholesky(gram)
    if wide:
        thin = torch.linalg.solve_triangular(factor, inputs, upper=False).float().contiguous()
        across = thin.T.contiguous()
        return lambda values: torch.addmm(values.float(), values.float() @ across, thin, alpha=-1)
    inverse = (torch.cholesky_inverse(factor) * (rows * rho)).float().contiguous()
    return lambda values: values.float() @ inverse
