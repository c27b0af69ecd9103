"""``epf train``, ``epf backtest`` and ``epf forecast``: build the request, run it, and write its folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from epf_torch.commands.markets import plain
from epf_torch.commands.results import finish
from epf_torch.commands.setup import (
    model_is_chosen,
    request_from,
    running,
    trainer_keys,
    typed_overrides,
    write_config,
)
from epf_torch.commands.tensorboard import Board
from epf_torch.core.checkpoint import Checkpoint
from epf_torch.errors import log, require
from epf_torch.evaluation.export import STANDARD_OUTPUT
from epf_torch.storage import write_csv
from epf_torch.workflows.job.checks import FailedChecksError
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.result import Result
from epf_torch.workflows.job.run import run


def run_job(command: str, cfg: dict[str, Any], folder: Path) -> float | None:
    """Returns the validation MAE, by which Hydra's sweepers rank their jobs."""
    config = plain(cfg)
    if config.get("checkpoint") is not None:  # config.yaml must lead a rerun to it from any folder
        config["checkpoint"] = str(Path(str(config["checkpoint"])).expanduser().absolute())
    with running(trainer_keys(config), folder) as (runtime, board):
        request = _for_this_job(request_from(command, config, runtime, model_is_chosen(cfg)), folder)
        try:
            result = _forecast(request, config["checkpoint"]) if command == "forecast" else run(request)
        except FailedChecksError as error:
            write_csv(folder / "checks.csv", error.checks)
            raise
        finish_job(result, config, folder, board)
    require(
        result.validation_mae is not None or "Basic" in HydraConfig.get().sweeper._target_,
        "The sweeper needs a validation MAE, and there is none. Raise validation_days, or lower test_days.",
    )
    return result.validation_mae


def finish_job(result: Result, config: dict[str, Any], folder: Path, board: Board) -> None:
    """Write the run's folder and its ``output``, and print the result."""
    write_config(config, result.fitted.model, result.checkpoint.market.name, folder)
    finish(result, folder, board)


def _for_this_job(request: Request, folder: Path) -> Request:
    """With the folders of a backtest's progress, and an ``output`` of its own for each job of a sweep."""
    if request.command == "backtest":
        # A command that is run again gets a new folder, so the earlier ones beside it count too.
        earlier = [path.parent for path in folder.parent.glob("*/progress-*.ckpt")]
        if folder.name.isdigit():
            earlier += [path.parent for path in folder.parent.parent.glob(f"*/{folder.name}/progress-*.ckpt")]
        request = replace(request, resume_in=list(dict.fromkeys([folder, *earlier])))
    hydra, output = HydraConfig.get(), request.output_path()
    require(
        hydra.mode != RunMode.MULTIRUN or output != STANDARD_OUTPUT,
        "output=- prints one job's forecast. In a sweep, name a file.",
    )
    if (
        output is None
        or hydra.mode != RunMode.MULTIRUN
        or "${" in "".join(key for key in typed_overrides() if key.startswith("output="))
    ):
        return request
    return replace(request, output=output.with_stem(f"{output.stem}_{hydra.job.num}"))


def _forecast(request: Request, path: object) -> Result:
    if path is None:
        return run(request)
    checkpoint = Checkpoint.load(str(path), request.runtime, request.model if request.label else None)
    if request.source.empty:
        log.warning("No market or file is named, so this forecast rests on the checkpoint's own history.")
    name = checkpoint.model.name
    unused = [
        key
        for key in typed_overrides()
        if key.startswith(("model", "case", "seed", "window")) and key != f"model={name}"
    ]
    if unused:
        log.warning(
            f"The checkpoint holds {name} with its own settings, so these have no effect: {' '.join(unused)}"
        )
    return run(request, checkpoint)
