"""Time c-means and AGFINN for 24 hours against their peers, in CPU seconds on one thread.

    python scripts/benchmarks/fuzzy.py FOLDER

Needs the ``benchmark`` extra. Each side's time is its better of two runs.
"""

import contextlib
import io
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from torch.utils.data import DataLoader, TensorDataset

from epf_torch.market.grid import Grid
from epf_torch.market.simulate import simulate
from epf_torch.market.view import Resolution, View
from epf_torch.models.per_slot.agfinn import Agfinn
from epf_torch.models.per_slot.case_inputs import CaseInputs, CaseSamples
from epf_torch.models.per_slot.cases import CASES
from epf_torch.nn import AGFINN, FuzzyCMeans
from epf_torch.storage import write_json

DAYS, RULES, ROUNDS, EPOCHS, RIDGE = 600, 20, 100, 30, 2.0
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[float, T]:
    seconds = []
    for _ in range(2):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def compare_cmeans(samples: CaseSamples) -> list[Any]:
    """The same start, the same number of rounds, both in float64."""
    import skfuzzy

    x = torch.tensor(samples.x[:, :-1])
    start = FuzzyCMeans.from_samples(x, RULES, torch.Generator().manual_seed(0)).requires_grad_(False)
    memberships = start(x).numpy()

    def peer() -> np.ndarray:
        hours = zip(x.numpy(), memberships, strict=True)
        return np.stack([skfuzzy.cmeans(data.T, RULES, 2, 0, ROUNDS, init=u.T)[0] for data, u in hours])

    ours, model = timed(lambda: FuzzyCMeans(start.centres).fit(x, rounds=ROUNDS, tolerance=0))
    theirs, centres = timed(peer)
    gap = np.abs(model.centres.detach().numpy() - centres).max()
    return [ours, "scikit-fuzzy", theirs, f"centres within {gap:.0e}"]


def compare_agfinn(view: View, samples: CaseSamples) -> list[Any]:
    """Our whole fit, c-means included, against the peer's hybrid learning.

    The peer uses its fastest solver, works in float64 and is handed c-means rules for free: from its own
    start, or in float32, it ends in NaN on these data.
    """
    import neuro_fuzzy_toolbox as toolbox

    x, y = (torch.tensor(part) for part in (samples.x[:, :-1], samples.y))
    placed = AGFINN(x.shape[2], RULES, networks=len(x)).double().place_rules(x, fuzzifier=2.0)
    centres, spreads, _ = placed.premises.by_rule()
    starts = torch.stack([centres.mT, spreads.mT], dim=3).detach()

    def fit() -> Agfinn:
        model = Agfinn(
            rules=RULES,
            fuzzifier=2.0,
            epochs=EPOCHS,
            learning_rate=0.001,
            validate=False,
            loss="squared",
            shrinkage=0.0,
            ridge=RIDGE,
        )
        model.fit(view)
        return model

    def peer() -> np.ndarray:
        fitted = []
        for inputs, targets, start in zip(x, y, starts, strict=True):
            network = toolbox.rule_reduced_ANFIS(
                x.shape[2], RULES, membership_function=toolbox.Gaussian_MF(), dtype=x.dtype
            )
            network.set_premises(start.clone())
            train = toolbox.Hybrid_learning_algorithm(
                EPOCHS, torch.nn.functional.mse_loss, "gels", RIDGE / RULES
            )
            with contextlib.redirect_stdout(io.StringIO()):
                train(network, DataLoader(TensorDataset(inputs, targets), batch_size=DAYS), verbose=False)
            fitted.append(network(inputs).detach().numpy())
        return np.stack(fitted)

    (ours, model), (theirs, fitted) = timed(fit), timed(peer)
    errors = [np.mean((f - samples.y) ** 2) for f in (model.scaled_forecasts(samples.x)[:, :-1], fitted)]
    return [ours, "neuro-fuzzy-toolbox", theirs, f"training error {errors[0]:.3f} against {errors[1]:.3f}"]


def measure() -> dict[str, list[Any]]:
    """A row for each method."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    view = Grid(simulate(days=DAYS + 7), Resolution.DAY).view
    samples = CaseInputs(CASES[3], "recent").fit(view).samples(view, DAYS + 1)
    return {
        f"c-means, {ROUNDS} rounds": compare_cmeans(samples),
        f"AGFINN, {EPOCHS} epochs": compare_agfinn(view, samples),
    }


def section(folder: Path) -> str:
    """The section of the benchmark page."""
    cache = folder / "fuzzy.json"
    if not cache.exists():
        write_json(cache, measure())
    rows = [
        f"| {method} | {ours:.2f} | {peer}: {theirs:.2f} | {theirs / ours:.1f} | {agreement} |"
        for method, (ours, peer, theirs, agreement) in json.loads(cache.read_text(encoding="utf-8")).items()
    ]
    about = (
        f"CPU-seconds on one thread for [AGFINN's](models/agfinn.md) case 3: 24 hours, {DAYS} simulated days "
        f"and {RULES} rules. Our fit includes c-means, and the peer is handed its rules."
    )
    head = ["| | ours | peer | ratio | agreement |", "|---|--:|--:|--:|---|"]
    return "\n".join(["## Fuzzy networks", "", about, "", *head, *rows, ""])


if __name__ == "__main__":
    print(section(Path(sys.argv[1])))
