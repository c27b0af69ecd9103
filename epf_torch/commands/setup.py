"""From the config to a request and its runtime."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import OmegaConf

from epf_torch.commands.composing import model_is_chosen, shown_model, swept_overrides, typed_overrides
from epf_torch.commands.markets import plain, source_from
from epf_torch.commands.targets import instantiated, with_targets
from epf_torch.commands.tensorboard import Board
from epf_torch.commands.terminal import progress_bar
from epf_torch.core.checkpoint import plain_settings
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.runtime import Runtime, runtime_for
from epf_torch.errors import log, require
from epf_torch.storage import write_text
from epf_torch.workflows.job.request import Request

__all__ = ["model_is_chosen", "request_from", "running", "trainer_keys", "typed_overrides", "write_config"]

# The keys that are no fields of a Request.
_ELSEWHERE = (
    "market",
    "zones",
    "neighbours",
    "case",
    "trainer",
    "logger",
    "callbacks",
    "report",
    "checkpoint",
)


def request_from(command: str, config: dict[str, Any], runtime: Runtime, chosen: bool) -> Request:
    """The job that a config describes. Unless the model is ``chosen``, the data decides which it is."""
    for key in config:
        if key not in (*Request.names(), *_ELSEWHERE):
            log.warning(f"{command} has no key '{key}', so it has no effect on the forecasts.")
    spec = with_targets(config["model"])
    model, label = spec.pop("name", None), None
    require(model is not None, "A model's YAML file needs `name`, or `_target_` for a class of your own.")
    if "_target_" in config["model"]:
        label = config["model"].get("name") or HydraConfig.get().runtime.choices.get("model")
    if config.get("case") is not None:
        spec["case"] = config["case"]
    keys = {key: config[key] for key in Request.names() if key in config and key != "model"}
    if keys.get("output") is not None:
        keys["output"] = str(keys["output"])
    source = source_from(
        config["market"], command == "forecast", config.get("zones"), config.get("neighbours")
    )
    return Request(
        command=command,
        source=source,
        model=model if chosen else None,
        settings=spec,
        label=label,
        runtime=runtime,
        **keys,
    )


@contextmanager
def running(trainer: Any, folder: Path) -> Iterator[tuple[Runtime, Board]]:
    """A runtime with a progress bar and the run's TensorBoard log, on this job's share of the cores."""
    keys, jobs = instantiated(plain(trainer)), _parallel_jobs()
    if keys.get("threads") is None and torch.get_num_threads() > 1:
        import joblib

        keys["threads"] = max(
            1, min(torch.get_num_threads(), joblib.cpu_count(only_physical_cores=True) // jobs)
        )
    board = Board(folder, shown_model(), swept_overrides())
    try:
        with progress_bar(enabled=jobs == 1) as progress:
            yield runtime_for(progress=progress, board=board, folder=folder, **keys), board
    finally:
        board.close()


def trainer_keys(config: dict[str, Any]) -> dict[str, Any]:
    """The ``trainer`` keys, with ``logger`` and ``callbacks`` also from the top, where groups put them."""
    keys = dict(config["trainer"])
    for key in ("logger", "callbacks"):
        if config.get(key) is not None:
            require(key not in keys, f"Give either {key} or trainer.{key}, not both.")
            keys[key] = config[key]
        if isinstance(keys.get(key), dict) and "_target_" not in keys[key]:  # several, by name
            keys[key] = list(keys[key].values())
    return keys


def write_config(config: dict[str, Any], model: Forecaster[Any], market: str, folder: Path) -> None:
    """Write the config as it took effect, with the model's defaults filled in."""
    own = {key: value for key, value in config["model"].items() if "_target_" in repr({key: value})}
    effective = config | {
        "model": {"name": model.name, **plain_settings(model), **own},
        "market": config["market"] | ({} if config.get("zones") else {"name": market}),
        "trainer": config["trainer"] | {"threads": torch.get_num_threads()},
    }
    write_text(folder / "config.yaml", OmegaConf.to_yaml(effective))


def _parallel_jobs() -> int:
    """How many jobs of a sweep share this process's cores."""
    settings = HydraConfig.get()
    launcher = settings.launcher._target_
    if settings.mode != RunMode.MULTIRUN or "Basic" in launcher or "SLURM_JOB_ID" in os.environ:
        return 1
    import joblib

    if "Joblib" in launcher:
        jobs = int(settings.launcher.n_jobs)
        return jobs if jobs > 0 else max(1, int(joblib.cpu_count()) + 1 + jobs)  # -1 is every core
    return int(joblib.cpu_count())  # other launchers start all jobs at once
