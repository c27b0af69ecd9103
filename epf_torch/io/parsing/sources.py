"""Paths, folders, patterns and archives become the bytes of single files, within a size limit."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from epf_torch.errors import InputError, require
from epf_torch.storage import protect

_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
DAMAGE = (OSError, EOFError, ValueError, OverflowError, RuntimeError, BadZipFile, zlib.error, lzma.LZMAError)
_MAX_NESTING = 3


class NoTableError(InputError):
    """A file holds nothing that looks like a table of times. In a folder or an archive, it is passed over."""


@dataclass(frozen=True)
class InputFile:
    """One file's content. ``incidental``: it came with a folder, a pattern or an archive."""

    name: str
    data: bytes
    modified: float = 0.0
    incidental: bool = False


class Budget:
    """Counts unpacked bytes against the size limit, before they are unpacked."""

    def __init__(self, megabytes: float) -> None:
        self.megabytes = megabytes
        self.left = int(megabytes * 1e6)

    def spend(self, size: int, name: str) -> None:
        """Take ``size`` bytes for the file ``name``, or refuse it."""
        self.left -= size
        require(
            self.left >= 0,
            f"{name}: the input is too large, past the limit of {self.megabytes:g} MB unpacked. "
            "Export fewer series or years, or raise market.max_megabytes.",
        )


def open_sources(paths: Sequence[str | Path], budget: Budget, notes: list[str]) -> Iterator[InputFile]:
    """Every file that ``paths`` name or contain, in the order given."""
    require(paths, "No file was given. Name one with market.path=FILE.")
    try:
        files = {file: found for path in paths for file, found in _expand(str(path), notes)}
        for file in files:
            protect(file)
            budget.spend(file.stat().st_size, str(file))
        for file, incidental in files.items():
            status = file.stat()
            with file.open("rb") as stream:
                data = stream.read() if file.is_file() else _read_within(stream, budget, str(file))
            yield from _unpack(InputFile(str(file), data, status.st_mtime, incidental), budget)
    except OSError as error:
        raise InputError(f"Can't read {error.filename}: {error.strerror}.") from error


def _expand(text: str, notes: list[str]) -> list[tuple[Path, bool]]:
    require("\0" not in text, "market.path has a null character. Name a file, a folder or a pattern.")
    require(text.strip(), "market.path is empty. Name a file, a folder or a pattern.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (leaves an unknown ~name alone)
    if path.is_dir():
        entries = _listed(path.iterdir())
        if not any(entry.is_file() for entry in entries):
            entries = _listed(path.rglob("[!.]*/*"))
        elif any(entry.is_dir() for entry in entries):
            notes.append(f"{path}: its subfolders are not read. The pattern '{path}/**' includes them.")
        problem = f"The folder {path} holds no file."
    elif path.exists():
        return [(path, False)]
    else:
        entries = _listed(map(Path, glob.iglob(str(path), recursive=True)))  # noqa: PTH207 (may be absolute)
        problem = f"No file matches {path}." if re.search(r"[*?]", text) else f"{path} does not exist."
    files = [(entry, True) for entry in entries if entry.is_file()]
    require(files, f"{problem} Check market.path.")
    return files


def _listed(paths: Iterator[Path]) -> list[Path]:
    return sorted(path for path in paths if not _is_system_file(path.name))


def _is_system_file(name: str) -> bool:
    """Whether a file is hidden, a lock file of Excel or a resource fork of macOS."""
    return name.rpartition("/")[2].startswith((".", "~$")) or name.startswith("__MACOSX")


def _read_within(stream: io.BufferedIOBase, budget: Budget, name: str) -> bytes:
    chunks = []
    while chunk := stream.read(1 << 22):
        budget.spend(len(chunk), name)
        chunks.append(chunk)
    return b"".join(chunks)


def _unpack(source: InputFile, budget: Budget, depth: int = 0) -> Iterator[InputFile]:
    opener = next((opener for magic, opener in _STREAMS.items() if source.data.startswith(magic)), None)
    if opener is None and not source.data.startswith(b"PK\x03\x04"):
        yield source
        return
    require(depth < _MAX_NESTING, f"{source.name}: archives are nested too deeply. Unpack it first.")
    budget.left += len(source.data)  # what it holds counts in its place
    try:
        if opener is not None:
            stated = int.from_bytes(source.data[-4:], "little") if opener is gzip.open else 0
            with opener(io.BytesIO(source.data)) as stream:
                if stated > budget.left and len(stream.read(1 << 24)) == 1 << 24:  # not a cut file's size
                    budget.spend(stated, source.name)
                stream.seek(0)
                content = _read_within(stream, budget, source.name)
            yield from _unpack(replace(source, data=content), budget, depth + 1)
            return
        with ZipFile(io.BytesIO(source.data)) as archive:
            budget.spend(sum(member.file_size for member in archive.infolist()), source.name)
            names = archive.namelist()
            if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
                yield source  # a workbook
                return
            for name in sorted(name for name in names if name[-1:] != "/" and not _is_system_file(name)):
                member = InputFile(f"{source.name}/{name}", archive.read(name), source.modified, True)
                yield from _unpack(member, budget, depth + 1)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{source.name} is damaged or encrypted and can't be unpacked ({error}). Download it again."
        ) from error
