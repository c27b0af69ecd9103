"""Import what a user's config names as ``_target_``. Never call this on what a checkpoint holds."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.errors import InstantiationException
from hydra.utils import instantiate

from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import checked_class
from epf_torch.errors import InputError

_WORDS_OF_AN_ERROR = 40  # Hydra goes on to print the whole config


def target_class(path: object, hydra_runtime: Any) -> type[Forecaster[Any]]:
    """The model's class at ``module.Class``."""
    _find_own_modules(hydra_runtime)
    module, _, name = str(path).rpartition(".")
    try:
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"Can't import _target_ {path}: {error}. Give it as module.Class, with the module installed, "
            "in the current folder or in the --config-dir."
        ) from error
    return checked_class(found, f"_target_ {path}")


def with_targets(value: Any) -> Any:
    """A model's config, in which each ``_target_`` has become a model's class or else an object."""
    if isinstance(value, list):
        return list(map(with_targets, value))
    if not isinstance(value, dict):
        return value
    if "_target_" not in value:
        return {key: with_targets(item) for key, item in value.items()}
    settings = {key: _setting(item) for key, item in value.items() if key not in ("_target_", "name")}
    return {"name": target_class(value["_target_"], HydraConfig.get().runtime), **settings}


def instantiated(keys: Any) -> Any:
    """``keys``, in which each ``_target_`` has become an object."""
    if "_target_" not in repr(keys):
        return keys
    _find_own_modules(HydraConfig.get().runtime)
    try:
        return instantiate(keys, _convert_="all")
    except InstantiationException as error:
        start = " ".join(str(error).split()[:_WORDS_OF_AN_ERROR])
        raise InputError(f"{start} {error.__cause__ or ''}".strip()) from error


def _setting(value: Any) -> Any:
    try:
        return with_targets(value)
    except InputError:
        return instantiated(value)


def _find_own_modules(hydra_runtime: Any) -> None:
    """Let a ``_target_`` name a module in the current folder, in a ``--config-dir`` or beside one."""
    given = [
        Path(source.path) for source in hydra_runtime.config_sources if source.provider == "command-line"
    ]
    for folder in map(str, (hydra_runtime.cwd, *given, *(folder.parent for folder in given))):
        if folder not in sys.path:
            sys.path.append(folder)
