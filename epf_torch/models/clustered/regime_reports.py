"""What the clustered networks have to show: scores by regime, and the parts of one forecast."""

from itertools import permutations

import numpy as np
import pandas as pd
import torch

from epf_torch.core.explaining import rescale_contributions
from epf_torch.features.scaling import clear_of_zero
from epf_torch.models.clustered.fuzzy_stage import Intervals
from epf_torch.nn.clustered import REGIME_NAMES, ClusteredMLP


def scores_by_regime(network: ClusteredMLP, intervals: Intervals, actual: np.ndarray) -> pd.DataFrame:
    """A row per regime, ``all``, and the ``band`` of estimates around the threshold, where regimes meet."""
    premises, own, _ = (part.cpu().numpy() for part in intervals.staged(network))
    forecasts = {"": network.forecast(*intervals).cpu().numpy()}
    if network.blend is not None:
        forecasts["_without_fuzzy"] = own
    sizes = np.where(clear_of_zero(actual), np.abs(actual), np.nan)
    errors = pd.DataFrame()
    for suffix, forecast in forecasts.items():
        errors[f"mae{suffix}"] = np.abs(forecast - actual)
        errors[f"mape{suffix}"] = 100 * errors[f"mae{suffix}"] / sizes
    errors["last_price_mae"] = np.abs(intervals.situation.last.cpu().numpy() - actual)
    regime = intervals.situation.regime.cpu().numpy()
    parts = {name: errors[regime == number] for number, name in enumerate(REGIME_NAMES)}
    parts |= {"all": errors, "band": errors[np.abs(premises[:, 0]) <= 1]}
    rows = [{"intervals": len(part), **part.mean()} for part in parts.values()]
    return pd.DataFrame(rows, index=pd.Index(list(parts), name="regime"))


def contributions(network: ClusteredMLP, interval: Intervals, names: list[str]) -> dict[str, float]:
    """One forecast in parts: the last price, the network at rest, each input group, and the fuzzy stage.

    ``names`` gives each input's group, whose part is its Shapley value. An absent input is no change in the
    relative form, and the lowest value trained on otherwise.
    """
    x, situation, _ = interval
    groups, own = list(dict.fromkeys(names)), int(situation.own)
    rest = network.networks.x_offset[own, :, :, 0]

    def output(present: tuple[str, ...]) -> torch.Tensor:
        shown = x.where(x.new_tensor([name in present for name in names]) > 0, rest)
        return network.networks.bounded(shown[..., None])[own, :, 0]

    orders = list(permutations(groups))
    scaled = np.zeros((1, len(groups)))
    for order in orders:
        steps = np.diff([float(output(order[:size])) for size in range(len(order) + 1)])
        scaled[0, [groups.index(name) for name in order]] += steps / len(orders)
    at_rest, estimate = (float(network.decode(output(present), situation)) for present in ((), tuple(groups)))
    return {
        "last price": float(situation.last),
        f"{REGIME_NAMES[int(situation.regime)]} regime": at_rest - float(situation.last),
        **dict(zip(groups, rescale_contributions(scaled, at_rest, np.array([estimate]))[0], strict=True)),
        "fuzzy stage": float(network.forecast(*interval)) - estimate,
    }
