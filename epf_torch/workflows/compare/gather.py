"""Find what ``compare`` was pointed at: run folders, other people's forecasts, and price files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from glob import glob
from pathlib import Path

from epf_torch.errors import InputError, log, require
from epf_torch.evaluation.folder import FORECASTS_FILE, RUN_FILE, read_run
from epf_torch.evaluation.run import Run

_SIGNS_OF_A_START = (FORECASTS_FILE, "model.ckpt", "progress-*.ckpt", "tensorboard")


@dataclass
class Found:
    """The finished runs, and the files that are not part of one. Daily forecasts are in the order made."""

    runs: list[Run] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def gather(sources: Sequence[str | Path | Run]) -> Found:
    """Open each run under ``sources``. A folder without runs gives its CSV files."""
    found = Found()
    folders: dict[Path, bool] = {}  # each run's folder, and whether the user named it
    for path in _expanded([source for source in sources if not isinstance(source, Run)]):
        if path.name in (RUN_FILE, FORECASTS_FILE) and (path.parent / RUN_FILE).is_file():
            path = path.parent
        if not path.is_dir():
            found.files.append(path)
            continue
        finished, started = _holding(path, RUN_FILE), _holding(path, *_SIGNS_OF_A_START)
        for folder in started:
            if folder not in finished:
                log.warning(f"Skipped {folder}: it holds no finished run.")
        loose = [] if finished or started else sorted(path.glob("*.csv"))
        require(
            finished or loose or len(sources) > 1,
            f"{path} holds no finished run. Give a folder that train, backtest or forecast has written.",
        )
        if not (finished or loose or started):
            log.warning(f"Skipped {path}: it holds no run.")
        found.files += loose
        for folder in finished:
            folders[folder.resolve()] = folders.get(folder.resolve(), False) or folder == path
    opened = {folder: run for folder, named in folders.items() if (run := _opened(folder, named))}

    def made(folder: Path) -> float:
        return (folder / RUN_FILE).stat().st_mtime if opened[folder].command == "forecast" else 0

    found.runs = [opened[folder] for folder in sorted(opened, key=made)]
    found.runs += [source for source in sources if isinstance(source, Run)]
    return found


def _expanded(sources: Sequence[str | Path]) -> Iterator[Path]:
    """Each source, with patterns expanded for shells that don't."""
    for source in dict.fromkeys(sources):
        path = Path(source).expanduser()
        matches = [path] if path.exists() else sorted(map(Path, glob(str(path))))  # noqa: PTH207 (absolute too)
        require(
            matches, f"{source} does not exist. Give a run's folder, a sweep's folder or a CSV of forecasts."
        )
        yield from matches


def _holding(root: Path, *names: str) -> list[Path]:
    """The visible folders under ``root`` that hold one of ``names``, a sweep's jobs in their order."""
    folders = {file.parent for name in names for file in root.rglob(name)}
    shown = [
        folder
        for folder in folders
        if not any(part.startswith(".") for part in folder.relative_to(root).parts)
    ]
    return sorted(shown, key=lambda folder: re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(folder)))


def _opened(folder: Path, named: bool) -> Run | None:
    """One damaged run should not stop the comparison of a whole sweep."""
    try:
        return read_run(folder, whole=False)
    except InputError as error:
        if named:
            raise
        log.warning(f"Skipped a run: {error}")
        return None
