"""``epf rerun``: do a run again from its folder alone, and say whether the forecasts agree."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from omegaconf import DictConfig, OmegaConf

from epf_torch.commands.job import finish_job
from epf_torch.commands.markets import source_from
from epf_torch.commands.setup import request_from, running, trainer_keys
from epf_torch.commands.terminal import say
from epf_torch.core.checkpoint import Checkpoint
from epf_torch.errors import InputError, log, require
from epf_torch.evaluation.folder import read_run
from epf_torch.evaluation.run import KEYS, Run, quantile_levels
from epf_torch.storage import protect, write_json
from epf_torch.workflows.job import run as job
from epf_torch.workflows.job.request import Request


def run(cfg: DictConfig, folder: Path) -> None:
    """Write the new run and ``rerun.json`` to ``folder``. The exit status is 1 if the forecasts differ."""
    require(cfg.run is not None, "Which run? Give its folder: epf rerun FOLDER")
    require(
        type(cfg.tolerance) in (int, float) and 0 <= cfg.tolerance < 1,
        f"tolerance={cfg.tolerance} won't do: give a share of the price level, such as 0.001.",
    )
    source = Path(str(cfg.run)).expanduser()
    require(source.resolve() != folder.resolve(), "The rerun would overwrite the run. Choose another folder.")
    then = read_run(source, whole=False)
    config = _config(source, then, cfg.trust is True)
    for path in source.iterdir():
        protect(path)
    with running(trainer_keys(config), folder) as (runtime, board):
        nowhere: dict[str, Any] = {"market": {}, "zones": None, "neighbours": None}
        request = request_from(then.command, config | nowhere, runtime, chosen=True)
        saved = Checkpoint.load(source, runtime, request.model)
        result = job.run(request, _starting_point(config, request, saved), saved.region)
        finish_job(result, config, folder, board)

    gap = largest_gap(then, result.run)
    agree = gap <= cfg.tolerance * then.table["forecast"].abs().mean()
    changes = _changes(then.provenance, result.run.provenance)
    write_json(folder / "rerun.json", {"agree": bool(agree), "largest_gap": gap, "changes": changes})
    if _files_have_changed(config, then):
        say("The run's input files have changed since. This rerun took the data that its folder holds.")
    for change in changes:
        say(f"Not as it was: {change}")
    size = "their rows or quantiles are not the same" if np.isinf(gap) else f"the largest gap is {gap:.3g}"
    say(f"The forecasts {'agree with' if agree else 'DIFFER from'} those of {source}: {size}.")
    if not agree:
        raise SystemExit(1)


def largest_gap(then: Run, now: Run) -> float:
    """Between two runs' forecasts and quantiles. It is infinite if one has a value that the other lacks."""
    columns = ["forecast", *quantile_levels(then.table).values()]

    def values(run: Run) -> pd.DataFrame:
        table = run.table.set_axis(run.table.index.as_unit("s").asi8)
        keys = [key for key in KEYS if key in table]
        return (table.set_index(keys, append=True) if keys else table).reindex(columns=columns)

    old, new = values(then).sort_index(), values(now).sort_index()
    if not old.index.equals(new.index) or not old.isna().equals(new.isna()):
        return float("inf")
    return float(np.nanmax(np.abs(old.to_numpy() - new.to_numpy())))


def _config(source: Path, then: Run, trusted: bool) -> dict[str, Any]:
    """The run's keys as plain text and numbers, with the day that a word such as ``tomorrow`` meant then."""
    path = source / "config.yaml"
    try:
        config: Any = OmegaConf.to_container(OmegaConf.load(path), resolve=False)
        config = config | {"model": dict(config["model"]), "trainer": dict(config["trainer"])}
    except Exception as error:  # YAML, OmegaConf and the file system each have errors of their own
        raise InputError(f"{path} is missing or damaged, so the run's settings are unknown.") from error
    require(
        trusted or "_target_" not in repr(config),
        f"{path} names code to import (_target_). If you trust it, add trust=true.",
    )
    if str(config.get("day")).lower() in ("today", "tomorrow"):
        config["day"] = f"{then.at_lead(1).table.index[0]:%Y-%m-%d}"
    config["trainer"] = {k: v for k, v in config["trainer"].items() if k != "default_root_dir"}
    return config | {"output": None}


def _starting_point(config: dict[str, Any], request: Request, own: Checkpoint) -> Checkpoint | None:
    """The checkpoint that a forecast went on from, or the run's own if that one is gone or has moved on."""
    if config.get("checkpoint") is None:
        return None
    with suppress(InputError):
        path = Path(str(config["checkpoint"])).expanduser()
        require(path.is_absolute(), "The folder that a relative path started from is not known.")
        earlier = Checkpoint.load(path, request.runtime, request.model)
        if earlier.updated <= own.updated:
            return earlier
    log.warning(
        f"The checkpoint {config['checkpoint']} can't be found again, so the forecast is made again by the "
        "run's own model, and its last update is not repeated."
    )
    return own


def _changes(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    old, new = ({**facts.get("versions", {}), **facts, "versions": None} for facts in (then, now))
    return [f"{key} was {old[key]} and is {new[key]}" for key in old if new.get(key, old[key]) != old[key]]


def _files_have_changed(config: dict[str, Any], then: Run) -> bool:
    market = dict(config.get("market") or {})
    if config.get("checkpoint") is not None or "data_sha256" not in then.provenance:
        return False
    market |= {"name": None} if market.get("path") else {}
    with suppress(InputError), _quietly():
        source = source_from(
            market, then.command == "forecast", config.get("zones"), config.get("neighbours")
        )
        return source.region()[0].digest() != then.provenance["data_sha256"]
    return False


@contextmanager
def _quietly() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
