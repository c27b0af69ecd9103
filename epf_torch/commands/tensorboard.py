"""A run's TensorBoard log. It needs neither Lightning nor torch's writer, which take seconds to import."""

import html
import io
import math
import os
import re
import struct
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from tensorboard.compat.proto import event_pb2, summary_pb2, tensor_pb2, types_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from epf_torch.errors import InputError

_SECONDS_BETWEEN_WRITES = 2
_Value = summary_pb2.Summary.Value


class Board:
    """Training curves arrive through ``logger``; the other methods add what is known once the run is over."""

    def __init__(self, folder: Path) -> None:
        name = f"events.out.tfevents.{time.time():.0f}.{os.getpid()}.{uuid.uuid4().hex[:6]}"
        self._path = folder / "tensorboard" / name
        self._waiting: list[bytes] = []
        self._written_at = -math.inf

    @property
    def logger(self) -> "Board":
        """What a ``Runtime`` logs to."""
        return self

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Add one point to each named curve."""
        self._add(*(_Value(tag=name, simple_value=float(v)) for name, v in metrics.items()), step=step or 0)

    def picture(self, path: Path) -> None:
        """Add a PNG under its file's name."""
        content = path.read_bytes()
        width, height = struct.unpack(">II", content[16:24])
        image = summary_pb2.Summary.Image(width=width, height=height, encoded_image_string=content)
        self._add(_Value(tag=path.stem, image=image))

    def table(self, name: str, title: str, frame: pd.DataFrame) -> None:
        """Add the head of a table as text."""
        shown = frame.head(100).reset_index(drop=not any(frame.index.names))
        rows = [list(shown.columns), None, *shown.to_numpy(dtype=object).tolist()]
        lines = ["|".join(["---"] * shown.shape[1] if row is None else map(_cell, row)) for row in rows]
        text = f"{_cell(title)}\n\n" + "\n".join(f"|{line}|" for line in lines)
        tensor = tensor_pb2.TensorProto(dtype=types_pb2.DT_STRING, string_val=[text.encode()])
        self._add(_Value(tag=f"{name}/text_summary", tensor=tensor, metadata=_for_plugin("text")))

    def hparams(self, settings: Mapping[str, Any], figures: Mapping[str, float | None]) -> None:
        """Add the run's row of the HParams tab.

        The log declares no columns. The tab then takes them from all runs, and not from just one of them.
        """
        from tensorboard.plugins.hparams import metadata, plugin_data_pb2

        start = plugin_data_pb2.SessionStartInfo(start_time_secs=time.time())
        for name, value in settings.items():
            if type(value) in (int, float) and math.isfinite(value):
                start.hparams[name].number_value = value
            else:
                start.hparams[name].string_value = _as_typed(value)
        content = plugin_data_pb2.HParamsPluginData(session_start_info=start).SerializeToString()
        about, nothing = _for_plugin(metadata.PLUGIN_NAME, content), metadata.NULL_TENSOR
        self._add(_Value(tag=metadata.SESSION_START_INFO_TAG, metadata=about, tensor=nothing))
        self.log_metrics({name: value for name, value in figures.items() if value is not None})

    def close(self) -> None:
        """Write what is still waiting."""
        if not self._waiting:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                first = event_pb2.Event(wall_time=time.time(), file_version="brain.Event:2")
                records = RecordWriter(content := io.BytesIO())
                for event in self._waiting if file.tell() else [first.SerializeToString(), *self._waiting]:
                    records.write(event)
                file.write(content.getvalue())
        except OSError as error:
            raise InputError(
                f"Can't write {self._path.parent}: {error.strerror}. Choose another place."
            ) from error
        finally:
            self._waiting, self._written_at = [], time.monotonic()

    def _add(self, *values: Any, step: int = 0) -> None:
        event = event_pb2.Event(wall_time=time.time(), step=step, summary=summary_pb2.Summary(value=values))
        self._waiting.append(event.SerializeToString())
        if time.monotonic() - self._written_at > _SECONDS_BETWEEN_WRITES:
            self.close()


def _for_plugin(name: str, content: bytes = b"") -> Any:
    plugin = summary_pb2.SummaryMetadata.PluginData(plugin_name=name, content=content)
    return summary_pb2.SummaryMetadata(plugin_data=plugin)


def _as_typed(value: object) -> str:
    """A setting as it is written on the command line."""
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _cell(value: object) -> str:
    """A value that Markdown shows as it is."""
    text = f"{value:.4g}" if isinstance(value, float) else html.escape(str(value), quote=False)
    return re.sub(r"([\\`*_\[\]|!#])", r"\\\1", " ".join(text.split()))
