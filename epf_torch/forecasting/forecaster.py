"""Release 1's path to :mod:`epf_torch.core.forecaster`."""

from epf_torch.core.forecaster import BatchForecaster, Forecaster

__all__ = ["BatchForecaster", "Forecaster"]
