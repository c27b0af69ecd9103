"""A job as the user asks for it. The command line and the Python API both build one, and hand it on."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from epf_torch.core.registry import ModelSpec
from epf_torch.core.runtime import Runtime
from epf_torch.core.walk import Schedule
from epf_torch.errors import require
from epf_torch.evaluation.battery.battery import Battery
from epf_torch.evaluation.export import STANDARD_OUTPUT
from epf_torch.evaluation.means import require_output_step
from epf_torch.evaluation.valuation import battery_of
from epf_torch.io.source import Source
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.uncertainty.scenarios import Scenarios
from epf_torch.workflows.job.what_if import parse_changes

MAX_DAYS_AHEAD = 14
_RESULT_KEYS = ("days_ahead", "strict", "validation_days", "quantiles", "quantile_method", "battery")
_OUTPUT_KEYS = ("output", "output_step", "report")
_MONTHS_KEYS = ("months_ahead", "futures", "profiles")
_SCENARIO_KEYS = ("paths", "below", "above", "peak")
# The fields that each command has keys for, beside those of its data, model and runtime.
KEYS = {
    "fit": ("days_ahead", "strict", "validation_days", "window", "months_ahead"),
    "train": (*_RESULT_KEYS, *_OUTPUT_KEYS, *_SCENARIO_KEYS, "test_days", "window"),
    "backtest": (
        *_RESULT_KEYS,
        *_OUTPUT_KEYS,
        *_SCENARIO_KEYS,
        "test_days",
        "window",
        "refit_every",
        "warm_start",
        *_MONTHS_KEYS,
    ),
    "forecast": (*_RESULT_KEYS, *_OUTPUT_KEYS, *_SCENARIO_KEYS, "day", "window", "what_if", *_MONTHS_KEYS),
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The fields are the keys of the command line, and hold what the user gave. They are checked at once.

    Attributes:
        command: ``train``, ``backtest``, ``forecast``, or ``fit`` for a model without a forecast.
        model: ``None`` leaves the choice to the data.
        settings: the model's own.
        label: the name that the model goes by in results, if it is not its class's.
        resume_in: the folders in which a backtest keeps its progress.
        findings: whether the result is to hold what the model has to show.
        explanation: whether it is to explain the last forecast. A test period needs ``findings`` too.
        causes: whether the explanation is to name causes even without a report.
    """

    command: str
    source: Source
    model: ModelSpec | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    label: str | None = None
    seed: int = 0
    runtime: Runtime = field(default_factory=Runtime)
    test_days: int | None = None
    validation_days: int | None = None
    refit_every: int | None = None
    window: int | None = None
    warm_start: bool = True
    day: object = None
    days_ahead: int = 1
    quantiles: bool | Sequence[float] = True
    quantile_method: str = "combined"
    paths: int = 0
    below: float | Sequence[float] = ()
    above: float | Sequence[float] = ()
    peak: Sequence[float] | None = None
    battery: bool | Mapping[str, float] | None = None
    what_if: Mapping[str, Any] | None = None
    months_ahead: int | None = None
    futures: Any = None
    profiles: Any = ()
    strict: bool = False
    output: str | Path | None = None
    output_step: int | None = None
    report: bool = False
    resume_in: Sequence[Path] = ()
    findings: bool = True
    explanation: bool = True
    causes: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            {
                key: value.tolist()
                for key, value in vars(self).items()
                if isinstance(value, np.generic | np.ndarray) and key != "day"
            }
        )
        require(type(self.seed) is int, f"seed={self.seed} must be a whole number.")
        for key in ("strict", "report"):
            require(isinstance(getattr(self, key), bool), f"{key} must be true or false.")
        require(self.output is None or isinstance(self.output, str | Path), "output must be a path.")
        require(
            type(self.days_ahead) is int and 1 <= self.days_ahead <= MAX_DAYS_AHEAD,
            f"days_ahead={self.days_ahead} won't do: give a whole number from 1 to {MAX_DAYS_AHEAD}.",
        )
        require(
            self.validation_days is None or (type(self.validation_days) is int and self.validation_days >= 0),
            f"validation_days={self.validation_days} won't do: give a whole number of days, or 0 for none.",
        )
        require_output_step(self.output_step)
        require(
            self.output_step is None or self.output is not None,
            "output_step sets the step of output, so give that too, as in output=hourly.csv or output=-.",
        )
        for check in (self.schedule, self.levels, self.scenarios, self.own_battery):
            check()
        parse_changes(self.what_if)

    @classmethod
    def names(cls) -> list[str]:
        """The names of the fields."""
        return [item.name for item in fields(cls)]

    @property
    def tests(self) -> bool:
        """Whether the job scores a test period."""
        return self.command in ("train", "backtest")

    @property
    def asks_for_months(self) -> bool:
        """Whether any key of the months ahead is given."""
        profiles = len(self.profiles) if isinstance(self.profiles, Sized) else self.profiles
        return self.months_ahead is not None or self.futures is not None or bool(profiles)

    def schedule(self) -> Schedule:
        """When the model is refitted. ``train`` never does."""
        return Schedule(0 if self.command == "train" else self.refit_every, self.window, self.warm_start)

    def levels(self) -> Quantiles:
        """The quantiles' levels and method."""
        return Quantiles.of(self.quantiles, self.quantile_method)

    def scenarios(self) -> Scenarios:
        """The paths and chances. A forecast always has blocks."""
        given: dict[str, Any] = {key: getattr(self, key) for key in ("paths", "below", "above", "peak")}
        blocks = self.command == "forecast"
        require(
            self.peak is None or self.paths or blocks or self.months_ahead,
            "peak sets a block's hours, and blocks come with paths=200.",
        )
        return Scenarios(blocks=blocks, **given)

    def own_battery(self) -> Battery | None:
        """The battery, if there is one."""
        return battery_of(self.battery)

    def output_path(self) -> Path | None:
        """Where ``output`` points. A folder gets ``forecasts.csv``."""
        if self.output is None or str(self.output) == "-":
            return None if self.output is None else STANDARD_OUTPUT
        path = Path(self.output).expanduser()
        return path / "forecasts.csv" if path.is_dir() or str(self.output).endswith("/") else path
