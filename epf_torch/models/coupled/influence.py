"""Which zones inform which."""

import numpy as np
import pandas as pd
import torch
from torch import nn

from epf_torch.features.zones import EFFECTS, ZoneDays, effect_inputs
from epf_torch.features.zones_regression import Regression, regions
from epf_torch.models.coupled.samples import ZoneSamples

_DAYS = 14


def borrowed(samples: ZoneSamples, days: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """[days, zones, slots, zones] what each other zone adds to a scaled forecast through its inputs.

    Those are the regression's effect, and the pull of twins. ``slopes`` [days, zones, slots, inputs] is how the
    network's output answers to each input.
    """
    found, history = samples.days, samples.history
    parts = _effects(found, days)
    inputs = np.stack(effect_inputs(parts.swapaxes(2, 3)), axis=-1)
    parts = parts + np.einsum("dzjsi,dzsi->dzsj", inputs, slopes[..., : len(EFFECTS)])
    twins = found.layout.names.index("twins")
    for row, day in enumerate(days.tolist()):
        pulls = found.twin_pulls(day, found.base[day])
        pull = pulls.sum(axis=2)
        bent = np.divide(found.x[day, ..., twins], pull, out=np.zeros_like(pull), where=np.abs(pull) > 1e-4)
        parts[row] += pulls * (bent * slopes[row, ..., twins])[..., None]
    return parts * (1 - np.eye(len(history.names)))[:, None]


def influence(
    samples: ZoneSamples, network: nn.Module, origin: int, targets: tuple[str, ...]
) -> pd.DataFrame:
    """[targets, zones] each other zone's share in what the others add to a forecast, over a fortnight.

    What a zone adds is the effect of its covariates in the regression, and the pull of its first guess.
    """
    days, names = np.arange(origin - _DAYS + 1, origin + 1), samples.history.names
    samples.days.prepare(days)
    sizes = np.zeros((len(names), len(names)))
    for some in np.array_split(days, min(_DAYS, 1 + len(names) ** 2 // 2000)):
        batch = samples.batch(torch.from_numpy(some), next(network.parameters()).device)
        with torch.enable_grad():
            (slopes,) = torch.autograd.grad(
                network(batch._replace(x=batch.x.requires_grad_())).sum(), batch.x
            )
        sizes += np.abs(borrowed(samples, some, slopes.transpose(0, 1).cpu().numpy())).sum(axis=(0, 2))
    frame = pd.DataFrame(sizes / (sizes.sum(axis=1, keepdims=True) + 1e-30), names, names)
    return frame.loc[[name for name in targets if name in names]]


def _effects(found: ZoneDays, days: np.ndarray) -> np.ndarray:
    """[days, zones, slots, zones] the regression's effect on each zone, by the zone that it comes from."""
    history, zones = found.history, len(found.history.names)
    effects = np.zeros((len(days), zones, zones, history.slots), dtype=np.float32)
    for members, sources in regions(history.likeness):
        for row, parts in enumerate(Regression(history, members, sources).effects(days)):
            effects[row][np.ix_(members, sources)] = parts.swapaxes(1, 2)
    return effects.swapaxes(2, 3)
