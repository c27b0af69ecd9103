"""The HTML report: one file that holds its scripts and data, and so opens offline."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from epf_torch.core.findings import Explanation, Influence
from epf_torch.errors import require
from epf_torch.evaluation.run import Run
from epf_torch.report import display
from epf_torch.report.blocks import Section, influence_block
from epf_torch.report.explanation_section import explanation_section
from epf_torch.report.forecast_sections import forecast_section, zones_section
from epf_torch.report.months import months_section
from epf_torch.report.months_digest import heading
from epf_torch.storage import write_text

if TYPE_CHECKING:  # a forecast's page needs none of the comparing, nor the battery's solver
    from epf_torch.evaluation.battery.battery import Battery
    from epf_torch.evaluation.groups import ComparisonGroup
    from epf_torch.workflows.job.result import Result


def write_job_report(path: Path, result: "Result") -> None:
    """Write the report of a job's run, with all that its result has to show."""
    write_report(
        path,
        [result.run],
        history=result.histories,
        explanation=result.explanation,
        influence=next((each for each in result.findings if isinstance(each, Influence)), None),
        battery=result.request.own_battery(),
    )


def write_report(
    path: str | Path,
    runs: Sequence[Run],
    *,
    history: pd.Series | Mapping[str, pd.Series] | None = None,
    explanation: Explanation | None = None,
    influence: Influence | None = None,
    battery: "Battery | None" = None,
) -> None:
    """Write the report of one ``forecast`` run, or of any runs over a test period.

    Args:
        history: the prices of the market, or of each zone, whose last days lead up to a forecast.
        explanation: of the first run's model, for one period.
        influence: of the zones on each other in that model.
        battery: to value the forecasts of a test period with.
    """
    require(runs, "A report needs at least one run.")
    first = runs[0]
    if first.lead_unit == "month":
        title, sections = f"The months ahead: {heading(first)}", [months_section(first, history)]
    elif len(runs) == 1 and first.command == "forecast":
        title, histories = f"Forecast for {display.target_words(first)}", display.by_zone(first, history)
        if first.zones:
            sections = [zones_section(first, histories, influence)]
        else:
            own = forecast_section(first, histories.get(first.market))
            sections = [replace(own, blocks=[*own.blocks, *influence_block(influence)])]
    else:
        title = f"{first.model} on {first.market}" if len(runs) == 1 else "Forecasts compared"
        sections = _test_sections(runs, influence, battery)
    if explanation is not None:
        parts = first.by_zone()
        unit = parts.get(explanation.zone, next(iter(parts.values()))).unit
        sections.append(explanation_section(explanation, unit))
    write_text(path, render_page(title, sections, runs))


def write_comparison_report(
    path: str | Path, found: Sequence["ComparisonGroup"], notes: Iterable[str] = ()
) -> None:
    """Write the report of runs that have been compared already."""
    from epf_torch.report.backtest_sections import comparison_section

    runs = [run for group in found for run in group.main.runs]
    write_text(path, render_page("Forecasts compared", list(map(comparison_section, found)), runs, notes))


def _test_sections(
    runs: Sequence[Run], influence: Influence | None, battery: "Battery | None"
) -> list[Section]:
    from epf_torch.evaluation.comparison import compare_runs
    from epf_torch.evaluation.groups import grouped
    from epf_torch.report.backtest_sections import comparison_section

    only = runs[0] if len(runs) == 1 else None
    profits = None if only is None else only.profits
    valued = profits is not None or (only is not None and len(only.zones) > 1)  # zones bring their figures
    comparisons = compare_runs(runs, None if valued else battery)
    if battery is not None and profits is not None:
        comparisons = [each.with_profits(battery, profits) for each in comparisons]
    sections = [comparison_section(group, only, influence) for group in grouped(comparisons)]
    return sections or [Section(runs[0].market, "No forecast has a price to be scored against yet.", [])]


def render_page(
    title: str, sections: Sequence[Section], runs: Sequence[Run], notes: Iterable[str] = ()
) -> str:
    """The HTML of ``sections``, with the marks and the notes of ``runs``."""
    own = (note if len(runs) == 1 else f"{run.model}: {note}" for run in runs for note in run.notes)
    templates = Environment(
        loader=PackageLoader("epf_torch.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates.get_template("page.html").render(
        title=title,
        sections=sections,
        marks=display.marks(runs),
        notes=list(dict.fromkeys([*notes, *own])),
        plotly=get_plotlyjs(),
    )
