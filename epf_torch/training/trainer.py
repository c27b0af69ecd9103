"""Lightning's ``Trainer``, set up from a runtime."""

import logging
import math
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import lightning.pytorch as pl
import torch
from lightning.fabric.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.pytorch.callbacks import Checkpoint, ModelSummary, ProgressBar
from lightning.pytorch.loggers import Logger, TensorBoardLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from epf_torch.core.runtime import MetricsLogger, Runtime
from epf_torch.core.trainer_keys import process_count, quiet_lightning
from epf_torch.errors import InputError
from epf_torch.training.callbacks import ShowProgress
from epf_torch.training.data import Batches
from epf_torch.training.processes import fit_in_processes

_CURVE_POINTS = 100
_FIRST_STATES: WeakKeyDictionary[pl.Callback, dict[str, Any]] = WeakKeyDictionary()


def capped_steps(steps: int, runtime: Runtime) -> int:
    """How many of a fit's batches the user's limits leave. A scheduler spans just those."""
    keys = runtime.trainer
    limit, most = keys.get("limit_train_batches", steps), keys.get("max_steps", -1)
    limit = math.ceil(limit * steps) if isinstance(limit, float) else limit
    most = steps if most < 0 else most * keys.get("accumulate_grad_batches", 1)
    return int(min(steps, runtime.max_epochs or steps, limit, most))


def fit(
    task: pl.LightningModule,
    data: Batches,
    runtime: Runtime,
    label: str,
    callbacks: list[pl.Callback],
    validate_every: int | None,
    warm: bool,
) -> None:
    """Fit ``task`` with our ``callbacks`` and all that the user set. It ends on the runtime's device."""
    arguments = _arguments(runtime, len(data.batches), validate_every)
    arguments["callbacks"] = callbacks + arguments["callbacks"]
    curves = CurveLogger()
    arguments["logger"] += [curves] if runtime.logger is not None or not arguments["logger"] else []
    try:
        with quiet_lightning(), _process_restored(), _profile_kept(arguments["default_root_dir"], warm):
            if process_count(runtime.trainer) > 1:
                fit_in_processes(task, data, arguments, curves.points)
            else:
                curves.target = runtime.logger
                if runtime.progress is not None and not arguments["enable_progress_bar"]:
                    arguments["callbacks"].append(ShowProgress(runtime.progress, label))
                pl.Trainer(**arguments).fit(task, datamodule=data)
    except MisconfigurationException as error:
        raise InputError(f"Lightning can't train {label} with these trainer keys: {error}") from error
    for step, values in curves.points:
        runtime.log(step, **values)
    task.to(runtime.device)  # Lightning hands modules back on the CPU


class CurveLogger(Logger):
    """Hands what a task logs to the run's ``target``, or keeps it in ``points`` while there is none."""

    name, version = "", ""

    def __init__(self) -> None:
        super().__init__()
        self.target: MetricsLogger | None = None
        self.points: list[tuple[int, dict[str, float]]] = []

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        done, values = (step or 0) + 1, {key: value for key, value in metrics.items() if key != "epoch"}
        if self.target is None:
            self.points.append((done, values))
        else:
            self.target.log_metrics(values, done)

    def log_hyperparams(self, *arguments: Any, **named: Any) -> None:
        """The run logs the model's settings itself."""


def _arguments(runtime: Runtime, steps: int, validate_every: int | None) -> dict[str, Any]:
    keys, device = dict(runtime.trainer), runtime.device
    keys.pop("limit_train_batches", None)  # the batches are cut already
    callbacks = [_as_new(callback) for callback in keys.pop("callbacks", [])]
    root = keys.pop("default_root_dir", runtime.folder)
    loggers = keys.pop("logger", [])
    plugins = keys.pop("plugins", [])
    plugins = list(plugins) if isinstance(plugins, list | tuple) else [plugins]
    if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
        plugins.append(LightningEnvironment())  # a Slurm job of a sweep is one process, not a rank of many
    ours = {
        "accelerator": device.type,
        "devices": [device.index or 0] if device.type == "cuda" else 1,
        "min_epochs": 0,
        "max_epochs": 1,
        "check_val_every_n_epoch": None if validate_every else 1,  # callbacks then act at each validation
        "default_root_dir": root,
        "callbacks": callbacks,
        "logger": [TensorBoardLogger(root or ".")] if loggers is True else list(loggers),
        "plugins": plugins,
        "log_every_n_steps": max(1, steps // _CURVE_POINTS),
        "val_check_interval": validate_every or steps,
        "limit_val_batches": int(validate_every is not None),
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        "enable_autolog_hparams": False,
        "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        "enable_progress_bar": any(isinstance(callback, ProgressBar) for callback in callbacks),
        "enable_model_summary": any(isinstance(callback, ModelSummary) for callback in callbacks),
    }
    arguments = ours | keys
    if isinstance(every := arguments["val_check_interval"], int | float):
        every = every if isinstance(every, int) else int(every * steps)
        arguments["val_check_interval"] = max(1, min(every, steps))
    if "min_steps" in keys:
        arguments["min_steps"] = min(keys["min_steps"], steps // keys.get("accumulate_grad_batches", 1))
    return arguments


def _as_new(callback: pl.Callback) -> pl.Callback:
    """A user's callback in the state that it came in, so that one fit's best score doesn't stop the next."""
    if callback not in _FIRST_STATES:
        _FIRST_STATES[callback] = deepcopy(callback.state_dict())
    elif _FIRST_STATES[callback]:
        callback.load_state_dict(deepcopy(_FIRST_STATES[callback]))
    return callback


@contextmanager
def _process_restored() -> Iterator[None]:
    """Lightning leaves ``deterministic`` on, and answers Ctrl-C by ignoring the next one and exiting."""
    deterministic = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as stop:
        if not isinstance(stop.__context__, KeyboardInterrupt):
            raise
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)
        raise KeyboardInterrupt from None
    finally:
        if deterministic != torch.are_deterministic_algorithms_enabled():
            torch.use_deterministic_algorithms(deterministic, warn_only=warn_only)


@contextmanager
def _profile_kept(folder: Path | str | None, warm: bool) -> Iterator[None]:
    """Add a profiler's report to ``profile.txt``. That of a warm update is then not printed as well."""

    def keep(record: logging.LogRecord) -> bool:
        if folder is not None:
            Path(folder).mkdir(parents=True, exist_ok=True)
            with Path(folder, "profile.txt").open("a", encoding="utf-8") as file:
                print(record.getMessage(), file=file)
        return folder is None or not warm

    logger = logging.getLogger("lightning.pytorch.profilers.profiler")
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
