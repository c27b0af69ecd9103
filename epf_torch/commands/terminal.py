"""What commands print. Users' text is always shown as text, never read as markup."""

import logging
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from statistics import median_high
from typing import Any, TextIO

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable
from rich.text import Text

from epf_torch.core.findings import Finding, Table
from epf_torch.errors import logging_to
from epf_torch.report.formats import decimals, formatted

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FIGURE = re.compile(r"[-<\d.,%–]*")
_CHATTY = ("matplotlib", "fontTools")  # of a font cache on a first run, and of each font put into a PDF
_errors = Console(stderr=True)
_notes: list[str] = []
_bars: list[Progress] = []
_outputs: list[TextIO] = []


def say(text: str, style: str = "") -> None:
    """Print a line of the result."""
    Console().print(_plain(text, style), soft_wrap=True)


def warn(text: str, style: str = "yellow") -> None:
    """Print a note to standard error."""
    _errors.print(_plain(text, style), soft_wrap=True)


def show_table(title: str, frame: pd.DataFrame) -> None:
    """Print a table. A named index is its first column."""
    frame = frame.reset_index(drop=not any(frame.index.names))
    table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column) or all(_FIGURE.fullmatch(str(v)) for v in column)
        table.add_column(_plain(str(name)), justify="right" if numeric else "left", overflow="fold")
    for row in zip(*(_cells(column) for _, column in frame.items()), strict=True):
        table.add_row(*map(_plain, row))
    console = Console()
    say(f"\n{title}", "bold")
    (console if console.is_terminal else Console(width=200)).print(table)


def show_formatted(title: str, frame: pd.DataFrame) -> None:
    """Print a table of forecasts or scores, with their labels and number formats."""
    show_table(title, formatted(frame, least_decimals=2))


def show_findings(findings: Sequence[Finding]) -> None:
    """Print the tables among a model's findings."""
    for finding in findings:
        if isinstance(finding, Table) and finding.show:
            show_table(finding.title, finding.frame)


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Callable[[str, int, int], None]]:
    """Yield ``progress(label, done, total)``. The bar shows on a terminal only, and is gone afterwards."""
    if not (enabled and _errors.is_terminal):
        yield lambda label, done, total: None
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=_errors, transient=True) as bar:
        task = bar.add_task("starting", total=None)

        def progress(label: str, done: int, total: int) -> None:
            bar.update(task, description=label, completed=done, total=total + 1e-9)  # never stops its clock

        _bars.append(bar)
        try:
            yield progress
        finally:
            _bars.remove(bar)


def end_progress() -> None:
    """Take the bar away before the result is printed, which it would otherwise draw onto standard error."""
    for bar in _bars:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def reserving_output(reserved: bool = True) -> Iterator[None]:
    """If ``reserved``, print to standard error, and keep standard output for :func:`standard_output`."""
    _outputs.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr if reserved else sys.stdout):
            yield
    finally:
        _outputs.pop()


def standard_output() -> TextIO:
    """The program's standard output, also while it is reserved."""
    return _outputs[-1] if _outputs else sys.stdout


def notes() -> tuple[str, ...]:
    """The notes that this job has shown so far."""
    return tuple(_notes)


@contextmanager
def showing_notes() -> Iterator[None]:
    """Show each of the package's log messages once, and none of those that drawing causes."""
    _notes.clear()
    drawing = {logger: logger.level for logger in map(logging.getLogger, _CHATTY)}
    for logger in drawing:
        logger.setLevel(logging.ERROR)
    try:
        with logging_to(_NoteHandler()):
            yield
    finally:
        for logger, before in drawing.items():
            logger.setLevel(before)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note = record.getMessage()
        if note not in _notes:
            _notes.append(note)
            serious = record.levelno >= logging.WARNING
            warn(f"Warning: {note}" if serious else note, "yellow" if serious else "dim")


def _plain(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub("", text), style=style)


def _cells(column: pd.Series) -> list[str]:
    """A column as text, with as many decimals as its typical value needs."""
    sizes = [abs(value) for value in column if isinstance(value, float) and math.isfinite(value) and value]
    places = decimals(median_high(sizes or [1]), 2)

    def cell(value: Any) -> str:
        if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
            return ""
        if isinstance(value, pd.Timestamp):
            return f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        return f"{value:z.{places}f}" if isinstance(value, float) else str(value)

    return [cell(value) for value in column]
