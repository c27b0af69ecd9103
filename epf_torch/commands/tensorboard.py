"""A run's TensorBoard log, with the same tags for the losses of all models."""

import html
import math
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from tensorboard.compat.proto.summary_pb2 import Summary
from torch.utils.tensorboard import SummaryWriter, summary

from epf_torch.errors import InputError

# What models log as FIT/CURVE. TensorBoard sorts its cards by tag, capitals first, so the losses lead.
_SHARED_TAGS = {
    "train_loss": "Loss/train",
    "train_mae": "Loss/train",
    "objective_upper": "Loss/train",
    "validation_error": "Loss/validation",
}
_MAIN_FIT = "price"  # in a model that also fits its demand
_SECONDS_BETWEEN_WRITES = 2
_TABLE_ROWS = 100
_LONGEST_NAME = 120  # of a run, so that it can be a folder's


class Board:
    """The log in ``folder/tensorboard``. It takes training curves, and what is known once the run is over.

    The losses of any other fit than the model's own, such as an ensemble's members, form a run inside it.

    Args:
        swept: in a sweep, this job's ``KEY=VALUE`` of the keys that vary. They and the model name the run.
    """

    def __init__(self, folder: Path, model: str | None = None, swept: Sequence[str] | None = None) -> None:
        self._root, self._model, self._swept = folder / "tensorboard", model, swept
        self._path = self._run_folder(model)
        self._writers: dict[str, SummaryWriter] = {}

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Add one point to each named curve."""
        for tag, value in metrics.items():
            fit, _, curve = tag.rpartition("/")
            with self._writer() as writer:
                writer.add_scalar(tag, float(value), step or 0)
            if curve in _SHARED_TAGS:
                with self._writer("" if fit in (self._model, _MAIN_FIT) else fit) as writer:
                    writer.add_scalar(_SHARED_TAGS[curve], float(value), step or 0)

    def picture(self, path: Path) -> None:
        """Add a PNG under its file's name. ``add_image`` would need it decoded, and encode it again."""
        content = path.read_bytes()
        width, height = struct.unpack(">II", content[16:24])
        image = Summary.Image(width=width, height=height, encoded_image_string=content)
        self._add(Summary(value=[Summary.Value(tag=path.stem, image=image)]))

    def table(self, name: str, title: str, frame: pd.DataFrame) -> None:
        """Add the head of a table as text."""
        shown = frame.head(_TABLE_ROWS).reset_index(drop=not any(frame.index.names))
        rows = [list(shown.columns), None, *shown.to_numpy(dtype=object).tolist()]
        lines = ["|".join(["---"] * shown.shape[1] if row is None else map(_cell, row)) for row in rows]
        self._add(summary.text(name, f"{_cell(title)}\n\n" + "\n".join(f"|{line}|" for line in lines)))

    def hparams(self, settings: Mapping[str, Any], figures: Mapping[str, float | None]) -> None:
        """Add the run's row of the HParams tab.

        ``add_hparams`` would also declare the columns, and the tab would then show only those of one run.
        """
        _, row, _ = summary.hparams({name: _as_typed(value) for name, value in settings.items()}, {})
        self._add(row)
        self.log_metrics({name: value for name, value in figures.items() if value is not None})
        if self._run_folder(settings["model"]) != self._path:  # the data chose another model
            self.close()
            target = self._run_folder(settings["model"])
            self._path = self._path if target.exists() else self._path.rename(target)

    def close(self) -> None:
        """Write what is still waiting."""
        for fit in list(self._writers):
            with self._writer(fit):
                self._writers.pop(fit).close()

    def _run_folder(self, model: str | None) -> Path:
        if self._swept is None:
            return self._root
        keys = [
            text.removeprefix("model.")
            for text in self._swept
            if not text.startswith(("model=", "model.name="))
        ]
        name = ",".join(filter(None, [model, *keys])).replace("'", "")
        return self._root / (re.sub(r"[^\w.,=+%\[\]-]", "_", name)[:_LONGEST_NAME] or "run")

    def _add(self, content: Summary) -> None:
        with self._writer() as writer:
            writer.file_writer.add_summary(content)

    @contextmanager
    def _writer(self, fit: str = "") -> Iterator[Any]:
        try:
            if fit not in self._writers:
                self._writers[fit] = SummaryWriter(str(self._path / fit), flush_secs=_SECONDS_BETWEEN_WRITES)
            yield self._writers[fit]
        except OSError as error:
            raise InputError(f"Can't write {self._root}: {error.strerror}. Choose another place.") from error


def _as_typed(value: Any) -> float | str:
    """A setting as it is written on the command line."""
    if type(value) in (int, float) and math.isfinite(value):
        return float(value)
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _cell(value: object) -> str:
    """A value that Markdown shows as it is."""
    text = f"{value:.4g}" if isinstance(value, float) else html.escape(str(value), quote=False)
    return re.sub(r"([\\`*_\[\]|!#])", r"\\\1", " ".join(text.split()))
