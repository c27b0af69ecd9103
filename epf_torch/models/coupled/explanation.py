"""A forecast of the coupled rules, taken apart into the shared map, each rule and each neighbour."""

import numpy as np
import pandas as pd
import torch

from epf_torch.core.explaining import SHARED_PART, rescale_contributions
from epf_torch.core.findings import Explanation, Table, slot_labels
from epf_torch.features.days import FIRST_SAMPLE
from epf_torch.models.coupled.influence import borrowed, pulled
from epf_torch.models.coupled.premises import RuleProfile, in_words, premises
from epf_torch.models.coupled.samples import ZoneSamples
from epf_torch.nn.coupled import CoupledRules, ZoneBatch

LEVEL, ZERO = "recent level", "pull to zero"

_PAST_DAYS, _EVERY = 364, 5  # which days say what is usual for a rule


class Reasons:
    """The parts of every zone's forecast for one day.

    Firing adds up to 1, so any linear map could be moved from the shared part into all rules. Here the
    rules' corrections average to zero over the past year: a rule is credited only with how it differs.
    A neighbour is credited with what it adds through the shared map, and with its pull in the clearing.
    An explanation is in the view's prices, which fuels may have divided by ``price_index``. Tables are not.
    """

    @torch.no_grad()
    def __init__(
        self, samples: ZoneSamples, network: CoupledRules, day: int, price_index: np.ndarray
    ) -> None:
        self._index = float(price_index[day])
        self.history, self.names, self._day = samples.history, samples.history.names, day
        self._premises, device = premises(samples.days.layout), network.mean.device
        days, past = np.array([day]), np.arange(day - 1, max(FIRST_SAMPLE, day - _PAST_DAYS), -_EVERY)
        samples.days.prepare(np.append(past, day))
        usual = samples.batch(torch.from_numpy(past), device, samples.slots_from(torch.from_numpy(past)))
        shares, centre = self._profile(network, usual)
        self._limit = 1.1 * float(np.quantile(_distances(network, network.standard(usual)), 0.99))

        batch = samples.batch(torch.from_numpy(days), device)
        standard, firing = network.standard(batch), network.firing(batch)[:, 0]
        self._standard, self._firing = _array(standard[:, 0] - centre), _array(firing)
        self._distances = _distances(network, standard)[:, 0]

        own, sent = network.maps(batch, firing[:, None])
        exchange, shared = network.exchange(batch), torch.cat([shares.new_ones(1), shares])
        corrections = (own + exchange.means(sent).sum(dim=3))[:, 0, :, 1:]
        self._rules = _array(firing * (corrections - (corrections @ shares)[..., None]))
        heard = _array(torch.einsum("eij,jse->isj", exchange.shares(0), sent[:, 0] @ shared))
        slopes = (network.gains(batch) * (network.own @ shared)).transpose(0, 1)
        self._neighbours = heard + borrowed(samples, days, _array(slopes))[0]
        free = _array(network.free(batch)[0][:, 0])
        self._shared = free - self._rules.sum(axis=2) - self._neighbours.sum(axis=2)
        self._to_zero, self._to_twins = (part[0] for part in pulled(network, batch))
        self._forecasts = samples.forecasts(network, days)[0]

    def _profile(self, network: CoupledRules, usual: ZoneBatch) -> tuple[torch.Tensor, torch.Tensor]:
        """Note what is typical of each rule. Returns their mean firing, and the usual premises."""
        firing = network.firing(usual)
        standard, fired = network.standard(usual).flatten(0, 2), firing.flatten(0, 2)
        shares, centre = fired.mean(dim=0), standard.mean(dim=0)  # the usual may have moved since the fit
        weights = (fired / (fired.sum(dim=0) + 1e-30)).T
        typical, slots = weights @ standard, self.history.slots
        turns = np.exp(2j * np.pi * (_array(usual.slots.expand(firing.shape[:3]).flatten()) + 0.5) / slots)
        by_zone = _array(firing.mean(dim=(1, 2)) / (shares + 1e-30)).T
        self._shares, self._profiles = (
            _array(shares),
            [
                RuleProfile(*parts)
                for parts in zip(
                    _array(typical - centre),
                    _array(typical * network.deviation + network.mean),
                    _array(weights) @ turns * (slots > 1),
                    (dict(zip(self.names, row, strict=True)) for row in by_zone),
                    strict=True,
                )
            ],
        )
        return shares, centre

    def contributions(self, zone: str) -> pd.DataFrame:
        """[slots, parts] in the zone's unit. Each row adds up to the forecast."""
        at, level = self.names.index(zone), self.history.scales[0][self._day, :, 0]
        others = [other for other in range(len(self.names)) if other != at]
        to_zero, to_twins = self._to_zero[at], self._to_twins[at][:, others]
        scaled = np.column_stack([self._shared[at], self._rules[at], self._neighbours[at][:, others]])
        parts = rescale_contributions(scaled, level[at], self._forecasts[at] - to_zero - to_twins.sum(axis=1))
        parts[:, 1 + len(self._labels) :] += to_twins
        columns = [
            LEVEL,
            SHARED_PART,
            *self._labels,
            *(f"from {self.names[other]}" for other in others),
            ZERO,
        ]
        values = np.column_stack([np.full(len(parts), level[at]), parts, to_zero])
        return pd.DataFrame(values, slot_labels(self.history.slots), columns)

    def explanation(self, zone: str) -> Explanation:
        """The rules in words and the contributions, for one zone."""
        at, parts = self.names.index(zone), self.contributions(zone)
        scale, firing = self._index * float(self.history.scales[1][self._day, at, 0]), self._firing[at]
        worded = in_words(self._premises, self._profiles, firing.T @ self._standard[at], scale)
        words = [f"{label}: {text}" for label, text in zip(self._labels, worded, strict=True)]
        effects = parts[self._labels].mean().to_numpy()
        rules = pd.DataFrame(
            {"rule": words, "share": self._shares, "effect": effects, "firing": firing.mean(axis=0)}
        )
        return Explanation(
            self.history.dates[self._day], rules, parts, float(self._distances[at]), self._limit, zone
        )

    def tables(self, zones: tuple[str, ...]) -> list[Table]:
        """The rules and the contributions of these zones, if there are several."""
        found = {zone: self.explanation(zone) for zone in zones if zone in self.names}
        if len(found) < 2:
            return []
        rules = pd.concat({zone: each.rules for zone, each in found.items()}, names=["zone"]).droplevel(1)
        parts = pd.concat({zone: each.contributions for zone, each in found.items()}, names=["zone"])
        day = f"{self.history.dates[self._day]:%Y-%m-%d}"
        rules = rules.assign(effect=self._index * rules["effect"]).reset_index()
        parts = (self._index * parts.fillna(0.0)).reset_index()
        return [
            Table("rules_by_zone", f"What each rule adds to agfinn_coupled on {day}", rules, show=False),
            Table(
                "contributions_by_zone",
                f"The parts of agfinn_coupled's forecasts for {day}",
                parts,
                show=False,
            ),
        ]

    @property
    def _labels(self) -> list[str]:
        return [f"rule {number + 1}" for number in range(len(self._shares))]


def _distances(network: CoupledRules, standard: torch.Tensor) -> np.ndarray:
    """[zones, days] the mean over the slots of the distance to the nearest rule, in spreads per premise."""
    nearest = network.memberships.squared_distances(standard.flatten(0, 2)[None])[0].amin(dim=1)
    return _array((nearest / standard.shape[3]).sqrt().view(standard.shape[:3]).mean(dim=2))


def _array(values: torch.Tensor) -> np.ndarray:
    return values.double().cpu().numpy()
