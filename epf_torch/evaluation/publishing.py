"""Keep a folder to one run: one job at a time, whose files replace the earlier run's once all are written."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from epf_torch.errors import InputError, log, require
from epf_torch.evaluation.folder import FORECASTS_FILE, RUN_FILE, RUN_FILES
from epf_torch.storage import atomic, held_folder, holding_back, release, remove, require_no_input, write_text

_LIST, _LOCK, _DRAFTS = ".files", ".lock", ".next"
_CHECKS, _REFUSED = "checks.csv", "refused_checks.csv"
_NEVER_MISSING = ("model.ckpt", FORECASTS_FILE)  # the next job and other programs may open these at any time
_EVENTS, _PROGRESS = "tensorboard/**/events.out.tfevents.*", "progress-*.ckpt"
_UNLISTED_FILES = {"rerun.json", _REFUSED}  # they come after the list of a run's files
_USUAL_FILES = {*RUN_FILES, *_NEVER_MISSING, *_UNLISTED_FILES, "config.yaml", "report.html"}
# What a run of format 1 or 2 may hold, whose folder has no list of its files.
_RELEASED_FILES = {
    "csv": "forecasts baselines blocks schedule checks scores_by_hour scores_by_lead scores_by_zone "
    "contributions contributions_by_zone covariates days_ahead demand factors hindsight_leave_one_out "
    "hindsight_scores influence interval interval_scores lag_weights members regimes regimes_hindsight "
    "rule_base rules rules_by_zone similarity states windows",
    "png": "autocorrelations error_by_hour forecast influence memberships regime_curves swarm",
    "json": "run metrics",
    "ckpt": "model",
    "html": "report",
    "parquet": "paths",
    "yaml": "config",
}


@contextmanager
def one_run(folder: Path) -> Iterator[None]:
    """The span of a job that has ``folder`` to itself.

    What the job writes there is held back until :func:`publish`, or until it ends without an error. Only
    TensorBoard's log and a backtest's progress appear at once.
    """
    from filelock import FileLock, Timeout  # slow to import, and the Python API has no run folder

    try:
        lock = FileLock(folder / _LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another job is writing into {folder}. Wait for it, or choose another folder with hydra.run.dir."
        ) from None
    drafts = folder / _DRAFTS
    with lock, holding_back(folder, drafts, but=_PROGRESS):
        shutil.rmtree(drafts, ignore_errors=True)  # those of a job that was killed
        finished, logs = (folder / RUN_FILE).exists(), set(folder.glob(_EVENTS))
        resumed = not finished and any(folder.glob(_PROGRESS))
        try:
            yield
            publish(folder)
        except InputError:
            if [path.name for path in drafts.glob("*")] == [_CHECKS]:
                _publish_refusal(folder)
            raise
        finally:
            if held_folder() is None and (folder / RUN_FILE).exists():  # published
                other_logs = set() if resumed else logs
            else:
                other_logs = set(folder.glob(_EVENTS)) - logs if finished else set()
            for path in other_logs:
                remove(path)
            shutil.rmtree(drafts, ignore_errors=True)


def publish(folder: Path) -> None:
    """Put the files that were held back in place of the earlier run's. Later ones are written at once.

    The earlier files go first. ``run.json`` leads them and ends the new ones: a folder that has it is whole.
    """
    drafts = folder / _DRAFTS
    new = {path.relative_to(drafts).as_posix() for path in drafts.rglob("*") if path.is_file()}
    if not new:
        return
    old = files_of(folder) | {path.name for path in folder.glob(_PROGRESS)}
    for name in old | new:
        require_no_input(folder / name)
    release()
    write_text(folder / _LIST, "\n".join(sorted(old | new)))  # the next job clears up if this one is killed
    for name in sorted(old, key=lambda name: name != RUN_FILE):
        path = folder / name
        if name in new and (name in _NEVER_MISSING or path.is_symlink() or not path.is_file()):
            continue
        with suppress(OSError):
            shutil.copymode(path, drafts / name)
        remove(path)
        with suppress(OSError):
            path.parent.rmdir()  # a subfolder, once it is empty
    for name in sorted(new, key=lambda name: (name == RUN_FILE, name not in _NEVER_MISSING)):
        with atomic(folder / name) as draft:
            shutil.move(drafts / name, draft)
    write_text(folder / _LIST, "\n".join(sorted(new)))


def files_of(folder: Path) -> set[str]:
    """The names of the files that the last job left in ``folder``, or may have."""
    try:
        listed = (folder / _LIST).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        if not (folder / "baselines.csv").exists() or not (folder / FORECASTS_FILE).exists():
            return set()
        listed = [f"{stem}.{suffix}" for suffix, stems in _RELEASED_FILES.items() for stem in stems.split()]
    inside = (name for name in listed if (folder / name).parent.resolve().is_relative_to(folder.resolve()))
    return {*inside, *_UNLISTED_FILES}


def require_no_run_file(output: Path, same_rows: bool = False) -> None:
    """Refuse an ``output`` that would replace a file of a run, also of the one that is being made.

    It may be that run's own ``forecasts.csv`` if it holds the ``same_rows``.
    """
    own = held_folder()
    for path in (output, Path(os.path.realpath(output))):
        taken = files_of(path.parent)
        if own is not None and path.parent.resolve() == own.resolve():
            taken = (taken | _USUAL_FILES) - ({FORECASTS_FILE} if same_rows else set())
        require(
            path.name not in taken,
            f"output={output} would replace a file of the run in {path.parent}. Choose another name.",
        )


def _publish_refusal(folder: Path) -> None:
    """Keep the checks that refused a job. An earlier run in the folder stays, and keeps its own."""
    if files_of(folder) - _UNLISTED_FILES <= {_CHECKS} and not any(folder.glob(_PROGRESS)):
        publish(folder)
        return
    (folder / _DRAFTS / _CHECKS).replace(folder / _REFUSED)
    log.info(f"{folder} keeps its earlier run. What the checks found this time is in {_REFUSED}.")
