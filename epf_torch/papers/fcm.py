"""Fuzzy c-means, the first stage of two of the papers: what its regimes add to a linear forecast."""

from epf_torch.core.findings import Finding
from epf_torch.core.runtime import Runtime
from epf_torch.models.fcm import Fcm
from epf_torch.papers._markets import mae_by_market
from epf_torch.workflows.job.direct import train


def reproduce(runtime: Runtime) -> list[Finding]:
    """Five regimes against one."""
    models, markets = {"fcm": Fcm(), "one regime": Fcm(clusters=1)}, ("isone", "epf_pjm", "epf_de")
    return [
        *mae_by_market("markets", "MAE on each test period, fitted once", markets, models, train, runtime)
    ]
