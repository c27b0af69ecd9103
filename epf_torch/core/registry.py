"""Find forecasters by name, and build them from settings that are checked first."""

import importlib
import types
import typing
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

from epf_torch.core.forecaster import Forecaster
from epf_torch.errors import InputError, require, unknown

_MODELS = "epf_torch.models"


@cache
def _named_in(module: str) -> dict[str, type[Forecaster]]:
    members = vars(importlib.import_module(f"{_MODELS}.{module}")).values()
    classes = [m for m in members if isinstance(m, type) and issubclass(m, Forecaster)]
    return {cls.name: cls for cls in classes if "name" in vars(cls)}


def _modules() -> list[str]:
    folder = Path(__file__).parents[1] / "models"
    return [
        ".".join(path.relative_to(folder).with_suffix("").parts) for path in sorted(folder.rglob("[!_]*.py"))
    ]


def model_classes() -> dict[str, type[Forecaster]]:
    """Every forecaster of the zoo, by name."""
    return dict(sorted(pair for module in _modules() for pair in _named_in(module).items()))


def model_class(name: str) -> type[Forecaster]:
    """The forecaster called ``name``. Only the zoo is searched, so no name can run other code."""
    # A model usually sits in a file of its name, which spares the import of all others.
    for module in sorted(_modules(), key=lambda module: module.rpartition(".")[2] != name):
        if name in _named_in(module):
            return _named_in(module)[name]
    raise unknown("model", name, model_classes())


def setting_names(cls: type[Forecaster]) -> list[str]:
    """The keys that ``model.KEY=`` takes."""
    return [field.name for field in fields(cls) if field.init]


def make_model(name: str, /, **settings: Any) -> Forecaster:
    """Build a forecaster, refusing settings that it doesn't have or that are of the wrong type."""
    cls = model_class(name)
    hints = typing.get_type_hints(cls)
    for key, value in settings.items():
        if key not in setting_names(cls):
            raise unknown(f"setting of {name}", key, setting_names(cls))
        if not _fits(value, hints[key]):
            wanted = hints[key].__name__ if isinstance(hints[key], type) else hints[key]
            raise InputError(f"model.{key}={value} won't do: {name} needs {wanted} there.")
    model = cls(**settings)
    require(model.seed >= 0, "seed must not be negative.")
    return model


def _fits(value: Any, hint: Any) -> bool:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return True
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, argument) for argument in arguments)
    if origin is typing.Literal:
        return value in arguments
    if origin in (list, tuple):
        return isinstance(value, list | tuple) and all(_fits(item, arguments[0]) for item in value)
    if hint in (int, float):
        return isinstance(value, int | hint) and not isinstance(value, bool)
    return isinstance(value, origin or hint)
