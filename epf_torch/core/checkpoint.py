"""Save fitted models with the history that they learned from, and load them without running any code."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from epf_torch.core import stored
from epf_torch.core.fitted import Fitted, Inputs, later_model
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.migrations import migrated
from epf_torch.core.registry import build_model, model_class
from epf_torch.core.runtime import Runtime
from epf_torch.core.walk import Schedule, Walk
from epf_torch.errors import InputError, require
from epf_torch.market.market import Market
from epf_torch.market.region import Region

FORMAT_VERSION = 3
_FORMAT = "epf_torch checkpoint"
_OBJECT = "_object_"  # stands for a setting that only the user's program can build


@dataclass(frozen=True)
class Checkpoint:
    """Everything needed to forecast again. With the history inside, newer data may be just the last days.

    Attributes:
        path: the file that it was loaded from. Only a newer checkpoint may take its place.
        charges: the MWh that each zone's last schedule planned to hold, as lists of Unix times and values.
    """

    fitted: Sequence[Fitted]
    region: Region
    path: Path | None = None
    charges: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, copies: Sequence[Fitted], history: Region, saved: "Checkpoint | None" = None) -> "Checkpoint":
        """A job's copies of its model, and those of ``saved`` whose zones the job did not forecast."""
        served = {name for fitted in copies for name in fitted.targets}
        idle = [fitted for fitted in (saved.fitted if saved else ()) if not served & set(fitted.targets)]
        return cls(
            [replace(fitted, grids={}, markets={}) for fitted in (*copies, *idle)],
            history,
            charges=saved.charges if saved else {},
        )

    @property
    def model(self) -> Forecaster[Any]:
        """The first copy of the model."""
        return self.fitted[0].model

    @property
    def updated(self) -> pd.Timestamp:
        """The origin at which that copy last learned."""
        return self.fitted[0].walk.updated

    @property
    def market(self) -> Market:
        """The first zone's history."""
        return self.region.market

    @contextmanager
    def restored_on_error(self) -> Iterator[None]:
        """Undo what the models learn inside the block, if that raises. A job trains them in place."""
        later = [dict(fitted.later) for fitted in self.fitted]
        walks = [walk for fitted in self.fitted for walk in (fitted.walk, *fitted.later.values())]
        before = [(walk.schedule, copy.deepcopy(walk.state())) for walk in walks]
        try:
            yield
        except BaseException:
            for fitted, own in zip(self.fitted, later, strict=True):
                fitted.later.clear()
                fitted.later.update(own)
            for walk, (schedule, state) in zip(walks, before, strict=True):
                walk.model, walk.schedule = walk.model.fresh(), schedule
                walk.load_state(state)
            raise

    def save(self, path: str | Path) -> None:
        """Write the checkpoint atomically."""
        model, region = self.model, self.region
        content = {
            "format": _FORMAT,
            "format_version": FORMAT_VERSION,
            "model": type(model).name,
            "label": model.name,
            "settings": plain_settings(model),
            "schedule": asdict(self.fitted[0].walk.schedule),
            "region": {key: getattr(region, key) for key in ("targets", "neighbours", "zoned", "auctions")},
            "markets": {name: _pack_market(market) for name, market in region.markets.items()},
            "fitted": [_pack_fitted(fitted) for fitted in self.fitted],
            "charges": dict(self.charges),
        }
        stored.save(content, path)

    @classmethod
    def load(cls, path: str | Path, runtime: Runtime, model: Any = None) -> "Checkpoint":
        """Read a ``model.ckpt``, or the one in a run's folder.

        ``model`` is the class or an instance of the user's own model, if the checkpoint holds that one.
        """
        path = Path(path).expanduser()
        path = path / "model.ckpt" if path.is_dir() else path
        require(path.is_file(), f"There is no checkpoint at {path}. Give the model.ckpt of a finished run.")
        damaged = f"{path} is damaged or is not an epf_torch checkpoint. Fit the model again."
        try:
            content = stored.load(path, runtime.device)
            require(content["format"] == _FORMAT, damaged)
            require(
                content["format_version"] <= FORMAT_VERSION,
                f"{path} has format version {content['format_version']}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade epf_torch.",
            )
            content = migrated(content)
            blank, schedule = _model_of(content, model).using(runtime), Schedule(**content["schedule"])
            markets = {name: _unpack_market(market) for name, market in content["markets"].items()}
            fitted = [_unpack_fitted(part, blank, schedule) for part in content["fitted"]]
            return cls(fitted, Region(markets, **content["region"]), path, content["charges"])
        except InputError:
            raise
        except Exception as error:  # a damaged file can fail in any of the unpickler's many ways
            raise InputError(damaged) from error


def plain_settings(model: Forecaster[Any]) -> dict[str, Any]:
    """A model's settings and seed as plain values. A model among them is a dict of its name and settings."""

    def plain(value: Any) -> Any:
        if isinstance(value, Forecaster):
            return {"name": type(value).name, **plain_settings(value)}
        if isinstance(value, type) and issubclass(value, Forecaster):
            return value.name
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return (list if isinstance(value, list) else tuple)(map(plain, value))
        if isinstance(value, np.generic):
            return value.item()
        return value if stored.is_plain(value) else {_OBJECT: type(value).__name__}

    return plain({"seed": model.seed} | model.settings())


def _model_of(content: dict[str, Any], given: Any) -> Forecaster[Any]:
    name, settings = content["model"], content["settings"]
    try:
        own = getattr(given if isinstance(given, type) else type(given), "name", None) == name
        cls = given if own else model_class(name)
    except InputError as error:
        raise InputError(
            f"Unknown model '{name}' in the checkpoint. If it is your own, name it again (model=NAME with "
            "--config-dir, or load(path, model=...)), or install it as an entry point."
        ) from error
    objects = [key for key, value in settings.items() if _OBJECT in repr(value)]
    require(
        not objects or isinstance(cls, Forecaster),
        f"A checkpoint can't hold the setting {', '.join(objects)} of {name}. Give the model again, as in "
        "load(path, model=instance).",
    )
    model = build_model(cls, **{key: value for key, value in settings.items() if key not in objects})
    return model.named(content["label"])


def _pack_fitted(fitted: Fitted) -> dict[str, Any]:
    return {
        **{key: getattr(fitted, key) for key in ("targets", "step", "days_ahead", "day_start")},
        "inputs": {name: asdict(inputs) for name, inputs in fitted.inputs.items()},
        "record": fitted.walk.state(),
        "later": {name: walk.state() for name, walk in fitted.later.items()},
    }


def _unpack_fitted(packed: dict[str, Any], blank: Forecaster[Any], schedule: Schedule) -> Fitted:
    def walk(model: Forecaster[Any], state: dict[str, Any]) -> Walk:
        loaded = Walk(model, schedule)
        loaded.load_state(state)
        return loaded

    return Fitted(
        walk(blank.fresh(), packed["record"]),
        inputs={name: Inputs(**inputs) for name, inputs in packed["inputs"].items()},
        later={name: walk(later_model(blank), state) for name, state in packed["later"].items()},
        **{key: packed[key] for key in ("targets", "step", "days_ahead", "day_start")},
    )


def _pack_market(market: Market) -> dict[str, Any]:
    index = market.frame.index
    versions: dict[str, Any] | None = None
    if market.versions is not None:
        codes, names = pd.factorize(market.versions["name"])
        versions = {key: _seconds(pd.DatetimeIndex(market.versions[key])) for key in ("timestamp", "issued")}
        versions |= {
            "codes": codes.astype(np.int32),
            "names": list(names),
            "value": market.versions["value"].to_numpy(float),
        }
    return {
        "facts": {
            f.name: getattr(market, f.name) for f in fields(market) if f.name not in ("frame", "versions")
        },
        "seconds": _seconds(index),
        "timezone": None if index.tz is None else str(index.tz),
        "columns": [str(name) for name in market.frame.columns],
        "values": torch.from_numpy(market.frame.to_numpy(dtype=float, copy=True)),
        "versions": versions,
    }


def _unpack_market(packed: dict[str, Any]) -> Market:
    def times(seconds: torch.Tensor) -> pd.DatetimeIndex:
        index = pd.DatetimeIndex(seconds.cpu().numpy().astype("datetime64[s]")).as_unit("us")
        return (
            index if packed["timezone"] is None else index.tz_localize("UTC").tz_convert(packed["timezone"])
        )

    frame = pd.DataFrame(
        packed["values"].cpu().numpy(), times(packed["seconds"]).rename("timestamp"), packed["columns"]
    )
    versions = None
    if (saved := packed["versions"]) is not None:
        columns = {key: times(saved[key]) for key in ("timestamp", "issued")}
        versions = pd.DataFrame(
            columns | {"name": pd.Index(saved["names"])[saved["codes"]], "value": saved["value"]}
        )
    return Market(frame, versions=versions, **packed["facts"])


def _seconds(times: pd.DatetimeIndex) -> torch.Tensor:
    return torch.from_numpy(times.as_unit("s").asi8.copy())
