"""AGFINN for many zones, with memberships that are learned by gradient."""

from dataclasses import dataclass
from typing import cast

import torch
from torch import Tensor

from epf_torch.core.findings import Explanation, Finding
from epf_torch.errors import require
from epf_torch.market.panel import Panel
from epf_torch.models.coupled.base import CoupledModel
from epf_torch.models.coupled.explanation import Reasons
from epf_torch.models.coupled.features.days import DAY_INPUTS, InputNames
from epf_torch.models.coupled.premises import premises
from epf_torch.models.coupled.samples import ZoneSamples
from epf_torch.nn.cmeans import FuzzyCMeans
from epf_torch.nn.coupled import CoupledRules, Sizes

_CLUSTERED = 8000  # samples that place the rules
_FUZZIFIER = 1.5  # at 2, the centres all but merge
_LEAST_DEVIATION = 0.02  # of a premise: a nearly constant one must not be magnified
_WIDEST = 4  # standard deviations, so that no spike gets a rule to itself


@dataclass(kw_only=True, eq=False)
class AgfinnCoupled(CoupledModel):
    """Fuzzy rules shared by all zones and hours, whose linear consequents also see the other zones.

    Settings:
        rules: placed by fuzzy c-means, then moved by gradient. With one, the model is linear in its inputs.
    """

    name = "agfinn_coupled"

    rules: int = 16

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.rules > 0, "model.rules must be above 0.")

    def zone_module(self, sizes: Sizes, layout: InputNames) -> CoupledRules:
        places = [(*layout.names, *DAY_INPUTS).index(premise.input) for premise in premises(layout)]
        return CoupledRules(sizes, self.rules, places)

    @torch.no_grad()
    def initialise(self, samples: ZoneSamples, days: Tensor) -> None:
        """Standardise the premises, and start the rules at the centres of fuzzy c-means."""
        network, generator = cast(CoupledRules, self._learner.network), self.generator(1)
        batch = samples.batch(days, self.runtime.device, samples.slots_from(days))
        values = network.standard(batch)[(batch.lacks[..., 0] == 0) | batch.lacks[..., 0].all()].flatten(0, 1)
        order = torch.randperm(len(values), generator=generator, device="cpu")[:_CLUSTERED]
        mean, deviation = values.mean(dim=0), values.std(dim=0, correction=0).clamp_min(_LEAST_DEVIATION)
        points = (
            ((values - mean) / deviation)[None, order.to(values.device)].clamp(-_WIDEST, _WIDEST).double()
        )
        clusters = FuzzyCMeans.from_samples(points, self.rules, generator, _FUZZIFIER).fit(points, rounds=20)
        for each in (network, cast(CoupledRules, self._learner.average)):
            each.mean.copy_(mean)
            each.deviation.copy_(deviation)
            each.memberships.start.copy_(clusters.centres)

    def explain(self, view: Panel) -> Explanation | None:
        reasons, zone = self._reasons(view), view.target_names[0]
        return reasons.explanation(zone) if zone in reasons.names else None

    def findings(self, view: Panel, count: int) -> list[Finding]:
        last = view.until(len(view) - min(count, 1))  # after a test, the view's target is never forecast
        return [*super().findings(view, count), *self._reasons(last).tables(view.target_names)]

    def _reasons(self, view: Panel) -> Reasons:
        samples, learner = self._fitted_to(view)
        return Reasons(samples, cast(CoupledRules, learner.average), len(view), view.views[0].price_index)
