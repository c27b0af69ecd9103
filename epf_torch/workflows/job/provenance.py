"""What a run was made with: its settings, the software, the hardware and the data."""

import json
import platform
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any

import torch

from epf_torch import __version__
from epf_torch.core.checkpoint import plain_settings
from epf_torch.core.fitted import Fitted
from epf_torch.core.runtime import Runtime
from epf_torch.market.grid import Grid
from epf_torch.market.region import Region
from epf_torch.workflows.job.request import Request

_LIBRARIES = (
    "torch",
    "numpy",
    "pandas",
    "scipy",
    "holidays",
    "lightning",
    "sklearn",
    "lightgbm",
    "neuralforecast",
)
_PACKAGE = Path(__file__).parents[2]


def run_settings(request: Request, fitted: Fitted, grid: Grid, region: Region) -> dict[str, Any]:
    """All that tells one zone's run from another of the same model and market, as one plain value each."""
    market, model, quantiles = grid.market, fitted.model, request.levels()
    settings = {key: value for key, value in plain_settings(model).items() if key != "seed"}
    if isinstance(settings.get("case"), dict):
        settings["case"] = settings["case"].get("name", settings["case"])
    settings |= asdict(fitted.walk.schedule)
    settings |= {"known": market.known, "covariates": market.covariates, "gate": market.gate}
    trainer = model.runtime.trainer
    whole = next(fitted.markets[zone] for zone in fitted.targets if fitted.grids[zone] is grid)
    optional = {
        "history_from": request.tests and f"{grid.view.periods[0]:%Y-%m-%d}",
        "quantile_method": quantiles.levels and quantiles.source(model.levels),
        "neighbours": region.neighbours,
        "published": [f"{name} {when}" for name, when in (whole.published | region.auctions).items()],
        "roles": [f"{name} {role}" for name, role in whole.roles.items()],
        "earlier": whole.earlier,
        "fuels": fitted.inputs[fitted.fuel_zone].fuels,
        "real_time": grid.day_start is not None,
        **{f"trainer.{key}": value for key, value in trainer.items() if isinstance(value, str | int | float)},
    }
    settings |= {key: value for key, value in optional.items() if value}
    settings |= {key: limit for key in ("floor", "cap") if (limit := getattr(market, key)) is not None}
    return {key: _flat(value) for key, value in settings.items()}


def _flat(value: Any) -> Any:
    if isinstance(value, dict):
        return str(value)
    return ",".join(str(item) for item in value) if isinstance(value, list | tuple) else value


def provenance(region: Region, runtime: Runtime) -> dict[str, Any]:
    """The libraries' versions, the commit if there is one, the hardware and a hash of the data."""
    used = {name: str(sys.modules[name].__version__) for name in _LIBRARIES if name in sys.modules}
    gpu = runtime.device.type == "cuda"
    return {
        "versions": {"epf_torch": __version__, "python": platform.python_version(), **used},
        "commit": _commit(),
        "device": f"cuda ({torch.cuda.get_device_name(runtime.device)})" if gpu else "cpu",
        "threads": torch.get_num_threads(),
        "platform": f"{platform.system()} {platform.machine()}",
        "data_sha256": region.digest(),
    }


@cache
def _commit() -> str | None:
    """That of a checkout, with ``-dirty`` if it has changes, or of an install from a git URL."""
    with suppress(OSError, subprocess.SubprocessError, PackageNotFoundError, KeyError, ValueError):
        if (_PACKAGE.parent / ".git").exists():
            command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
            return subprocess.run(
                command, cwd=_PACKAGE, capture_output=True, text=True, check=True, timeout=10
            ).stdout.strip()
        return json.loads(distribution("epf-torch").read_text("direct_url.json") or "{}")["vcs_info"][
            "commit_id"
        ]
    return None
