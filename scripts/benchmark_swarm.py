"""Time our particle swarm against pyswarms on the grey model's example, on one thread.

Needs the ``benchmark`` extra. Both get the same objective, start, particles, generations and speed limit.
"""

import contextlib
import logging
import tempfile
import time

import numpy as np
import torch

from epf_torch.core.runtime import Runtime
from epf_torch.features.factors import Fold
from epf_torch.models.grey.grey_pso import PAPER_ACCELERATIONS, GreyPSO, exact_coefficients, fold_errors
from epf_torch.nn.grey import grey_coefficients, rank
from epf_torch.papers.grey import april_2016

PEER_TRIALS = 10


def time_ours(fold: Fold, trials: int, accelerations: tuple[float, ...]) -> tuple[float, np.ndarray]:
    """CPU seconds per swarm, and [2] the mean objective of the lower and the upper fit."""
    started = time.process_time()
    table = GreyPSO(trials=trials).sweep(fold, accelerations)
    seconds = time.process_time() - started
    return seconds / (len(table) * trials), table["mean"].groupby("bound").mean().to_numpy()


def time_pyswarms(fold: Fold) -> tuple[float, np.ndarray]:
    """The same for pyswarms, which runs one swarm at a time, with our schedule's mean coefficients."""
    from pyswarms.single import GlobalBestPSO  # importing it already writes report.log to the working folder

    model, errors = GreyPSO(), fold_errors(fold)
    ranking = rank(fold.factors, fold.prices, fold.target)
    fits = grey_coefficients(ranking.factors, fold.prices[ranking.rows]).numpy()
    options = {"c1": model.acceleration / 2, "c2": model.acceleration / 2, "w": 0.9 - 0.5 / 3}
    draws, seconds, objectives = np.random.default_rng(0), 0.0, np.empty((2, PEER_TRIALS))
    for side, trial in np.ndindex(objectives.shape):
        reach, start = np.abs(fits[side]).max(), fits[side, :-1]
        limit = model.speed_limit * reach
        positions = start + draws.uniform(-reach, reach, (model.particles, len(start)))
        swarm = GlobalBestPSO(*positions.shape, options, velocity_clamp=(-limit, limit), init_pos=positions)
        problem = {"design": errors.design[side].numpy(), "response": errors.response[side].numpy()}
        started = time.process_time()
        objectives[side, trial] = swarm.optimize(
            absolute_errors, model.generations, verbose=False, **problem
        )[0]
        seconds += time.process_time() - started
    return seconds / objectives.size, objectives.mean(axis=1)


def absolute_errors(positions: np.ndarray, design: np.ndarray, response: np.ndarray) -> np.ndarray:
    """[particles] the objective, for all of a swarm at once."""
    return np.abs(positions @ design.T - response).sum(axis=1)


def main() -> None:
    torch.set_num_threads(1)
    fold = april_2016(Runtime())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        results = {"pyswarms": time_pyswarms(fold)}
        logging.shutdown()  # closes report.log, so that the folder can go
    for trials, accelerations in ((1, (4.2,)), (100, (4.2,)), (100, PAPER_ACCELERATIONS)):
        results[f"ours, {2 * trials * len(accelerations)} at once"] = time_ours(fold, trials, accelerations)
    print(f"{'':20} {'ms per swarm':>12} {'ratio':>6}  objective, lower and upper (%)")
    for label, (seconds, objective) in results.items():
        print(
            f"{label:20} {1e3 * seconds:12.1f} {results['pyswarms'][0] / seconds:6.1f}  {objective.round(2)}"
        )
    errors = fold_errors(fold)
    print(f"{'linear programme':40}  {errors(exact_coefficients(errors)[..., None])[:, 0].numpy().round(2)}")


if __name__ == "__main__":
    main()
