"""The HTML report: one file that holds its scripts and data, and so opens offline."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from epf_torch.core.findings import Explanation
from epf_torch.errors import require
from epf_torch.evaluation.battery import Battery
from epf_torch.evaluation.comparison import Comparison, compare_runs
from epf_torch.evaluation.run import Run
from epf_torch.report import display
from epf_torch.report.blocks import Section
from epf_torch.report.outlook import explanation_section, forecast_section
from epf_torch.report.record import comparison_section
from epf_torch.storage import write_text


def write_report(
    path: str | Path,
    runs: Sequence[Run],
    *,
    history: pd.Series | None = None,
    explanation: Explanation | None = None,
    battery: Battery | None = None,
) -> None:
    """Write the report of one ``forecast`` run, or of any runs over a test period.

    Args:
        history: the market's prices, whose last days lead up to a forecast.
        explanation: of the first run's model, for one period.
        battery: to value the forecasts of a test period with.
    """
    require(runs, "A report needs at least one run.")
    first = runs[0]
    if len(runs) == 1 and first.command == "forecast":
        title, sections = f"Forecast for {display.target_words(first)}", [forecast_section(first, history)]
    else:
        title = f"{first.model} on {first.market}" if len(runs) == 1 else "Forecasts compared"
        sections = [comparison_section(comparison) for comparison in compare_runs(runs, battery)]
        sections = sections or [
            Section(first.market, "No forecast has a price to be scored against yet.", [])
        ]
    if explanation is not None:
        sections.append(explanation_section(explanation, first.unit))
    _write(path, title, sections, runs, ())


def write_comparison_report(
    path: str | Path, comparisons: Sequence[Comparison], notes: Iterable[str] = ()
) -> None:
    """Write the report of runs that have been compared already."""
    runs = [run for comparison in comparisons for run in comparison.runs]
    _write(path, "Forecasts compared", [comparison_section(each) for each in comparisons], runs, notes)


def _write(
    path: str | Path, title: str, sections: list[Section], runs: Sequence[Run], notes: Iterable[str]
) -> None:
    own = (
        note if len(runs) == 1 else f"{run.model} on {run.market}: {note}"
        for run in runs
        for note in run.notes
    )
    templates = Environment(
        loader=PackageLoader("epf_torch.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = templates.get_template("page.html").render(
        title=title,
        sections=sections,
        marks=display.marks(runs),
        notes=list(dict.fromkeys([*notes, *own])),
        plotly=get_plotlyjs(),
    )
    write_text(path, page)
