"""Release 1's path to :mod:`epf_torch.market.view`."""

from epf_torch.market.view import Resolution as Horizon
from epf_torch.market.view import View

__all__ = ["Horizon", "View"]
