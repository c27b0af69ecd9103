"""Save a backtest's progress, so that the same command goes on where a killed one stopped."""

import hashlib
import time
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from epf_torch import __version__
from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.walk import Walk
from epf_torch.errors import InputError, log

_SECONDS_BETWEEN_SAVES = 5.0


class Resume:
    """The progress file of one backtest. Its name is a digest of all that the forecasts depend on.

    Args:
        fresh: the backtest before its first fit.
        plan: whatever else shapes the walk, such as its first day.
        folders: progress is saved in the first, and looked for in all of them.
    """

    def __init__(self, fresh: Checkpoint, plan: object, folders: Sequence[Path]) -> None:
        market, model = fresh.market, fresh.track.model
        facts = (
            list(market.frame),
            market.known,
            market.hindsight,
            market.gate,
            market.holidays,
            market.timezone,
        )
        recipe = (model.name, model.settings(), model.runtime.max_epochs, fresh.track.schedule, plan)
        digest = hashlib.sha256(pd.util.hash_pandas_object(market.frame).to_numpy().tobytes())
        digest.update(repr((__version__, facts, recipe)).encode())
        self._paths = [folder / f"progress-{digest.hexdigest()[:16]}.ckpt" for folder in folders]
        self._fresh, self._saved_at = fresh, time.monotonic()

    def load(self) -> Walk | None:
        """The furthest saved progress, if there is any."""
        tracks = []
        for path in filter(Path.is_file, self._paths):
            try:
                tracks.append(Checkpoint.load(path, self._fresh.track.model.runtime).track)
            except InputError:
                log.warning(f"The saved progress in {path} is damaged, and is not used.")
        track = max(tracks, key=lambda track: track.record.updated, default=None)
        if track is not None:
            log.info(f"Resuming an unfinished backtest from {track.record.updated:%Y-%m-%d}.")
        return track

    def save(self, track: Walk) -> None:
        """Save the progress, unless that was done moments ago."""
        if self._paths and time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES:
            Checkpoint(track, self._fresh.market).save(self._paths[0])
            self._saved_at = time.monotonic()

    def clear(self) -> None:
        """Remove the progress files of a backtest that has finished."""
        for path in self._paths:
            path.unlink(missing_ok=True)
