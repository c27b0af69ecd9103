"""A run's folder: write it, and open it again."""

import json
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.errors import InputError, require
from epf_torch.evaluation.run import BASELINES, Run
from epf_torch.evaluation.scores import scores, scores_by_hour
from epf_torch.market.view import Resolution
from epf_torch.storage import write_csv, write_json

FORMAT_VERSION = 1
RUN_FILE = "run.json"
FORECASTS_FILE = "forecasts.csv"
_BASELINES = list(BASELINES)
_FIELD_TYPES: dict[str, type] = {
    "model": str,
    "market": str,
    "horizon": str,
    "step": int,
    "unit": str,
    "command": str,
    "seed": int,
    "hindsight": bool,
    "simulated": bool,
    "settings": dict,
    "notes": list,
}


def write_run(run: Run, folder: str | Path, figures: dict[str, float] | None = None) -> dict[str, Any]:
    """Write ``run`` into ``folder``, and return what ``metrics.json`` holds: its scores and ``figures``.

    ``run.json`` comes last, so a folder that has it is complete.
    """
    folder = Path(folder).expanduser()
    for earlier in (RUN_FILE, "scores_by_hour.csv"):
        with suppress(OSError):  # a folder that can't be written is reported by the first write
            (folder / earlier).unlink()
    write_forecasts(run, folder / FORECASTS_FILE)
    write_csv(folder / "baselines.csv", run.table.reindex(columns=_BASELINES).rename_axis("timestamp"))
    found = scores(run.table)
    if found:
        write_csv(folder / "scores_by_hour.csv", scores_by_hour(run.table))
    labels = {
        "model": run.model,
        "market": run.market,
        "hindsight": run.hindsight,
        "simulated": run.simulated,
    }
    metrics = _plain({**labels, **(figures or {}), **found})
    write_json(folder / "metrics.json", metrics)

    zone = run.table.index.tz
    record = {item.name: getattr(run, item.name) for item in fields(run) if item.name != "table"}
    record["horizon"] = record.pop("resolution")
    header = {"format_version": FORMAT_VERSION, "timezone": None if zone is None else str(zone)}
    write_json(folder / RUN_FILE, _plain({**header, **record}, constants_as_text=True))
    return metrics


def write_forecasts(run: Run, path: str | Path) -> None:
    """Write ``forecasts.csv``. Hindsight and simulated data are marked in it, since it travels alone."""
    quantiles = [name for name in run.table if name not in ("forecast", "actual", *_BASELINES)]
    table = run.table[["forecast", "actual", *quantiles]].rename_axis("timestamp")
    if run.simulated:
        table = table.assign(market="simulated")
    if run.hindsight:
        table = table.assign(hindsight="true")
    write_csv(path, table)


def read_run(folder: str | Path) -> Run:
    """The run that :func:`write_run` left in ``folder``."""
    folder = Path(folder).expanduser()
    record = _read_record(folder / RUN_FILE)
    zone = record.get("timezone")
    forecasts = _read_table(folder / FORECASTS_FILE, ["forecast", "actual"], zone)
    baselines = _read_table(folder / "baselines.csv", _BASELINES, zone)
    table = forecasts[["forecast", "actual"]].join(baselines[_BASELINES])
    values = {name: record[name] for name in _FIELD_TYPES}
    values.update(resolution=Resolution(values.pop("horizon")), notes=tuple(map(str, record["notes"])))
    return Run(table.join(forecasts.drop(columns=["forecast", "actual"])), **values)


def _plain(values: dict[str, Any], constants_as_text: bool = False) -> dict[str, Any]:
    """``values`` with NumPy numbers as Python's, and anything else that JSON lacks as text."""
    text = json.dumps(
        values, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)
    )
    return json.loads(text, parse_constant=str if constants_as_text else float)


def _damaged(path: Path, reason: object) -> InputError:
    first_line = str(reason).partition("\n")[0].rstrip(".")
    return InputError(f"{path} is damaged: {first_line}. Make the run again.")


def _read_record(path: Path) -> dict[str, Any]:
    require(path.is_file(), f"{path.parent} is not a finished run: it has no {RUN_FILE}.")
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise _damaged(path, error) from error
    version = record.get("format_version") if isinstance(record, dict) else None
    if not isinstance(version, int):
        raise _damaged(path, "it has no format_version")
    require(
        version <= FORMAT_VERSION,
        f"{path} has format version {version}, newer than this release reads. Upgrade epf-torch.",
    )
    wrong = [name for name, kind in _FIELD_TYPES.items() if not isinstance(record.get(name), kind)]
    if record.get("horizon") not in list(Resolution):
        wrong.append("horizon")
    if wrong:
        raise _damaged(path, f"'{wrong[0]}' is missing or not valid")
    return record


def _read_table(path: Path, needed: list[str], zone: str | None) -> pd.DataFrame:
    try:
        table = pd.read_csv(path)
        missing = [name for name in ("timestamp", *needed) if name not in table]
        if missing:
            raise ValueError(f"it has no column '{missing[0]}'")
        times = pd.DatetimeIndex(pd.to_datetime(table.pop("timestamp"), format="ISO8601", utc=bool(zone)))
        if times.empty or times.hasnans or not times.is_unique:
            raise ValueError("its timestamps are missing or repeated")
        numbers = table.drop(columns=["market", "hindsight"], errors="ignore").astype(float)
        return numbers.set_axis(times.tz_convert(zone) if zone else times).sort_index()
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(path, getattr(error, "strerror", None) or error) from error
