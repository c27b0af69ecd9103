"""Turn finished walks into a run on real intervals, and keep the models at hand for questions."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.core.checkpoint import Checkpoint, plain_settings
from epf_torch.core.findings import Explanation, Finding, Table
from epf_torch.core.forecast import Forecast
from epf_torch.core.walk import Walk
from epf_torch.errors import log, require
from epf_torch.evaluation.run import Run, is_quantile
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, MONTH
from epf_torch.market.panel import Panel
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution, View
from epf_torch.uncertainty.assess import with_uncertainty
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.uncertainty.scenarios import Scenarios
from epf_torch.workflows.delivery import Delivery, gathered
from epf_torch.workflows.stage import Layout, Stage


@dataclass(frozen=True, eq=False)
class Stretch:
    """The origins from period ``first`` to period ``last``, as all copies of a model forecast them."""

    stages: Sequence[Stage]
    layout: Layout
    first: pd.Timestamp
    last: pd.Timestamp

    def seen(self, stage: Stage) -> View | Panel:
        """What a stage's model saw at the last origin."""
        return stage.view.until(stage.view.position(self.last))

    def deliver(self, stage: Stage, view: View | Panel) -> list[Delivery]:
        """What a stage's models forecast up to ``view``, for each of its targets."""
        deliveries = []
        for name, first_day in stage.first_days(view).items():
            values = np.full((len(view) + 1, self.layout.periods_ahead, view.slots), np.nan)
            values[:, 0] = first_day[..., 0]
            if self.layout.periods_ahead > 1:
                later = stage.fitted.later[name].record.forecasts(stage.later_view(view, name, first_day))
                values[-len(later) :, 1:] = later[:, : self.layout.periods_ahead - 1]
            require(
                np.isfinite(values[view.position(self.first) :]).all(),
                f"{stage.model.name} diverged and gave no finite forecast. Try its default settings.",
            )
            deliveries.append(Delivery(name, stage.grids[name], values, first_day[..., 1:]))
        return deliveries

    @cached_property
    def deliveries(self) -> list[Delivery]:
        """Every zone's forecasts."""
        return [delivery for stage in self.stages for delivery in self.deliver(stage, self.seen(stage))]


@dataclass(frozen=True)
class FinishedWalk:
    """What ``train``, ``backtest`` and ``forecast`` leave.

    Attributes:
        region: the data, as a checkpoint keeps it.
        stretches: one, unless the step changes within a test period.
        tested: the start and the end of the test period.
        kept: the models to save, where others stood in for them.
        columns: more of them for each zone's table, as [origins, leads, slots].
    """

    command: str
    region: Region
    stretches: Sequence[Stretch]
    quantiles: Quantiles
    scenarios: Scenarios
    tested: tuple[pd.Timestamp, pd.Timestamp] | None = None
    kept: Checkpoint | None = None
    columns: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)

    @property
    def stage(self) -> Stage:
        """That of the first zone, at the end."""
        return self.stretches[-1].stages[0]

    @property
    def grid(self) -> Grid:
        """The first zone's grid."""
        return self.stage.grids[self.stage.fitted.targets[0]]

    @property
    def track(self) -> Walk:
        """The first zone's walk."""
        return self.stage.fitted.track

    @property
    def first(self) -> int:
        """The first origin's position in :attr:`grid`."""
        return self.stage.view.position(self.stretches[-1].first)

    @property
    def last(self) -> int:
        """The last origin's position in :attr:`grid`."""
        return self.stage.view.position(self.stretches[-1].last)

    @property
    def forecast(self) -> Forecast:
        """The forecasts as arrays, with their uncertainty."""
        return self._assessed[-1][1]

    @cached_property
    def runs(self) -> dict[str, Run]:
        """Each zone's forecasts and their quantiles, beside the prices and the naive forecasts."""
        parts: dict[str, list[tuple[Delivery, Forecast]]] = {name: [] for name in self.region.targets}
        for deliveries, forecast in self._assessed:
            for delivery in deliveries:
                parts[delivery.zone].append((delivery, forecast))
        return {name: self._run(found) for name, found in parts.items() if found}

    @cached_property
    def run(self) -> Run:
        """All zones' runs as one."""
        return Run.of_zones(self.runs) if self.region.zoned else next(iter(self.runs.values()))

    @cached_property
    def validation_mae(self) -> float | None:
        """The out-of-sample MAE on the days just before the first origin, as a mean over zones and leads."""
        stretch, maes = self.stretches[0], []
        for delivery in stretch.deliveries:
            first = delivery.grid.view.position(stretch.first)
            errors = np.abs(delivery.by_day(delivery.values) - delivery.outcomes()[0])
            for place in range(delivery.live, len(delivery.leads)):
                before = errors[: max(first - place, 0), place]
                maes += [before[np.isfinite(before)].mean()] if np.isfinite(before).any() else []
        return float(np.mean(maes)) if maes else None

    @property
    def checkpoint(self) -> Checkpoint:
        """The models as of their last refit."""
        fitted = self.kept.fitted if self.kept else [stage.fitted for stage in self.stretches[-1].stages]
        return Checkpoint(fitted, self.region)

    @cached_property
    def histories(self) -> dict[str, pd.Series]:
        """Each zone's prices before the first forecast, at the model's step."""
        stretch = self.stretches[0]
        grids = {delivery.zone: delivery.grid for delivery in stretch.deliveries}
        return {
            name: grid.intervals.loc[grid.intervals["period"] < grid.view.position(stretch.first), "actual"]
            for name, grid in grids.items()
        }

    @property
    def history(self) -> pd.Series:
        """Those of the first zone."""
        return next(iter(self.histories.values()))

    def findings(self) -> list[Finding]:
        """What the model has to show: of copies for several zones, their tables. A forecast has no test."""
        stretch, found = self.stretches[-1], {}
        for stage in stretch.stages:
            first, last = stage.view.position(stretch.first), stage.view.position(stretch.last)
            count = 0 if self.command == "forecast" else last + 1 - first
            found[stage.fitted.targets[0]] = stage.model.findings(stage.view.until(last + bool(count)), count)
        if len(found) == 1 or self.stage.model.joint:
            return next(iter(found.values()))
        tables: dict[str, list[Table]] = {}
        for zone, findings in found.items():
            for table in (finding for finding in findings if isinstance(finding, Table)):
                tables.setdefault(table.name, []).append(replace(table, frame=table.frame.assign(zone=zone)))
        return [
            replace(same[0], frame=pd.concat([t.frame for t in same]), show=False) for same in tables.values()
        ]

    def explanation(self) -> Explanation | None:
        """Why the first zone's last forecast for the next period is what it is, for a fuzzy model."""
        return self._explanation

    @cached_property
    def _explanation(self) -> Explanation | None:
        explanation = self.stage.model.explain(self.stretches[-1].seen(self.stage))
        if explanation is None:
            return None
        if self.grid.day_start is not None:  # the period's slots begin at the origin, and not at midnight
            parts = explanation.contributions
            times = parts.index[np.roll(np.arange(len(parts)), -self.grid.day_start // self.grid.step)]
            explanation = replace(explanation, contributions=parts.set_axis(times))
        return replace(explanation, zone=self.stage.fitted.targets[0]) if self.region.zoned else explanation

    @cached_property
    def _assessed(self) -> list[tuple[list[Delivery], Forecast]]:
        assessed = []
        for stretch in self.stretches:
            alike: dict[int, list[Delivery]] = {}  # next-interval forecasts of other steps have other origins
            for delivery in stretch.deliveries:
                alike.setdefault(delivery.grid.view.periods_per_day, []).append(delivery)
            for deliveries in alike.values():
                since = deliveries[0].origins[deliveries[0].grid.view.position(stretch.first)]
                forecast = gathered(deliveries, self.track.model.levels, since)
                first = int(forecast.origins.searchsorted(since))
                assessed.append(
                    (deliveries, with_uncertainty(forecast, first, self.quantiles, self.scenarios))
                )
        return assessed

    def _run(self, parts: list[tuple[Delivery, Forecast]]) -> Run:
        zone, grid, model = parts[-1][0].zone, parts[-1][0].grid, self.track.model
        tables, paths = zip(
            *(d.rows(forecast, self.columns.get(zone, {})) for d, forecast in parts), strict=True
        )
        table = pd.concat(tables)
        blocks = [
            f.blocks[f.blocks["zone"] == zone].drop(columns="zone") for _, f in parts if f.blocks is not None
        ]
        keep, by_lead = self._wanted(table.index.tz_localize(None), table["lead"]), self._by_lead
        table = table[keep] if by_lead else table[keep].drop(columns=["lead", "weekday_median"])
        block_table = None
        if blocks:
            block_table = pd.concat(blocks)
            whole = self._wanted(pd.DatetimeIndex(block_table["day"]), block_table["lead"]) & (
                block_table["lead"] > 0
            )
            block_table = block_table[whole].drop(columns=[] if by_lead else "lead").reset_index(drop=True)
        seen = [
            g.market
            for stage in self.stretches[-1].stages
            if zone in stage.fitted.targets
            for g in stage.grids.values()
        ]
        return Run(
            table=self._with_quantiles_noted(table),
            model=model.name,
            market=grid.market.name,
            resolution=grid.resolution,
            step={Resolution.DAILY_MEAN: DAY, Resolution.MONTHLY_MEAN: MONTH}.get(grid.resolution, grid.step),
            unit=grid.market.unit,
            command=self.command,
            seed=model.seed,
            hindsight=model.hindsight or any(market.sees_future for market in seen),
            simulated=grid.market.simulated,
            settings=self._settings(grid),
            paths=None if any(part is None for part in paths) else pd.concat(paths)[keep],
            blocks=block_table,
        )

    @property
    def _by_lead(self) -> bool:
        layout = self.stretches[0].layout
        return layout.days_ahead > 1 or (layout.day_start is not None and self.tested is None)

    def _wanted(self, times: pd.DatetimeIndex, leads: pd.Series) -> np.ndarray:
        keep = (leads.to_numpy() == 1) | self._by_lead
        return keep if self.tested is None else keep & (times >= self.tested[0]) & (times < self.tested[1])

    def _with_quantiles_noted(self, table: pd.DataFrame) -> pd.DataFrame:
        columns = list(filter(is_quantile, table.columns))
        lacking = table[columns[0]].isna() if columns else pd.Series(bool(self.quantiles.levels), table.index)
        if lacking.any():
            which = (
                "There are no quantiles"
                if lacking.all()
                else f"{lacking.sum():,} intervals have no quantiles"
            )
            log.warning(
                f"{which}: the history is too short for {self.quantiles.least} earlier forecast errors."
            )
        return table.drop(columns=columns) if lacking.all() else table

    def _settings(self, grid: Grid) -> dict[str, Any]:
        market, region = grid.market, self.region
        settings = {key: value for key, value in plain_settings(self.track.model).items() if key != "seed"}
        if isinstance(settings.get("case"), dict):
            settings["case"] = settings["case"].get("name", settings["case"])
        settings |= asdict(self.track.schedule)
        settings |= {"known": market.known, "covariates": market.covariates, "gate": market.gate}
        if self.command != "forecast":
            settings["history_from"] = f"{grid.view.periods[0]:%Y-%m-%d}"
        if self.quantiles.levels:
            settings["quantile_method"] = self.quantiles.source(self.track.model.levels)
        optional = {
            "neighbours": region.neighbours,
            "published": [f"{name} {when}" for name, when in (market.published | region.auctions).items()],
            "real_time": grid.day_start is not None,
            **{
                f"trainer.{key}": value
                for key, value in self.track.model.runtime.trainer.items()
                if isinstance(value, str | int | float)
            },
        }
        settings |= {key: value for key, value in optional.items() if value}
        return {key: _flat(value) for key, value in settings.items()}


def _flat(value: Any) -> Any:
    """A setting as one plain value."""
    if isinstance(value, dict):
        return str(value)
    return ",".join(str(item) for item in value) if isinstance(value, list | tuple) else value
