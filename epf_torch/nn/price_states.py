"""Price states: intervals of price found by fuzzy c-means, for a batch of series or windows."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from epf_torch.nn.cmeans import FuzzyCMeans

STATE_COUNTS, USUAL_COUNT = range(3, 13), 6
KPSS_LIMIT = 0.463  # which a stationary series exceeds one time in twenty
_LAGS_TESTED = 20
_CHUNK = 16  # windows clustered together: few enough to stay in the processor's cache


class States(NamedTuple):
    """Price states in rising order, as fields of [batch, states]. One not ``used`` is never assigned."""

    centres: Tensor
    lower: Tensor
    upper: Tensor
    used: Tensor

    @property
    def midpoints(self) -> Tensor:
        """The middle [batch, states] of each state's interval."""
        return (self.lower + self.upper) / 2

    @property
    def radii(self) -> Tensor:
        """Half the width [batch, states] of each state's interval."""
        return (self.upper - self.lower) / 2

    def nearest(self, prices: Tensor) -> Tensor:
        """[batch, days] the state with the nearest centre, and the lower one of two equally near."""
        return self._distances(prices).argmin(dim=2)

    def memberships(self, prices: Tensor, exponent: float = 2.0) -> Tensor:
        """[batch, days, states], falling with a power of the distance, and adding up to 1."""
        distances = self._distances(prices).clamp_min(torch.finfo(prices.dtype).tiny)
        return torch.softmax(-exponent * distances.log(), dim=2)

    def _distances(self, prices: Tensor) -> Tensor:
        return (prices[..., None] - self.centres.masked_fill(~self.used, math.inf)[:, None]).abs()


class _PowerCMeans(FuzzyCMeans):
    """C-means whose memberships fall with any power of the distance. The textbook's is 2."""

    exponent = 2.0

    def _memberships(self, distances: Tensor) -> Tensor:
        return super()._memberships(distances if self.exponent == 2 else distances ** (self.exponent / 2))


def find_states(prices: Tensor, counted: Tensor, count: int, exponent: float = 2.0) -> States:
    """Cluster the prices [batch, days] where ``counted`` holds, starting from evenly spaced quantiles.

    States that end up without a price, as when there are fewer distinct prices than states, are not used.
    """
    sample = prices.masked_fill(~counted, math.nan)
    mean = sample.nanmean(dim=1, keepdim=True)
    spread = (sample - mean).square().nanmean(dim=1, keepdim=True).sqrt().clamp_min(1e-12)
    standard = (sample - mean) / spread
    centres = []
    for chunk in standard.split(_CHUNK):
        clusters = _PowerCMeans(_start(chunk, count)[..., None])
        clusters.exponent = exponent
        clusters.fit(chunk.nan_to_num()[..., None], chunk.isfinite().to(chunk.dtype))
        centres.append(clusters.centres.detach()[..., 0].sort(dim=1).values)
    middle = mean + spread * torch.cat(centres)
    state = (prices[..., None] - middle[:, None]).abs().argmin(dim=2)
    endless = torch.full_like(middle, math.inf)
    lower = endless.scatter_reduce(1, state, prices.masked_fill(~counted, math.inf), "amin")
    upper = (-endless).scatter_reduce(1, state, prices.masked_fill(~counted, -math.inf), "amax")
    used = lower.isfinite()
    return States(middle, lower.where(used, middle), upper.where(used, middle), used)


def _start(sample: Tensor, count: int) -> Tensor:
    """[batch, count] quantiles of the prices, or of the distinct prices where those would coincide."""
    levels = (torch.arange(count, dtype=sample.dtype, device=sample.device) + 0.5) / count
    start = sample.nanquantile(levels, dim=1).mT
    ordered = sample.sort(dim=1).values
    distinct = ordered.masked_fill(ordered.diff(dim=1, prepend=ordered[:, :1] - 1) == 0, math.nan)
    coincide = (start.diff(dim=1) == 0).any(dim=1, keepdim=True)
    return torch.where(coincide, distinct.nanquantile(levels, dim=1).mT, start)


def kpss(series: Tensor, counted: Tensor) -> Tensor:
    """[batch] the KPSS statistic of [batch, days]. Above ``KPSS_LIMIT``, a series is not stationary.

    The long-run variance takes Bartlett's weights over ``4 (days / 100) ** 0.25`` lags.
    """
    size = counted.sum(dim=1, keepdim=True).clamp_min(1).to(series.dtype)
    deviations = (series - (series * counted).sum(dim=1, keepdim=True) / size) * counted
    most = int(4 * (series.shape[1] / 100) ** 0.25)
    lags = torch.arange(most + 1, device=series.device)
    weights = (1 - lags / ((4 * (size / 100) ** 0.25).floor() + 1)).clamp_min(0) * (1 + (lags > 0))
    variance = (weights * _lagged_products(deviations, most)).sum(dim=1)
    wandering = (deviations.cumsum(dim=1).square() * counted).sum(dim=1)
    return wandering / (size[:, 0] * variance).clamp_min(1e-12)


def _lagged_products(series: Tensor, lags: int) -> Tensor:
    """[batch, 1 + lags] the sum of each series times itself, from lag 0."""
    shifted = torch.nn.functional.pad(series, (0, lags)).unfold(1, series.shape[1], 1)
    return (shifted @ series[..., None])[..., 0]


def autocorrelations(states: States, prices: Tensor, counted: Tensor) -> tuple[Tensor, Tensor]:
    """[batch, 20] the autocorrelation of the states' changes of midpoint from lag 1, and its significance."""
    paired = counted[:, 1:] & counted[:, :-1]
    size = paired.sum(dim=1, keepdim=True).clamp_min(1)
    changes = states.midpoints.gather(1, states.nearest(prices)).diff(dim=1) * paired
    changes = (changes - changes.sum(dim=1, keepdim=True) / size) * paired
    products = _lagged_products(changes, _LAGS_TESTED)
    values = products[:, 1:] / products[:, :1].clamp_min(torch.finfo(prices.dtype).tiny)
    return values, values.abs() > 2 / size.sqrt()


def count_by_rule(significant_lags: Tensor) -> Tensor:
    """[batch] the middle of the first run of state counts with one significant lag, or 0 without such a run.

    ``significant_lags`` is [batch, counts], for each of ``STATE_COUNTS``.
    """
    single = significant_lags == 1
    begun = single.cumsum(dim=1) > 0
    run = begun & ((begun & ~single).cumsum(dim=1) == 0)
    middle = STATE_COUNTS[0] + (~begun).sum(dim=1) + (run.sum(dim=1) - 1) // 2
    return middle * single.any(dim=1)


def choose_states(prices: Tensor, counted: Tensor, exponent: float = 2.0) -> tuple[States, Tensor]:
    """States in the number that the paper's rule gives, or else six, and [batch] whether the rule was met."""
    candidates = [find_states(prices, counted, count, exponent) for count in STATE_COUNTS]
    lags = [autocorrelations(states, prices, counted)[1].sum(dim=1) for states in candidates]
    counts = count_by_rule(torch.stack(lags, dim=1))
    chosen = counts.where(counts > 0, USUAL_COUNT) - STATE_COUNTS[0]
    members = torch.arange(len(prices), device=prices.device)

    def pick(field: tuple[Tensor, ...]) -> Tensor:
        padded = [torch.nn.functional.pad(part, (0, STATE_COUNTS[-1] - part.shape[1])) for part in field]
        return torch.stack(padded)[chosen, members]

    return States(*map(pick, zip(*candidates, strict=True))), counts > 0
