"""What a run was made with."""

import json
import platform
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any

import torch

from epf_torch import __version__
from epf_torch.core.runtime import Runtime
from epf_torch.market.region import Region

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
