"""Which zones inform which."""

import numpy as np
import pandas as pd
import torch

from epf_torch.models.coupled.features.days import EFFECTS, effect_inputs
from epf_torch.models.coupled.samples import ZoneSamples
from epf_torch.nn.coupled import ZoneBatch, ZoneModule

_DAYS = 14
_MOST_CELLS = 2_000_000  # pairs of zones times slots times days. Very many zones are judged on fewer days


def borrowed(samples: ZoneSamples, days: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """[days, zones, slots, zones] what each other zone's covariates add to a scaled forecast.

    They come in by the regression. ``slopes`` [days, zones, slots or 1, inputs] is how the network's output
    answers to each input.
    """
    zones = len(samples.history.names)
    effects = np.zeros((len(days), zones, zones, samples.history.slots), dtype=np.float32)
    for regression in samples.days.regressions:
        for row, parts in enumerate(regression.effects(days)):
            effects[row][np.ix_(regression.members, regression.sources)] = parts.swapaxes(1, 2)
    slopes = np.moveaxis(slopes[:, :, None, :, : len(EFFECTS)], 4, 0)
    added = effects + sum(part * slope for part, slope in zip(effect_inputs(effects), slopes, strict=True))
    return added.swapaxes(2, 3) * (1 - np.eye(zones))[:, None]


@torch.no_grad()
def pulled(network: ZoneModule, batch: ZoneBatch) -> tuple[np.ndarray, np.ndarray]:
    """The clearing's pulls in prices: [days, zones, slots] to zero, and [days, zones, slots, zones]."""
    pulls = network.clearing.pulls(batch.twins, *network.free(batch))[1].mT.transpose(0, 1)
    twins = batch.twins.zones.transpose(0, 1)[:, :, None].expand_as(pulls[..., 1:])
    by_zone = pulls.new_zeros(*pulls.shape[:3], len(batch.zones)).scatter_(3, twins, pulls[..., 1:])
    return pulls[..., 0].double().cpu().numpy(), by_zone.double().cpu().numpy()


def influence(
    samples: ZoneSamples, network: ZoneModule, origin: int, targets: tuple[str, ...]
) -> pd.DataFrame:
    """[targets, zones] each other zone's share in what the others add to a forecast, over a fortnight.

    What a zone adds is the effect of its covariates in the regression, and its pull in the clearing.
    """
    history, names = samples.history, samples.history.names
    count = min(_DAYS, 1 + _MOST_CELLS // (len(names) ** 2 * history.slots))
    days = np.arange(origin - count + 1, origin + 1)
    samples.days.prepare(days)
    batch = samples.batch(torch.from_numpy(days), network.offset.device)
    with torch.enable_grad():
        x = batch.x.clone().requires_grad_()
        (slopes,) = torch.autograd.grad(network.free(batch._replace(x=x))[0].sum(), x)
    through_inputs = borrowed(samples, days, slopes.transpose(0, 1).cpu().numpy())
    added = through_inputs * history.scales[1][days, :, :, None] + pulled(network, batch)[1]
    sizes = np.abs(added).sum(axis=(0, 2))
    frame = pd.DataFrame(sizes / (sizes.sum(axis=1, keepdims=True) + 1e-30), names, names)
    return frame.loc[[name for name in targets if name in names]]
