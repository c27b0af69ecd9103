"""A run's tables as they leave the program: as CSV, JSON, Parquet or a workbook.

Each may travel alone, so each says so if it holds hindsight or simulated data.
"""

import io
import json
import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.evaluation.frames import in_order
from epf_torch.evaluation.issued import issue_times
from epf_torch.evaluation.run import BASELINES, KEYS, SIDE_TABLES, Run, change_words, on_clock_named
from epf_torch.storage import atomic, iso_stamps, write_csv, write_text

STANDARD_OUTPUT = Path("-")
_SHEET_ROWS = 2**20 - 1
_LONG = 1000  # rows
_BARE = r'([^-=+@\t,"\r\n][^,"\r\n]*)?'  # text that needs no quotes, and that no spreadsheet would run


def write_output(run: Run, path: str | Path, stream: TextIO | None = None) -> None:
    """Write the rows of ``forecasts.csv`` in the format that the extension names, or else as CSV.

    The path ``-`` stands for JSON on ``stream``, by default standard output.
    """
    suffix = Path(path).suffix.lower()
    if Path(path) == STANDARD_OUTPUT:
        try:
            print(_json(run), end="", file=stream, flush=True)
        except BrokenPipeError:  # the reader has had enough, as head does
            with suppress(OSError):
                (stream or sys.stdout).close()
    elif suffix == ".parquet":
        _write_parquet(_forecasts(run), run, path)
    elif suffix == ".json":
        write_text(path, _json(run))
    elif suffix == ".xlsx":
        facts = [*_about(run).items(), *run.figures.items(), *(("note", note) for note in run.notes)]
        sheets = {"forecast": forecast_rows(run), **side_rows(run)}
        sheets = {name: _with_dates(rows) for name, rows in sheets.items()}
        _write_workbook(sheets | {"about": pd.DataFrame(facts, columns=["fact", "value"])}, path)
    else:
        write_rows(path, forecast_rows(run))


def write_rows(path: str | Path, rows: pd.DataFrame) -> None:
    """``write_csv`` for a table of numbers and text. Arrow writes a long one in a tenth of the time."""
    texts = [rows[name].dropna().unique() for name in rows if rows[name].dtype.kind not in "if"]
    if len(rows) < _LONG or not all(pd.Series(own, dtype=str).str.fullmatch(_BARE).all() for own in texts):
        write_csv(path, rows)
        return
    import pyarrow as pa
    from pyarrow import csv

    table = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
    with atomic(path) as draft, draft.open("wb") as file:
        file.write(rows[:0].to_csv(index=False, lineterminator="\n").encode())
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))


def write_paths(run: Run, path: str | Path) -> None:
    """Write the paths, row for row with the forecasts. Simulated data is marked in the file's metadata."""
    paths = pd.DataFrame(run.paths).set_axis(run.table.index)
    keys = {name: run.table[name].to_numpy() for name in KEYS if name in run.table}
    more = pd.DataFrame(({"hindsight": "true"} if run.hindsight else {}) | keys, run.table.index)
    _write_parquet(pd.concat([paths, more], axis=1), run, path)


def forecast_rows(run: Run) -> pd.DataFrame:
    """What ``forecasts.csv`` holds."""
    return _stamped(_forecasts(run), run)


def side_rows(run: Run) -> dict[str, pd.DataFrame]:
    """The side tables that the run has, as their files hold them."""
    found = {}
    for name in SIDE_TABLES:
        if (frame := getattr(run, name)) is None:
            continue
        if name == "checks":  # they are about the input, and their times may be days
            frame = frame.assign(first=frame["first"].map(_iso), last=frame["last"].map(_iso))
        else:
            frame = marked(frame, run)
        if name == "schedule" and "lead" in frame:  # after the columns that were there before it
            frame = frame[[*frame.columns.drop("lead"), "lead"]]
        if "day" in frame:
            frame = frame.assign(day=pd.DatetimeIndex(frame["day"]).strftime("%Y-%m-%d"))
        found[name] = _stamped(frame, run) if isinstance(frame.index, pd.DatetimeIndex) else frame
    return found


def marked(frame: pd.DataFrame, run: Run) -> pd.DataFrame:
    """``frame`` with the columns ``market`` and ``hindsight``, if the run needs them, zone by zone."""
    for column, fact, word in (("market", "simulated", "simulated"), ("hindsight", "hindsight", "true")):
        if getattr(run, fact):
            without = [zone for zone, facts in run.zones.items() if not facts.get(fact, True)]
            some = without and "zone" in frame
            frame = frame.assign(
                **{column: np.where(frame["zone"].isin(without), "", word) if some else word}
            )
    return frame


def _forecasts(run: Run) -> pd.DataFrame:
    rest = [name for name in run.table if name not in ("forecast", "actual", *BASELINES)]
    return in_order(marked(run.table[["forecast", "actual", *rest]], run))


def _stamped(frame: pd.DataFrame, run: Run) -> pd.DataFrame:
    """``frame`` with its index as a first column of text, each zone on its own clock."""
    places, times = frame.index.factorize()
    stamps = np.array(iso_stamps(times), dtype=object)[places]
    clocks = {zone: facts["timezone"] for zone, facts in run.zones.items()}
    for clock in set(clocks.values()) if len(set(clocks.values())) > 1 else ():
        rows = frame["zone"].isin([zone for zone in clocks if clocks[zone] == clock]).to_numpy()
        stamps[rows] = iso_stamps(on_clock_named(frame.loc[rows, []], clock).index)
    return frame.set_axis(pd.Index(stamps, name="timestamp", dtype=str)).reset_index()


def _iso(time: Any) -> Any:
    return time.isoformat() if isinstance(time, pd.Timestamp) else time


def _about(run: Run) -> dict[str, Any]:
    facts = {name: getattr(run, name) for name in ("model", "market", "unit", "hindsight", "simulated")}
    return facts | ({"what_if": change_words(run.what_if)} if run.what_if else {})


def _json(run: Run) -> str:
    """A record for each row. It may travel alone, so it names its unit, market and time of issue."""
    rows, now = forecast_rows(run), pd.Timestamp.now("UTC")
    facts = np.empty((len(rows), 3), object)
    for zone, part in run.by_zone().items():
        own = (rows["zone"] == zone).to_numpy() if run.zones else slice(None)
        facts[own, :2] = part.unit or None, "simulated" if part.simulated else part.market
        facts[own, 2] = iso_stamps(issue_times(part, now))
    rows = rows.assign(unit=facts[:, 0], market=facts[:, 1], issued=facts[:, 2])
    return "[\n" + ",\n".join(json.dumps(record, allow_nan=False) for record in _records(rows)) + "\n]\n"


def _with_dates(rows: pd.DataFrame) -> pd.DataFrame:
    """``rows`` with date cells. A cell holds no offset, so a time stays as text, and its cell comes last."""
    cells = {"day": "day", "timestamp": "local_time", "first": "local_first", "last": "local_last"}
    walls = {cell: rows[name].astype(str).str[:19] for name, cell in cells.items() if name in rows}
    return rows.assign(**{k: pd.to_datetime(v, format="ISO8601", errors="coerce") for k, v in walls.items()})


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows, with ``None`` for a value that is missing."""

    def cell(value: Any) -> Any:
        return None if pd.isna(value) or (isinstance(value, float) and math.isinf(value)) else value

    return [{name: cell(value) for name, value in row.items()} for row in frame.to_dict("records")]


def _write_parquet(frame: pd.DataFrame, run: Run, path: str | Path) -> None:
    rows = frame.reset_index(names="timestamp")
    rows.attrs = _about(run)
    with atomic(path) as draft:
        rows.to_parquet(draft, index=False, use_dictionary=False)


def _write_workbook(sheets: dict[str, pd.DataFrame], path: str | Path) -> None:
    import xlsxwriter

    longest = max(map(len, sheets.values()))
    require(longest <= _SHEET_ROWS, f"{longest:,} rows don't fit a sheet. Name a .parquet or .csv file.")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        bold, day = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            for column, (title, values) in enumerate(frame.items()):
                texts = [title, *(value for value in values[:200] if isinstance(value, str))]
                least = 16 if values.dtype.kind == "M" else 10  # a time that doesn't fit shows as ###
                sheet.set_column(column, column, min(max(least, *map(len, texts)) + 2, 80))
                sheet.write_string(0, column, title, bold)
            for row, record in enumerate(_records(frame), 1):
                for column, (title, value) in enumerate(record.items()):
                    if value is not None:  # write() would take text for a formula or a link
                        write = sheet.write_string if isinstance(value, str) else sheet.write
                        write(row, column, value, day if title == "day" else None)
    with atomic(path) as draft:
        draft.write_bytes(content.getvalue())
