"""Release 1's path to :mod:`epf_torch.core.findings`."""

from epf_torch.core.findings import Curves, Explanation, Figures, Finding, Table

__all__ = ["Curves", "Explanation", "Figures", "Finding", "Table"]
