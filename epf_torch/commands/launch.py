"""Run a command as a Hydra app, and put Hydra's complaints in a line or two."""

import argparse
import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from difflib import get_close_matches
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from traceback import extract_tb
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from epf_torch.commands.arguments import split_arguments
from epf_torch.commands.composing import job_config, showing_settings
from epf_torch.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package; a checkout keeps them beside it.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_JOBS = ("train", "backtest", "forecast")
_ONLY_SHOWS = re.compile(r"(--cfg|-c|--help|-h)\b")


def launch(command: str, arguments: list[str]) -> None:
    """Compose ``configs/<command>.yaml`` with the arguments, and run the command on it."""
    flags, overrides = split_arguments(command, arguments)
    _register_names(overrides, [CONFIGS, *(Path(flag.rpartition("=")[2]) for flag in flags)])

    refusals: list[InputError] = []

    def job(cfg: DictConfig) -> float | None:
        try:
            return _run_job(command, cfg)
        except InputError as error:
            settings = HydraConfig.get()
            if settings.mode == RunMode.MULTIRUN:  # Hydra runs the other jobs, then raises the first error
                print(f"Job {settings.job.num} failed: {error}", file=sys.stderr)
                raise InputError(f"Job {settings.job.num} of the sweep failed: {error}") from None
            refusals.append(error)  # raised outside Hydra, which would add lines of its own
        return None

    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise its errors, in place of printing them
    argv, sys.argv = sys.argv, [f"epf {command}", *overrides, *flags]
    try:
        with _lazy_help_allowed(), showing_settings(check=any(map(_ONLY_SHOWS.match, flags))):
            hydra.main(str(CONFIGS), command, version_base="1.3")(job)()
    except (HydraException, OmegaConfBaseException) as error:
        raise _explained(error, command) from error
    except (ValueError, TypeError) as error:  # Hydra lets these through for a group's option that is not text
        raised_in = Path(extract_tb(error.__traceback__)[-1].filename)
        if isinstance(error, InputError) or "hydra" not in raised_in.parts:
            raise
        raise InputError(f"Choose a model, market or case by its name. See: epf {command} --help") from error
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise InputError(f"Can't write the run's folder: {error.strerror}. Make room.") from error
        if error.filename is None:
            raise
        raise InputError(f"Can't use {error.filename}: {error.strerror}.") from error
    finally:
        sys.argv = argv
    if refusals:
        raise refusals[0]


@contextmanager
def _lazy_help_allowed() -> Iterator[None]:
    """From Python 3.14 on, argparse wants every help to be text at once, and one of Hydra 1.3's is not."""
    parser: Any = argparse.ArgumentParser
    check = getattr(parser, "_check_help", None)
    if check is not None:
        parser._check_help = lambda self, action: (
            check(self, action) if isinstance(action.help, str) else None
        )
    try:
        yield
    finally:
        if check is not None:
            parser._check_help = check


def _run_job(command: str, cfg: DictConfig) -> float | None:
    from epf_torch.commands.terminal import reserving_output, showing_notes
    from epf_torch.evaluation.publishing import one_run
    from epf_torch.storage import protecting

    folder = Path(HydraConfig.get().runtime.output_dir)
    try:
        if command == "serve":  # it has a log of its own, and is many jobs
            return import_module("epf_torch.commands.serve").run(job_config(cfg), folder)
        own = one_run(folder) if command in (*_JOBS, "rerun", "compare") else nullcontext()
        with showing_notes(), protecting(), reserving_output(cfg.get("output") == "-"), own:
            if command in _JOBS:
                return import_module("epf_torch.commands.job").run_job(command, job_config(cfg), folder)
            return import_module(f"epf_torch.commands.{command}").run(cfg, folder)
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if the command wrote nothing


def _register_names(overrides: list[str], folders: list[Path]) -> None:
    """Let a downloaded zone and any model that the registry knows compose without a YAML file."""
    for override in overrides:
        group, _, names = override.partition("=")
        for name in re.findall(r"[\w-]+", names) if group in ("market", "model") else ():
            if any((folder / group / f"{name}.yaml").is_file() for folder in folders):
                continue
            if group == "market" or _is_model(name):
                ConfigStore.instance().store(group=group, name=name, node={"name": name})


def _is_model(name: str) -> bool:
    from epf_torch.core.registry import model_class  # imports torch

    try:
        model_class(name)
    except InputError:  # the job says what is wrong with an installed one
        return name in entry_points(group="epf_torch.models").names
    return True


def _explained(error: Exception, command: str) -> InputError:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.missing_cfg_file and error.options:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if extra := {"submitit": "slurm", "optuna": "optuna"}.get(name.partition("_")[0]):
            return InputError(
                f"{name} is an extra. Install it from the checkout with: pip install '.[{extra}]'"
            )
        return unknown(group, name, error.options)
    if match := re.match(r"Could not override '([^']+)'", text):
        return _unknown_key(match[1], command)
    if match := re.match(r"Ambiguous value for argument '(.+)'", text):
        return InputError(
            f"{match[1]} has several values. Add -m to sweep over them, or write a list as [a,b]."
        )
    return InputError(f"{text.strip().splitlines()[0]} See: epf {command} --help")


def _unknown_key(key: str, command: str) -> InputError:
    with hydra.initialize_config_dir(str(CONFIGS), version_base="1.3"):
        known = list(_keys(OmegaConf.to_container(hydra.compose(command))))
    nearest = get_close_matches(key, [*known, "case", "experiment"], n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest and nearest != [key] else ""
    return InputError(f"{command} has no key '{key}'.{hint} See: epf {command} --help")


def _keys(node: Any, prefix: str = "") -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else ():
        yield f"{prefix}{key}"
        yield from _keys(value, f"{prefix}{key}.")
