"""A run's folder: write it, and open it again."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.errors import InputError, require
from epf_torch.evaluation import scores
from epf_torch.evaluation.export import forecast_rows, marked, side_rows, write_paths, write_rows
from epf_torch.evaluation.frames import plain
from epf_torch.evaluation.run import ALWAYS_BASELINES, BASELINES, KEYS, SIDE_TABLES, Run, clock_name
from epf_torch.market.view import Resolution
from epf_torch.storage import as_text, remove, write_csv, write_json

FORMAT_VERSION = 2
RUN_FILE = "run.json"
FORECASTS_FILE = "forecasts.csv"
_PATHS_FILE = "paths.parquet"
_OPTIONAL_FILES = (
    _PATHS_FILE,
    *(f"{name}.csv" for name in SIDE_TABLES),
    *(f"scores_by_{name}.csv" for name in ("hour", *KEYS)),
)
RUN_FILES = (RUN_FILE, FORECASTS_FILE, "baselines.csv", "metrics.json", *_OPTIONAL_FILES)
_SINCE_VERSION_2 = ("provenance", "figures", "zones", "what_if")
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
    folder, run = Path(folder).expanduser(), replace(run, figures=run.figures | (figures or {}))
    for earlier in (RUN_FILE, *_OPTIONAL_FILES):
        remove(folder / earlier)
    forecasts = forecast_rows(run)
    write_rows(folder / FORECASTS_FILE, forecasts)
    columns = dict.fromkeys([*ALWAYS_BASELINES, "weekday_median", *KEYS, *BASELINES])  # in the released order
    present = [name for name in columns if name in run.table or name in ALWAYS_BASELINES]
    baselines = run.table.reindex(columns=present).reset_index(drop=True)
    write_rows(folder / "baselines.csv", pd.concat([forecasts["timestamp"], baselines], axis=1))
    if run.paths is not None:
        write_paths(run, folder / _PATHS_FILE)
    for name, rows in side_rows(run).items():
        write_rows(folder / f"{name}.csv", rows)

    if found := scores.run_scores(run):
        by = {"hour": scores.scores_by_hour, "lead": scores.scores_by_lead, "zone": scores.scores_by_zone}
        for key in ("hour", *(key for key in KEYS if key in run.table)):
            write_csv(folder / f"scores_by_{key}.csv", marked(by[key](run).reset_index(), run))
    labels = {name: getattr(run, name) for name in ("model", "market", "hindsight", "simulated")}
    of_zones = scores.across_zones([part.figures for part in run.by_zone().values()], run.unit)
    counts = {"zones": len(run.zones), "unit": run.unit} if run.zones else {}
    metrics = plain({**labels, **of_zones, **run.figures, **found, **counts})
    write_json(folder / "metrics.json", metrics)

    record = {"format_version": FORMAT_VERSION, "timezone": clock_name(run.table.index)}
    for name in (*_FIELD_TYPES, *_SINCE_VERSION_2):
        record[name] = getattr(run, "resolution" if name == "horizon" else name)
    record |= {"lead_unit": run.lead_unit, "created": datetime.now(UTC).isoformat(timespec="milliseconds")}
    write_json(folder / RUN_FILE, plain(record, constants_as_text=True))
    return metrics


def read_run(folder: str | Path, *, whole: bool = True) -> Run:
    """The run that :func:`write_run` left in ``folder``. Unless ``whole``, only what is scored is read."""
    folder = Path(folder).expanduser()
    record = _read_record(folder / RUN_FILE)
    forecasts = _read_table(folder / FORECASTS_FILE, ["forecast", "actual"], record)
    baselines = _read_table(folder / "baselines.csv", ALWAYS_BASELINES, record)
    keys = [name for name in KEYS if name in forecasts]
    with _reading(folder / FORECASTS_FILE):
        if bool(record["zones"]) != ("zone" in keys):
            raise ValueError(f"its zones are not those of {RUN_FILE}")
    with _reading(folder / "baselines.csv"):
        rows = forecasts.set_index(keys, append=True).index if keys else forecasts.index
        baselines = (baselines.set_index(keys, append=True) if keys else baselines).reindex(rows)
    known = {name: baselines[name].to_numpy() for name in BASELINES if name in baselines}
    table = forecasts[["forecast", "actual"]].assign(**known)
    table = pd.concat([table, forecasts.drop(columns=["forecast", "actual"])], axis=1)

    values = {name: record[name] for name in (*_FIELD_TYPES, *_SINCE_VERSION_2)}
    values.update(resolution=Resolution(values.pop("horizon")), notes=tuple(map(str, record["notes"])))
    values["lead_unit"] = str(record.get("lead_unit", "day"))
    for facts in (values, *values["zones"].values()):  # JSON has no NaN
        with _reading(folder / RUN_FILE):
            facts["figures"] = {name: float(value) for name, value in facts.get("figures", {}).items()}
    if record["format_version"] > 1:
        values |= _read_extras(folder, table, record, ("paths", *SIDE_TABLES) if whole else ("months",))
    return Run(table if keys or "paths" in values else table.sort_index(), **values)


def created(folder: Path) -> float:
    """When the run in ``folder`` was made, as Unix time. If ``run.json`` does not say, that file's time."""
    try:
        return datetime.fromisoformat(_read_record(folder / RUN_FILE)["created"]).timestamp()
    except (KeyError, TypeError, ValueError):
        return (folder / RUN_FILE).stat().st_mtime


def _read_extras(
    folder: Path, table: pd.DataFrame, record: dict[str, Any], names: Sequence[str]
) -> dict[str, pd.DataFrame]:
    extras = {}
    if "paths" in names and (path := folder / _PATHS_FILE).is_file():
        with _reading(path):
            extras["paths"] = pd.read_parquet(path).filter(like="path_").set_axis(table.index)
            extras["paths"].attrs = {}
    for name in (name for name in SIDE_TABLES if name in names):
        if (path := folder / f"{name}.csv").is_file() and name == "schedule":
            extras[name] = _read_table(path, ["charge", "discharge", "stored"], record)
        elif path.is_file():
            with _reading(path):
                extras[name] = _read_csv(path, record, parse_dates=["day"] if name == "blocks" else [])
    return extras


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise _damaged(path, getattr(error, "strerror", None) or error) from error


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
    wrong += [name for name in _SINCE_VERSION_2 if not isinstance(record.setdefault(name, {}), dict)]
    if "zones" not in wrong and not all(
        isinstance(z, dict) and "timezone" in z for z in record["zones"].values()
    ):
        wrong.append("zones")
    if record.get("horizon") not in list(Resolution):
        wrong.append("horizon")
    if wrong:
        raise _damaged(path, f"'{wrong[0]}' is missing or not valid")
    return record


def _read_csv(path: Path, record: dict[str, Any], **options: Any) -> pd.DataFrame:
    """A table without its marks. A zone may have any name, such as ``NA`` or ``01``."""
    table = pd.read_csv(path, dtype={"zone": str}, keep_default_na=False, na_values=[""], **options)
    if "zone" in table:
        table["zone"] = table["zone"].map({as_text(name): name for name in record["zones"]})
        if table["zone"].hasnans:
            raise ValueError(f"its zones are not those of {RUN_FILE}")
    return table.drop(columns=["market", "hindsight"], errors="ignore")


def _read_table(path: Path, needed: Sequence[str], record: dict[str, Any]) -> pd.DataFrame:
    with _reading(path):
        table, clock = _read_csv(path, record), record.get("timezone")
        missing = [name for name in ("timestamp", *needed) if name not in table]
        if missing:
            raise ValueError(f"it has no column '{missing[0]}'")
        codes, stamps = pd.factorize(table["timestamp"], use_na_sentinel=False)  # zones and leads share them
        times = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601", utc=bool(clock)))[codes]
        keys = [name for name in KEYS if name in table]
        if times.empty or times.hasnans or table[keys].assign(timestamp=times).duplicated().any():
            raise ValueError("its timestamps are missing or repeated")
        table = table.drop(columns="timestamp")
        table = table.astype({name: int if name == "lead" else float for name in table if name != "zone"})
        return table.set_axis((times.tz_convert(clock) if clock else times).rename("timestamp"))
