"""Save a track with the history that it learned from, and load it without running any code."""

import zipfile
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd
import torch

from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.core.walk import Schedule, Walk
from epf_torch.errors import InputError, require
from epf_torch.market.market import Market
from epf_torch.storage import atomic

FORMAT_VERSION = 1
_FORMAT = "epf_torch checkpoint"


@dataclass(frozen=True)
class Checkpoint:
    """Everything needed to forecast again. With the history inside, newer data may be just the last days."""

    track: Walk
    market: Market

    def save(self, path: str | Path) -> None:
        """Write the checkpoint atomically."""
        model = self.track.model
        content = {
            "format": _FORMAT,
            "format_version": FORMAT_VERSION,
            "model": model.name,
            "settings": model.settings(),
            "schedule": asdict(self.track.schedule),
            "record": self.track.record.state(),
            "market": _pack_market(self.market),
        }
        with atomic(path) as draft, draft.open("wb") as file:
            torch.save(content, file)

    @classmethod
    def load(cls, path: str | Path, runtime: Runtime) -> "Checkpoint":
        """Read a ``model.ckpt``, or the one in a run's folder."""
        path = Path(path).expanduser()
        path = path / "model.ckpt" if path.is_dir() else path
        require(path.is_file(), f"There is no checkpoint at {path}. Give the model.ckpt of a finished run.")
        damaged = f"{path} is damaged or is not an epf_torch checkpoint. Fit the model again."
        try:
            with zipfile.ZipFile(path) as archive:  # torch itself skips the checksums
                require(archive.testzip() is None, damaged)
            content = torch.load(path, map_location=runtime.device, weights_only=True)
            require(content["format"] == _FORMAT, damaged)
            require(
                content["format_version"] <= FORMAT_VERSION,
                f"{path} has format version {content['format_version']}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade epf_torch.",
            )
            model = make_model(content["model"], **content["settings"]).using(runtime)
            track = Walk(model, Schedule(**content["schedule"]))
            track.record.load_state(content["record"])
            return cls(track, _unpack_market(content["market"]))
        except InputError:
            raise
        except Exception as error:  # a damaged file can fail in any of the unpickler's many ways
            raise InputError(damaged) from error


def _pack_market(market: Market) -> dict[str, Any]:
    index = market.frame.index
    return {
        "facts": {
            field.name: getattr(market, field.name)
            for field in fields(market)
            if field.name not in ("frame", "versions")
        },
        "seconds": torch.from_numpy(index.as_unit("s").asi8.copy()),
        "timezone": None if index.tz is None else str(index.tz),
        "columns": [str(name) for name in market.frame.columns],
        "values": torch.from_numpy(market.frame.to_numpy(dtype=float, copy=True)),
    }


def _unpack_market(packed: dict[str, Any]) -> Market:
    index = pd.to_datetime(packed["seconds"].cpu().numpy(), unit="s").as_unit("us").rename("timestamp")
    if packed["timezone"] is not None:
        index = index.tz_localize("UTC").tz_convert(packed["timezone"])
    return Market(pd.DataFrame(packed["values"].cpu().numpy(), index, packed["columns"]), **packed["facts"])
