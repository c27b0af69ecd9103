"""From the config to a model, its runtime and its quantiles."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import joblib
import torch
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from epf_torch.commands.markets import plain
from epf_torch.commands.tensorboard import Board
from epf_torch.commands.terminal import progress_bar
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model, model_class, setting_names
from epf_torch.core.runtime import Runtime, choose_device
from epf_torch.errors import log, require
from epf_torch.market.market import MONTH, Market
from epf_torch.storage import write_text
from epf_torch.uncertainty.quantiles import Quantiles


def model_from(cfg: DictConfig) -> Forecaster:
    """The model with its settings, its case and its seed."""
    settings = plain(cfg.model)
    name = settings.pop("name")
    case = plain(cfg.get("case"))
    if case is not None and "case" in setting_names(model_class(name)):
        settings["case"] = case
    elif case is not None:
        log.info(f"{name} has fixed inputs, so the case has no effect.")
    require(type(cfg.seed) is int, f"seed={cfg.seed} must be a whole number.")
    return make_model(name, **({"seed": cfg.seed} | settings))


def typed_overrides() -> list[str]:
    """This job's ``KEY=VALUE`` arguments, without the ``++`` that lets Hydra take any model setting."""
    return [override.lstrip("+") for override in HydraConfig.get().overrides.task]


def suited(model: Forecaster, market: Market) -> Forecaster:
    """The model, unless it is only the command's default and the prices are monthly."""
    chosen = any(key.startswith(("model", "experiment")) for key in typed_overrides())
    if chosen or market.step != MONTH:
        return model
    log.info("The prices are monthly, so the model is grey_pso.")
    return make_model("grey_pso", seed=model.seed)


def quantiles_from(cfg: DictConfig) -> Quantiles:
    """The levels and the method."""
    return Quantiles.of(plain(cfg.quantiles), cfg.quantile_method)


@contextmanager
def running(trainer: DictConfig, folder: Path) -> Iterator[tuple[Runtime, Board]]:
    """A runtime with a progress bar and the run's TensorBoard log, on this job's share of the cores."""
    for key in ("threads", "max_epochs"):
        value = trainer[key]
        require(
            value is None or (type(value) is int and value > 0),
            f"trainer.{key} must be a whole number above 0.",
        )
    device, jobs = choose_device(trainer.accelerator), _parallel_jobs()
    cores = joblib.cpu_count(only_physical_cores=True)
    torch.set_num_threads(trainer.threads or max(1, min(torch.get_num_threads(), cores // jobs)))
    board = Board(folder)
    try:
        with progress_bar(enabled=jobs == 1) as progress:
            yield Runtime(device, board.logger, progress, trainer.max_epochs), board
    finally:
        board.close()


def write_config(cfg: DictConfig, model: Forecaster, market: str, folder: Path) -> None:
    """Write the config as it took effect, with the model's defaults filled in."""
    config: dict[str, Any] = plain(cfg)
    config["model"] = {"name": model.name, **model.settings()}
    config["market"]["name"] = market
    config["trainer"]["threads"] = torch.get_num_threads()
    write_text(folder / "config.yaml", OmegaConf.to_yaml(config))


def _parallel_jobs() -> int:
    """How many jobs of a sweep share this process's cores."""
    settings = HydraConfig.get()
    launcher = settings.launcher._target_
    if settings.mode != RunMode.MULTIRUN or "Basic" in launcher or "SLURM_JOB_ID" in os.environ:
        return 1
    if "Joblib" in launcher:
        jobs = int(settings.launcher.n_jobs)
        return jobs if jobs > 0 else max(1, int(joblib.cpu_count()) + 1 + jobs)  # -1 is every core
    return int(joblib.cpu_count())  # other launchers start all jobs at once
