"""The default model of several zones."""

from dataclasses import dataclass, field

from epf_torch.core.findings import Finding, Influence
from epf_torch.market.panel import Panel
from epf_torch.market.view import View
from epf_torch.models.ensemble import Ensemble


@dataclass(kw_only=True, eq=False)
class Coupled(Ensemble):
    """The coupled rules and the coupled network together: the default with zones= or neighbours=.

    Settings:
        members, weights: as for ``ensemble``.
    """

    name = "coupled"
    leg_days = 91
    joint = True

    members: list[str | dict] = field(default_factory=lambda: ["agfinn_coupled", "dnn_coupled"])

    def findings(self, view: View | Panel, count: int) -> list[Finding]:
        own = [finding for log in self.logs for finding in log.model.findings(view, 0)]
        frames = [finding.frame for finding in own if isinstance(finding, Influence)]
        return [*super().findings(view, count), *([Influence(sum(frames) / len(frames))] if frames else [])]
