"""Atomic writes: a file is either whole or untouched, and an input is never written over."""

import json
import math
import os
import shutil
import tempfile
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
_held: ContextVar[tuple[Path, Path, str] | None] = ContextVar("held", default=None)
_DESCRIPTORS = (Path("/dev"), Path("/dev/fd"))  # links to what is open, such as /dev/stdout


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


@contextmanager
def holding_back(folder: Path, drafts: Path, but: str) -> Iterator[None]:
    """Until :func:`release`, files for ``folder`` go to ``drafts``, unless their names match ``but``."""
    token = _held.set((folder, drafts, but))
    try:
        yield
    finally:
        _held.reset(token)


def held_folder() -> Path | None:
    """The folder whose files are being held back, if there is one."""
    return held[0] if (held := _held.get()) else None


def release() -> None:
    """End :func:`holding_back` early."""
    _held.set(None)


def written_at(path: Path) -> Path:
    """Where a file that is written to ``path`` lies for now."""
    if (held := _held.get()) is None or not path.is_relative_to(held[0]) or path.match(held[2]):
        return path
    return held[1] / path.relative_to(held[0])


def remove(path: Path) -> None:
    """Delete what an earlier run left, unless it is an input. The first write reports a locked folder."""
    require_no_input(path)
    with suppress(OSError):
        written_at(path).unlink()


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path, whose file becomes that of ``path`` if the block ends without an error.

    A symbolic link is followed, a file keeps its mode and owner, and a pipe or a device is written into.
    """
    named = Path(path).expanduser()
    require_no_input(named)
    try:
        if named.exists() and not os.access(named, os.W_OK):
            raise PermissionError("it is read-only")
        target = written_at(named)
        is_stream = target.parent in _DESCRIPTORS or (target.exists() and not target.is_file())
        with (_appending if is_stream else _replacing)(target) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"Can't write {named}: {error.strerror or error}. Choose another place.") from error


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        earlier = target.stat() if os.path.lexists(target) else None  # raises for a loop of links
        if earlier is not None:
            draft.touch(0o600)  # no one else sees it before it has the earlier file's mode
        yield draft
        if earlier is not None:
            with suppress(OSError, AttributeError):  # not every user may, and Windows has no owners
                os.chown(draft, earlier.st_uid if os.geteuid() == 0 else -1, earlier.st_gid)
            with suppress(OSError):  # nor has every file system modes
                draft.chmod(earlier.st_mode & 0o7777)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def _appending(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield (draft := Path(folder, f"draft{path.suffix}"))
        with draft.open("rb") as source, path.open("ab") as stream:
            shutil.copyfileobj(source, stream)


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
