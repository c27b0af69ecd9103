"""From the ``battery.*`` keys to a Battery."""

from omegaconf import DictConfig

from epf_torch.commands.markets import plain
from epf_torch.evaluation.arbitrage import Battery
from epf_torch.workflows.request import battery_of


def battery_from(cfg: DictConfig) -> Battery | None:
    """The battery, or ``None`` for ``battery=null``."""
    return battery_of(plain(cfg.battery))
