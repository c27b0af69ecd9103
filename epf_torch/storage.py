"""Atomic writes: a file is either whole or untouched, and an input is never written over."""

import json
import math
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.errors import InputError, require

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting() -> Iterator[set[Path]]:
    """The span of one job. Yields the files that it has read so far, which :func:`atomic` won't replace."""
    inputs = _inputs.get()
    inputs = set() if inputs is None else inputs
    token = _inputs.set(inputs)
    try:
        yield inputs
    finally:
        _inputs.reset(token)


def protect(path: str | Path) -> None:
    """Note that the current job, if there is one, reads this file."""
    inputs = _inputs.get()
    if inputs is not None:
        inputs.add(Path(path).expanduser().resolve())


def require_no_input(path: str | Path, also: Iterable[Path] = ()) -> None:
    """Refuse a place to write that is an input of the current job or among ``also``, under any name."""
    target = Path(path).expanduser()
    for source in (*(_inputs.get() or ()), *also):
        with suppress(OSError):
            require(
                not target.samefile(source),
                f"{target} is one of the inputs, and would be overwritten. Choose another name or folder.",
            )


def remove(path: Path) -> None:
    """Delete what an earlier run left, unless it is an input. The first write reports a locked folder."""
    require_no_input(path)
    with suppress(OSError):
        path.unlink()


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, which replaces it if the block ends without an error."""
    target = Path(path).expanduser()
    require_no_input(target)
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Can't write {target}: {error.strerror or error}. Choose another place.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: str | Path, values: Mapping[str, Any]) -> None:
    """Write strict JSON: a top-level number that is not finite becomes ``null``."""
    finite = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()}
    write_text(path, json.dumps(finite, indent=2, allow_nan=False) + "\n")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    """Write a table whose text stays text. A named index is the first column; times are ISO 8601."""
    table = frame.reset_index(drop=not any(frame.index.names))
    for name, column in table.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            table[name] = iso_stamps(pd.DatetimeIndex(column))
        elif not pd.api.types.is_numeric_dtype(column):
            table[name] = column.map(as_text)
    with atomic(path) as draft:
        table.rename(columns=as_text).to_csv(draft, index=False, lineterminator="\n")


def iso_stamps(times: pd.DatetimeIndex) -> pd.Index:
    """ISO 8601 text for each time, with its offset when the clock is known."""
    wall = times.tz_localize(None)
    stamps = pd.Index(wall.to_numpy().astype("datetime64[s]").astype(str))
    if times.tz is None or times.empty:
        return stamps
    minutes = pd.Index((wall - times.tz_convert(None)) // pd.Timedelta(minutes=1))
    offsets = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02d}:{abs(m) % 60:02d}" for m in minutes.unique()}
    return stamps + minutes.map(offsets)
