"""Turn a walk's forecasts into a run on real intervals, and keep the model at hand for questions."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.findings import Explanation, Finding
from epf_torch.core.walk import Walk
from epf_torch.errors import log, require
from epf_torch.evaluation.run import Run, quantile_column
from epf_torch.features.naive import last_period, naive_forecasts
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, MONTH
from epf_torch.market.view import Resolution
from epf_torch.uncertainty.quantiles import Quantiles


@dataclass(frozen=True)
class FinishedWalk:
    """A finished walk, whose results are the periods ``first`` to ``last`` of the grid."""

    command: str
    grid: Grid
    track: Walk
    first: int
    last: int
    quantiles: Quantiles

    @cached_property
    def _forecasts(self) -> np.ndarray:
        return self.track.record.forecasts(self.grid.view.until(self.last))

    @cached_property
    def run(self) -> Run:
        """The forecasts and their quantiles beside the prices and the naive forecasts."""
        market, model, resolution = self.grid.market, self.track.model, self.grid.resolution
        return Run(
            table=self._table(),
            model=model.name,
            market=market.name,
            resolution=resolution,
            step={Resolution.DAILY_MEAN: DAY, Resolution.MONTHLY_MEAN: MONTH}.get(resolution, market.step),
            unit=market.unit,
            command=self.command,
            seed=model.seed,
            hindsight=market.hindsight or model.hindsight,
            simulated=market.simulated,
            settings=self._settings(),
        )

    @property
    def validation_mae(self) -> float | None:
        """The out-of-sample MAE on the days just before the test period, if any were forecast."""
        view = self.grid.view
        errors = (self._forecasts[: self.first] - view.prices[: self.first])[view.observed[: self.first]]
        errors = errors[np.isfinite(errors)]
        return float(np.abs(errors).mean()) if len(errors) else None

    @property
    def checkpoint(self) -> Checkpoint:
        """The model as of its last refit."""
        return Checkpoint(self.track, self.grid.market)

    @property
    def history(self) -> pd.Series:
        """The prices before the first forecast, at the model's step."""
        intervals = self.grid.intervals
        return intervals.loc[intervals["period"] < self.first, "actual"]

    def findings(self) -> list[Finding]:
        """What the model has to show. A forecast has no test period."""
        if self.command == "forecast":
            return self.track.model.findings(self.grid.view.until(self.last), 0)
        return self.track.model.findings(self.grid.view.until(self.last + 1), self.last + 1 - self.first)

    def explanation(self) -> Explanation | None:
        """Why the last period's forecast is what it is, for a fuzzy model."""
        return self.track.model.explain(self.grid.view.until(self.last))

    def _table(self) -> pd.DataFrame:
        view, count = self.grid.view.until(self.last), self.last + 1 - self.first
        forecasts = self._forecasts[self.first :]
        require(
            np.isfinite(forecasts).all(),
            f"{self.track.model.name} diverged and gave no finite forecast. Try its default settings.",
        )
        columns = {"forecast": forecasts}
        columns |= {"naive": naive_forecasts(view, count), "yesterday": last_period(view, count)}
        if self.quantiles.levels:
            bands = self.quantiles.around(self._forecasts, view)[self.first :]
            lacking = int(np.isnan(bands[:, 0, 0]).sum())
            if lacking:
                which = (
                    "There are no quantiles" if lacking == count else f"The first {lacking} have no quantiles"
                )
                log.warning(
                    f"{which}: the history is too short for {self.quantiles.least} earlier forecast errors."
                )
            if lacking < count:
                columns |= {
                    quantile_column(level): bands[..., i] for i, level in enumerate(self.quantiles.levels)
                }
        table = self.grid.to_intervals(np.stack(list(columns.values()), axis=-1), self.first)
        table.columns = list(columns)
        table.insert(1, "actual", self.grid.intervals["actual"])
        return table

    def _settings(self) -> dict[str, Any]:
        market = self.grid.market
        model = {key: value for key, value in self.track.model.settings().items() if key != "seed"}
        data = {
            "known": ",".join(market.known),
            "covariates": ",".join(market.covariates),
            "gate": market.gate,
        }
        settings = model | asdict(self.track.schedule) | data
        if self.command != "forecast":
            settings["history_from"] = f"{self.grid.view.periods[0]:%Y-%m-%d}"
        if self.quantiles.levels:
            settings["quantile_method"] = self.quantiles.method
        return {key: _flat(value) for key, value in settings.items()}


def _flat(value: Any) -> Any:
    """A setting as one plain value. A case goes by its name."""
    if isinstance(value, dict):
        return value.get("name", str(value))
    return ",".join(str(item) for item in value) if isinstance(value, list | tuple) else value
