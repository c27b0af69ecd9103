"""Keep a backtest's point forecasts on disk, so that intervals can be measured without refitting."""

from pathlib import Path

import numpy as np
import pandas as pd

from epf_torch.core.forecast import Forecast
from epf_torch.workflows.job.collect import collect
from epf_torch.workflows.job.result import Result


def keep_points(walk: Result, path: Path, cpu_seconds: float = np.nan) -> None:
    """Write all forecasts of ``walk``, those of its validation days included, and what they cost."""
    (forecast,) = collect(walk.copies, walk.plan)
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(
        path,
        **{name: getattr(forecast, name) for name in ("zones", "leads", "point", "actual", "hours")},
        origins=forecast.origins.to_numpy(),
        first=forecast.origins.searchsorted(walk.plan.first_day),
        model=walk.fitted.model.name,
        cpu_seconds=cpu_seconds,
    )


def kept_points(path: Path) -> tuple[Forecast, int]:
    """The forecasts, and the position of the test period's first origin."""
    with np.load(path) as kept:
        zones, leads = (tuple(kept[name].tolist()) for name in ("zones", "leads"))
        arrays = (kept[name] for name in ("point", "actual", "hours"))
        return Forecast(zones, leads, pd.DatetimeIndex(kept["origins"]), *arrays), int(kept["first"])
