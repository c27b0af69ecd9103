"""Which arguments of Lightning's ``Trainer`` take effect here, and why the others can't."""

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from epf_torch.errors import InputError, require, unknown

_ONE_EPOCH = "a fit is one epoch of many steps"
_NO_TEST = "the Trainer only fits, and forecasts are made outside it"
_REFUSED = {
    "min_epochs": f"{_ONE_EPOCH}. Use trainer.min_steps",
    "check_val_every_n_epoch": f"{_ONE_EPOCH}. Use trainer.val_check_interval",
    "reload_dataloaders_every_n_epochs": _ONE_EPOCH,
    "overfit_batches": f"{_ONE_EPOCH}, so no batch comes twice",
    "limit_test_batches": f"{_NO_TEST}. Use test_days",
    "limit_predict_batches": _NO_TEST,
    "inference_mode": _NO_TEST,
    "use_distributed_sampler": "processes share each batch, and need no sampler",
    "num_nodes": "a fit runs on one machine. Spread a sweep over several with experiment=slurm",
    "barebones": "it turns off the logging that curves and early stopping rest on",
    "enable_autolog_hparams": "the run logs the model's settings itself",
    "model_registry": "a model is its run's model.ckpt, and not a checkpoint of Lightning's",
}
_OF_FULL_FITS = (
    *("logger", "log_every_n_steps", "val_check_interval", "num_sanity_val_steps"),
    *("enable_checkpointing", "enable_progress_bar", "enable_model_summary"),
)
_STRATEGIES = ("auto", "ddp", "ddp_spawn", "ddp_fork", "ddp_notebook", "ddp_find_unused_parameters_true")
_PRECISIONS = {"32": "32-true", "16": "16-mixed", "bf16": "bf16-mixed"}
# What the trial Trainer gets in place of the keys that would start processes or change this one.
_ONE_PROCESS = {"strategy": "auto", "devices": 1, "deterministic": None, "sync_batchnorm": False}
_LEAST = {"max_steps": 1, "min_steps": 0, "accumulate_grad_batches": 1, "log_every_n_steps": 1}


def checked_keys(given: dict[str, Any], device: torch.device, has_folder: bool) -> dict[str, Any]:
    """The arguments in one spelling, without those that only repeat the default."""
    keys = {key: value for key, value in given.items() if value is not None and value != []}
    if not keys:
        return keys
    import lightning.pytorch as pl

    _check_names(keys, [name for name in inspect.signature(pl.Trainer).parameters if name not in _REFUSED])
    for key, kind in (("callbacks", pl.Callback), ("logger", pl.loggers.Logger)):
        if key in keys and keys[key] is not True:
            keys[key] = list(keys[key]) if isinstance(keys[key], list | tuple) else [keys[key]]
            require(
                all(isinstance(item, kind) for item in keys[key]),
                f"trainer.{key} takes instances of Lightning's {kind.__name__}. "
                f'On the command line: "+trainer.{key}=[{{_target_:module.Class}}]".',
            )
    _check_precision(keys, device)
    _check_devices(keys, device)
    _check_companions(keys)
    if not has_folder and "default_root_dir" not in keys:
        _refuse_writers(keys)
    try:
        with quiet_lightning():
            arguments: dict[str, Any] = {"accelerator": device.type, "logger": False, **keys, **_ONE_PROCESS}
            arguments["callbacks"] = list(keys.get("callbacks", []))  # a Trainer adds its own to the list
            pl.Trainer(**arguments)
    except Exception as error:  # Lightning checks its arguments with errors of many kinds
        raise InputError(f"Lightning refuses the trainer keys {', '.join(keys)}: {error}") from error
    return keys


def update_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Checked ``keys`` for a daily update: without what would draw, print or save a whole fit every day."""
    kept = {key: value for key, value in keys.items() if key not in (*_OF_FULL_FITS, "callbacks")}
    if "callbacks" in keys:
        from lightning.pytorch.callbacks import Checkpoint, ModelSummary, ProgressBar

        own = [c for c in keys["callbacks"] if not isinstance(c, Checkpoint | ModelSummary | ProgressBar)]
        kept |= {"callbacks": own} if own else {}
    return {} if kept.keys() == {"default_root_dir"} else kept


def process_count(keys: dict[str, Any]) -> int:
    """How many processes train together under checked ``keys``."""
    devices = keys.get("devices", 1)
    return len(devices) if isinstance(devices, list) else int(devices)


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Hold back Lightning's banners and advice. What callbacks and profilers report still shows."""
    names = ("pytorch.utilities.rank_zero", "pytorch.accelerators", "pytorch.trainer", "fabric")
    loggers = [logging.getLogger(f"lightning.{name}") for name in names]
    # Importing the library under its other name, as neuralforecast does, sends the banners to its loggers.
    loggers += map(logging.getLogger, ("pytorch_lightning.utilities.rank_zero", "lightning_fabric"))
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"lightning\.")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _need(condition: object, key: str, reason: str) -> None:
    require(condition, f"trainer.{key} can't take effect: {reason}.")


def _check_names(keys: dict[str, Any], names: list[str]) -> None:
    for key, value in keys.items():
        _need(key not in _REFUSED or (key, value) == ("num_nodes", 1), key, _REFUSED.get(key, ""))
        if key not in names and key != "num_nodes":
            raise unknown("trainer key", key, [*names, "threads"])
        valid = key not in _LEAST or (type(value) is int and value >= _LEAST[key])
        require(valid or (key, value) == ("max_steps", -1), f"trainer.{key} must be a whole number above 0.")


def _check_precision(keys: dict[str, Any], device: torch.device) -> None:
    given = str(keys.pop("precision", "32"))
    precision = _PRECISIONS.get(given, given)
    reason = "weights are kept and saved in float32. Choose from 32-true, bf16-mixed and 16-mixed"
    _need(precision in _PRECISIONS.values(), f"precision={given}", reason)
    reason = "it needs a GPU. On a CPU use bf16-mixed"
    _need(precision != "16-mixed" or device.type == "cuda", f"precision={given}", reason)
    if precision != "32-true":
        keys["precision"] = precision


def _check_devices(keys: dict[str, Any], device: torch.device) -> None:
    gpus = torch.cuda.device_count() if device.type == "cuda" else 0
    devices = keys.get("devices", 1)
    if devices == "auto" or (gpus and devices == -1):
        devices = max(gpus, 1)
    if isinstance(devices, list | tuple):
        valid = all(type(index) is int and 0 <= index < gpus for index in devices)
        _need(valid, f"devices={devices}", f"a list names GPUs, and this run has {gpus}. Give a number")
        devices = list(devices)
    else:
        require(type(devices) is int and devices > 0, "trainer.devices must be a whole number above 0.")
        _need(devices <= gpus or not gpus, f"devices={devices}", f"there are {gpus} GPUs")
    if "devices" in keys:
        keys["devices"] = devices
    strategy = keys.get("strategy", "auto")
    reason = f"the networks are small, and each process holds a whole one. Choose from {_STRATEGIES[:3]}"
    _need(strategy in _STRATEGIES, f"strategy={strategy}", reason)
    several = process_count(keys) > 1
    _need(several or strategy == "auto", f"strategy={strategy}", "it needs +trainer.devices=2 or more")
    _need(gpus or not keys.get("benchmark"), "benchmark", "it tunes cuDNN, which needs a GPU")
    _need((gpus and several) or not keys.get("sync_batchnorm"), "sync_batchnorm", "it needs several GPUs")


def _refuse_writers(keys: dict[str, Any]) -> None:
    """Without a run's folder, Lightning would write into the current one."""
    from lightning.pytorch.callbacks import ModelCheckpoint

    savers = [c for c in keys.get("callbacks", []) if isinstance(c, ModelCheckpoint)]
    loggers = keys.get("logger", [])
    reason = "there is no run folder to write to. Give default_root_dir too"
    _need(loggers is not True, "logger", reason)
    if not (loggers and loggers[0].save_dir):  # checkpoints go beside the first logger's files
        _need(savers or not keys.get("enable_checkpointing"), "enable_checkpointing", reason)
        _need(all(saver.dirpath for saver in savers), "callbacks", f"{reason}, or ModelCheckpoint a dirpath")


def _check_companions(keys: dict[str, Any]) -> None:
    """Keys that mean something only beside another, or only with some values."""
    clips = "gradient_clip_algorithm" not in keys or keys.get("gradient_clip_val")
    _need(clips, "gradient_clip_algorithm", "it needs +trainer.gradient_clip_val")
    reason = "the held-out days are one batch. Only 0, which turns validation off, changes anything"
    _need(keys.get("limit_val_batches", 0) == 0, "limit_val_batches", reason)
    limit = keys.get("limit_train_batches", 1)
    valid = type(limit) in (int, float) and limit > 0 and (type(limit) is int or limit <= 1)
    require(valid, "trainer.limit_train_batches must be a whole number above 0, or a share up to 1.0.")
    writers = keys.get("enable_checkpointing") or keys.get("logger") is True
    writers = writers or "callbacks" in keys or "profiler" in keys
    reason = "the Trainer writes nothing without a profiler, a callback or enable_checkpointing"
    _need(writers or "default_root_dir" not in keys, "default_root_dir", reason)
