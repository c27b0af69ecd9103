"""Find forecasters by name, and build them from settings that are checked first."""

import dataclasses
import importlib
import inspect
import math
import types
import typing
from collections.abc import Container, Iterator
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np

from epf_torch.core.forecaster import Forecaster, setting_names
from epf_torch.errors import InputError, require, unknown

__all__ = ["ModelSpec", "build_model", "make_model", "model_class", "model_classes", "setting_names"]

ModelSpec = str | dict[str, Any] | Forecaster[Any] | type[Forecaster[Any]]
ENTRY_POINTS = "epf_torch.models"
_ZOO = "epf_torch.models"


def model_classes() -> dict[str, type[Forecaster[Any]]]:
    """Every forecaster of the zoo, by name."""
    return dict(sorted(pair for module in _modules() for pair in _named_in(module).items()))


def model_class(name: str) -> type[Forecaster[Any]]:
    """The forecaster called ``name``: of the zoo, installed as an entry point, or defined by this program.

    A name is never a path to import, so no name in a file can run other code.
    """
    # A model usually sits in a file of its name, which spares the import of all others.
    for module in sorted(_modules(), key=lambda module: module.rpartition(".")[2] != name):
        if name in _named_in(module):
            return _named_in(module)[name]
    installed = entry_points(group=ENTRY_POINTS)
    for point in sorted(installed, key=lambda point: point.name != name):
        cls = checked_class(point.load(), f"The entry point {point.name}")
        if name in (point.name, cls.name):
            return cls
    defined = [cls for cls in _subclasses(Forecaster) if _outside(cls) and cls.name == name]
    if defined:
        return defined[-1]
    raise unknown("model", name, [*model_classes(), *installed.names])


def make_model(name: str, /, **settings: Any) -> Forecaster[Any]:
    """Build a forecaster, refusing settings that it doesn't have or that are of the wrong type."""
    return _built(model_class(name), settings)


def build_model(spec: ModelSpec, default_seed: int | None = None, **settings: Any) -> Forecaster[Any]:
    """A new model from a name, a class, an instance, or a dict of ``name`` and settings.

    In such a dict, ``name`` may be a class too. ``settings`` take the place of those that ``spec`` has.
    """
    seeded = {} if default_seed is None else {"seed": default_seed}
    if isinstance(spec, Forecaster):
        if not settings:
            checked_class(type(spec), "The model")
            return spec.fresh()
        return build_model(type(spec), None, **({"seed": spec.seed} | spec.fresh().settings() | settings))
    if isinstance(spec, dict):
        require("name" in spec, f"The model {spec} needs a name, as in {{name: dnn, seeds: 2}}.")
        own = {key: value for key, value in spec.items() if key != "name"}
        return build_model(spec["name"], default_seed, **(own | settings))
    cls = model_class(spec) if isinstance(spec, str) else checked_class(spec, "The model")
    return _built(cls, seeded | settings)


def default_settings(cls: type[Forecaster[Any]]) -> dict[str, Any]:
    """The settings of ``cls`` whose defaults are plain values, with those defaults."""
    parameters = inspect.signature(cls.__init__).parameters
    defaults = {name: parameters[name].default for name in setting_names(cls)}
    for field in dataclasses.fields(cls):
        if field.name in defaults and field.default_factory is not dataclasses.MISSING:
            defaults[field.name] = field.default_factory()
    return {name: value for name, value in defaults.items() if _is_plain(value)}


def check_settings(
    cls: type[Forecaster[Any]], settings: dict[str, Any], unknown_values: Container[str] = ()
) -> None:
    """Refuse settings that ``cls`` doesn't have or, unless their values are unknown, of the wrong type."""
    names, hints = setting_names(cls), _hints(cls)
    for key, value in settings.items():
        if key not in (*names, "seed"):
            raise unknown(f"setting of {cls.name}", key, names)
        hint = Any if key in unknown_values else hints.get(key, Any)
        if not _fits(value, hint):
            wanted = hint.__name__ if isinstance(hint, type) else hint
            raise InputError(f"model.{key}={value} won't do: {cls.name} needs {wanted} there.")
        require(_finite(value), f"model.{key}={value} won't do: give a finite number.")


@cache
def _named_in(module: str) -> dict[str, type[Forecaster[Any]]]:
    members = vars(importlib.import_module(f"{_ZOO}.{module}")).values()
    classes: list[Any] = [
        m for m in members if inspect.isclass(m) and Forecaster in getattr(m, "__mro__", ())
    ]
    return {cls.name: cls for cls in classes if "name" in vars(cls) and cls.__module__ == f"{_ZOO}.{module}"}


@cache
def _modules() -> list[str]:
    folder = Path(__file__).parents[1] / "models"
    # The models of the later days only go with one of the first day.
    paths = sorted(path for path in folder.rglob("[!_]*.py") if path.parent != folder / "later")
    return [".".join(path.relative_to(folder).with_suffix("").parts) for path in paths]


def _subclasses(cls: type) -> Iterator[type[Forecaster[Any]]]:
    subclasses: list[Any] = cls.__subclasses__()
    for subclass in subclasses:
        yield subclass
        yield from _subclasses(subclass)


def _outside(cls: type) -> bool:
    return not cls.__module__.startswith("epf_torch.")


def checked_class(cls: Any, what: str) -> type[Forecaster[Any]]:
    """``cls``, if it is a complete forecaster whose name the zoo does not have. Errors call it ``what``."""
    require(
        isinstance(cls, type) and issubclass(cls, Forecaster),
        f"{what} must be a model's name or a subclass of epf_torch.Forecaster, not {cls!r}.",
    )
    lacking = ", ".join(sorted(cls.__abstractmethods__))
    require(not lacking, f"{cls.__name__} lacks {lacking}, which every model needs.")
    taken = _outside(cls) and cls.name in [module.rpartition(".")[2] for module in _modules()]
    require(
        not taken or cls.name not in model_classes(),
        f"The zoo has a model called {cls.name}. Give {cls.__name__} another `name`.",
    )
    return cls


def _built(cls: type[Forecaster[Any]], settings: dict[str, Any]) -> Forecaster[Any]:
    names = setting_names(cls)
    settings = {key: _python(value) for key, value in settings.items()}
    check_settings(cls, settings)
    arguments = {key: value for key, value in settings.items() if key in names}
    try:
        inspect.signature(cls).bind(**arguments)
    except TypeError as error:
        raise InputError(f"{cls.name} is {error}. Give it as a setting.") from error
    model = cls(**arguments)
    if "seed" not in names:
        model.seed = settings.get("seed", model.seed)
    require(model.seed >= 0, "seed must not be negative.")
    return model


def _hints(cls: type) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:  # a user's annotation that only a type checker can resolve
        return {"seed": int}


def _python(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's own."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if type(value) in (list, tuple):
        return type(value)(map(_python, value))
    return {key: _python(item) for key, item in value.items()} if type(value) is dict else value


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str)


def _finite(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


def _fits(value: Any, hint: Any) -> bool:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, argument) for argument in arguments)
    if origin is typing.Literal:
        return value in arguments
    if origin in (list, tuple):
        return isinstance(value, list | tuple) and all(_fits(item, arguments[0]) for item in value)
    if hint in (int, float):
        return isinstance(value, int | hint) and not isinstance(value, bool)
    if hint is dict and isinstance(value, Forecaster):  # an instance goes wherever a model's settings do
        return True
    return hint is Any or not isinstance(origin or hint, type) or isinstance(value, origin or hint)
