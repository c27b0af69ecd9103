"""Find what ``compare`` was pointed at: runs, a service's store, others' forecasts, and price files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from glob import glob
from pathlib import Path
from typing import Any

from epf_torch.errors import InputError, log, require
from epf_torch.evaluation.folder import FORECASTS_FILE, RUN_FILE, created, read_run
from epf_torch.evaluation.forecast_file import ForecastFile, read_forecast_files
from epf_torch.evaluation.run import Run
from epf_torch.workflows.issues import STORE_FILE, Store

_SIGNS_OF_A_START = (FORECASTS_FILE, "model.ckpt", "progress-*.ckpt", "tensorboard")


@dataclass(frozen=True)
class Found:
    """The finished runs, with daily forecasts in the order made; other forecasts; and files of prices."""

    runs: list[Run]
    forecasts: list[ForecastFile]
    prices: list[Path]


def gather(sources: Sequence[str | Path | Run], reading: Mapping[str, Any]) -> Found:
    """Open each run and file under ``sources``. ``reading`` holds keywords of ``read_market``."""
    folders, files = _search([source for source in sources if not isinstance(source, Run)], len(sources) == 1)
    stores = [folder for folder in folders if (folder / STORE_FILE).is_file()]
    opened = {
        folder: run
        for folder, named in folders.items()
        if folder not in stores and (run := _opened(folder, named))
    }

    def made(folder: Path) -> float:
        return created(folder) if opened[folder].command == "forecast" else 0

    runs = [opened[folder] for folder in sorted(opened, key=made)]
    runs += [run for folder in stores for run in Store(folder).runs()]
    runs += [source for source in sources if isinstance(source, Run)]
    read = {path: read_forecast_files(path, **reading) for path in files}
    return Found(
        runs, [file for own in read.values() for file in own], [path for path in read if not read[path]]
    )


def _search(sources: Sequence[str | Path], alone: bool) -> tuple[dict[Path, bool], list[Path]]:
    """Each run's folder with whether it was named, and the files. A folder without runs gives its CSVs."""
    folders: dict[Path, bool] = {}
    files = []
    for path in _expanded(sources):
        of_a_run = path.name in (RUN_FILE, FORECASTS_FILE) and (path.parent / RUN_FILE).is_file()
        if of_a_run or path.name == STORE_FILE:
            path = path.parent
        if not path.is_dir():
            files.append(path)
            continue
        finished, started = _holding(path, RUN_FILE, STORE_FILE), _holding(path, *_SIGNS_OF_A_START)
        for folder in started:
            if folder not in finished:
                log.warning(f"Skipped {folder}: it holds no finished run.")
        loose = [] if finished or started else sorted(path.glob("*.csv"))
        require(
            finished or loose or not alone,
            f"{path} holds no finished run. Give a folder that train, backtest or forecast has written.",
        )
        if not (finished or loose or started):
            log.warning(f"Skipped {path}: it holds no run.")
        files += loose
        for folder in finished:
            folders[folder.resolve()] = folders.get(folder.resolve(), False) or folder == path
    return folders, files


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
    """The run in ``folder``. A damaged one is skipped unless it was ``named``, so that a sweep goes on."""
    try:
        return read_run(folder, whole=False)
    except InputError as error:
        if named:
            raise
        log.warning(f"Skipped a run: {error}")
        return None
