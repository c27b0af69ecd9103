"""A run's tables as they leave the program: as CSV, JSON, Parquet or a workbook.

Each may travel alone, so each says so if it holds hindsight or simulated data.
"""

import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import require
from epf_torch.evaluation.frames import in_order
from epf_torch.evaluation.run import BASELINES, SIDE_TABLES, Run, change_words, on_clock_named
from epf_torch.storage import atomic, iso_stamps, write_csv, write_text

_SHEET_ROWS = 2**20 - 1
_LONG = 1000  # rows
_BARE = r'([^-=+@\t,"\r\n][^,"\r\n]*)?'  # text that needs no quotes, and that no spreadsheet would run


def write_output(run: Run, path: str | Path) -> None:
    """Write the rows of ``forecasts.csv`` in the format that the extension names, or else as CSV."""
    suffix = Path(path).suffix.lower()
    if suffix == ".parquet":
        _write_parquet(_forecasts(run), run, path)
    elif suffix == ".json":
        records = (json.dumps(record, allow_nan=False) for record in _records(forecast_rows(run)))
        write_text(path, "[\n" + ",\n".join(records) + "\n]\n")
    elif suffix == ".xlsx":
        facts = [*_about(run).items(), *run.figures.items(), *(("note", note) for note in run.notes)]
        about = pd.DataFrame(facts, columns=["fact", "value"])
        _write_workbook({"forecast": forecast_rows(run), **side_rows(run), "about": about}, path)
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
    _write_parquet(paths.assign(hindsight="true") if run.hindsight else paths, run, path)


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
    """Times are text, as a cell can't hold the offset that tells a repeated hour from the first."""
    import xlsxwriter

    longest = max(map(len, sheets.values()))
    require(longest <= _SHEET_ROWS, f"{longest:,} rows don't fit a sheet. Name a .parquet or .csv file.")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            for column, (title, values) in enumerate(frame.items()):
                texts = [title, *(value for value in values[:200] if isinstance(value, str))]
                sheet.set_column(column, column, min(max(10, *map(len, texts)) + 2, 80))
                sheet.write_string(0, column, title, bold)
            for row, record in enumerate(_records(frame), 1):
                for column, value in enumerate(record.values()):
                    if value is not None:  # write() would take text for a formula or a link
                        (sheet.write_string if isinstance(value, str) else sheet.write)(row, column, value)
    with atomic(path) as draft:
        draft.write_bytes(content.getvalue())
