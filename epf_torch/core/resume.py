"""Save a backtest's progress, so that the same command goes on where a killed one stopped."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from epf_torch import __version__
from epf_torch.core import stored
from epf_torch.core.checkpoint import plain_settings
from epf_torch.core.walk import Walk
from epf_torch.errors import log
from epf_torch.market.region import Region

_SECONDS_BETWEEN_SAVES = 5.0


class Resume:
    """The progress files of one backtest, one for each of its walks.

    A file's name is a digest of all that the walk's forecasts depend on.

    Args:
        folders: progress is saved in the first, and looked for in all of them. With none, nothing is saved.
    """

    def __init__(self, region: Region | None = None, folders: Sequence[Path] = ()) -> None:
        self._folders, self._data = folders, region.digest() if region and folders else ""
        self._paths: dict[Walk, list[Path]] = {}
        self._saved_at = time.monotonic()

    def load(self, walk: Walk, plan: object) -> None:
        """Bring a fresh walk as far as it was saved. ``plan`` is what else shapes it, such as its days."""
        if not self._folders:
            return
        model, runtime = walk.model, walk.model.runtime
        keys = {key: value for key, value in runtime.trainer.items() if stored.is_plain(value)}
        recipe = (model.name, plain_settings(model), runtime.max_epochs, keys, walk.schedule, plan)
        digest = hashlib.sha256(repr((__version__, self._data, recipe)).encode()).hexdigest()[:16]
        self._paths[walk] = [folder / f"progress-{digest}.ckpt" for folder in self._folders]
        states: list[dict[str, Any]] = []
        for path in filter(Path.is_file, self._paths[walk]):
            try:
                states.append(stored.load(path, runtime.device))
            except Exception:  # a damaged file can fail in any of the unpickler's many ways
                log.warning(f"The saved progress in {path} is damaged, and is not used.")
        if states:
            walk.load_state(max(states, key=lambda state: state["updated"]))
            log.info(f"Resuming an unfinished backtest from {walk.updated:%Y-%m-%d}.")

    def save(self, walk: Walk, finished: bool = False) -> None:
        """Save the progress, unless that was done moments ago and the walk goes on."""
        if self._folders and (finished or time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES):
            stored.save(walk.state(), self._paths[walk][0])
            self._saved_at = time.monotonic()

    def clear(self) -> None:
        """Remove the progress files of a backtest that has finished."""
        for paths in self._paths.values():
            for path in paths:
                with suppress(OSError):  # it may lie in another run's folder, which is read-only
                    path.unlink()
