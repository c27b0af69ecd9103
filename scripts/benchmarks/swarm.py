"""Time our swarm against pyswarms on the grey model's example: python scripts/benchmarks/swarm.py FOLDER.

Needs the ``benchmark`` extra. Both get the same objective, start, particles, generations and speed limit.
"""

import contextlib
import json
import logging
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch

from epf_torch.core.runtime import Runtime
from epf_torch.models.grey.factors import Fold
from epf_torch.models.grey.grey_pso import PAPER_ACCELERATIONS, GreyPSO, exact_coefficients
from epf_torch.nn.grey import GreyErrors
from epf_torch.papers.grey import april_2016
from epf_torch.storage import write_json

ROUNDS = 15
Timing = list[float]  # CPU seconds per swarm, then the objective of the lower and of the upper fit


def time_pair(fold: Fold, seed: int) -> Timing:
    """The search alone, as for pyswarms."""
    pair, draws = GreyPSO().module(fold), torch.Generator().manual_seed(seed)
    started = time.process_time()
    pair.fit(generator=draws)
    return [(time.process_time() - started) / 2, *pair.objective().tolist()]


def time_sweep(fold: Fold, seed: int, trials: int, accelerations: tuple[float, ...] = (4.2,)) -> Timing:
    """The whole sweep, with its least-squares start and its table."""
    started = time.process_time()
    table = GreyPSO(trials=trials, seed=seed).sweep(fold, accelerations)
    seconds = time.process_time() - started
    return [seconds / (len(table) * trials), *table["mean"].groupby("bound").mean()]


def time_pyswarms(fold: Fold, seed: int) -> Timing:
    """The search alone, one swarm after the other, with our schedule's mean coefficients."""
    from pyswarms.single import GlobalBestPSO  # importing it already writes report.log to the working folder

    model, draws, seconds, objectives = GreyPSO(), np.random.default_rng(seed), 0.0, []
    options = {"c1": model.acceleration / 2, "c2": model.acceleration / 2, "w": 0.9 - 0.5 / 3}
    pair = model.module(fold)
    assert model.speed_limit is not None
    for side in range(2):
        reach, start = float(pair.reach[side]), pair.coefficients[side].numpy()
        limit = model.speed_limit * reach
        positions = start + draws.uniform(-reach, reach, (model.particles, len(start)))
        swarm = GlobalBestPSO(*positions.shape, options, velocity_clamp=(-limit, limit), init_pos=positions)
        problem = {"design": pair.design[side].numpy(), "response": pair.response[side, :, 0].numpy()}
        started = time.process_time()
        objectives.append(swarm.optimize(absolute_errors, model.generations, verbose=False, **problem)[0])
        seconds += time.process_time() - started
    return [seconds / 2, *objectives]


def absolute_errors(positions: np.ndarray, design: np.ndarray, response: np.ndarray) -> np.ndarray:
    """[particles] the objective, for all of a swarm at once."""
    return np.abs(positions @ design.T - response).sum(axis=1)


def measure() -> dict[str, Timing]:
    """The lone pairs take turns, so that both meet the same load on the machine."""
    torch.set_num_threads(1)
    fold = april_2016(Runtime())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        timers = time_pyswarms, time_pair, partial(time_sweep, trials=1)
        turns = np.array([[timer(fold, seed) for timer in timers] for seed in range(ROUNDS)])
        logging.shutdown()  # closes report.log, so that the folder can go
    lone = np.column_stack([np.median(turns[..., 0], axis=0), turns[..., 1:].mean(axis=0)]).tolist()
    errors = GreyErrors.of([GreyPSO().module(fold)])
    return {
        **dict(zip(("pyswarms", "a lone pair", "a sweep of that pair"), lone, strict=True)),
        "a sweep of 200": time_sweep(fold, 0, 100),
        "a sweep of 1,000": time_sweep(fold, 0, 25, PAPER_ACCELERATIONS),
        "linear programme": [0.0, *errors(exact_coefficients(errors)[:, None])[:, 0].tolist()],
    }


def section(folder: Path) -> str:
    """The section of the benchmark page."""
    cache = folder / "swarm.json"
    if not cache.exists():
        write_json(cache, measure())
    results = json.loads(cache.read_text(encoding="utf-8"))
    lines = [
        "## Particle swarm",
        "",
        "The [grey model's](models/grey.md) worked example, with 60 particles and 500 generations, on one "
        f"thread. The first three rows are medians of {ROUNDS} turns. The first two time the search alone; "
        "a sweep also finds its least-squares start and makes a table.",
        "",
        "| | CPU-ms per swarm | speed against pyswarms | mean objective, lower and upper fit |",
        "|---|--:|--:|--:|",
    ]
    for label, (seconds, lower, upper) in results.items():
        speed = f"{1e3 * seconds:.1f} | {results['pyswarms'][0] / seconds:.1f}" if seconds else " | "
        lines.append(f"| {label} | {speed} | {lower:.2f}%, {upper:.2f}% |")
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    print(section(Path(sys.argv[1])))
