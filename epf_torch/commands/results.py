"""What every command does once its walk is over: write the run's folder, and sum it up."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epf_torch.commands.setup import typed_overrides
from epf_torch.commands.summary import show_run
from epf_torch.commands.tensorboard import Board
from epf_torch.commands.terminal import end_progress, notes, say, show_findings, standard_output
from epf_torch.core.explaining import RULE_CORRECTIONS
from epf_torch.core.findings import Curves, Explanation, Figures, Finding, Influence, Table
from epf_torch.errors import log
from epf_torch.evaluation.export import STANDARD_OUTPUT, write_output
from epf_torch.evaluation.folder import FORECASTS_FILE, write_run
from epf_torch.evaluation.publishing import publish, require_no_run_file
from epf_torch.evaluation.run import MIXED, Run
from epf_torch.report import plots
from epf_torch.report.canvas import Picture
from epf_torch.report.digest import UNLIKE_UNITS
from epf_torch.report.display import marks
from epf_torch.storage import write_csv, written_at

if TYPE_CHECKING:
    from epf_torch.workflows.job.result import Result

_TEST_SCORES = ("mae", "rmse", "rmae", "smape")


def finish(outcome: "Result", folder: Path, board: Board) -> dict[str, Any]:
    """Write the run's folder and ``output``, print the result, and return what ``metrics.json`` holds."""
    run, output = outcome.run, outcome.request.output_path()
    findings = outcome.findings + explanation_tables(outcome.explanation)
    tested = run.tested
    if tested and run.unit == MIXED:
        log.warning(UNLIKE_UNITS)

    outcome.checkpoint.save(folder / "model.ckpt")
    figures = save_findings(findings, folder, board, run)
    if outcome.validation_mae is not None:
        figures["validation_mae"] = outcome.validation_mae
    _keep_picture("forecast", plots.forecast_figure(run, outcome.histories), folder, board)
    if tested:
        _keep_picture("error_by_hour", plots.hourly_error_figure(run), folder, board)
    run = replace(run, notes=tuple(dict.fromkeys([*run.notes, *notes()])))
    metrics = write_run(run, folder, figures)
    if tested:
        _log_scores(run, metrics, folder, board)
    if outcome.request.report:
        from epf_torch.report.page import write_job_report

        write_job_report(folder / "report.html", replace(outcome, run=run))

    publish(folder)
    end_progress()
    if output is not None and os.path.realpath(output) != os.path.realpath(folder / FORECASTS_FILE):
        require_no_run_file(output)  # the names of a model's own tables are known only now
        write_output(replace(outcome.output, notes=run.notes), output, standard_output())
    if not run.zones:
        show_findings(findings)
    show_run(run, metrics)
    if run.zones:
        show_findings(findings)
    say(f"Outputs: {folder}" + ("" if output in (None, STANDARD_OUTPUT) else f" and {output}"))
    return metrics


def save_findings(
    findings: Sequence[Finding], folder: Path, board: Board, run: Run | None = None
) -> dict[str, float]:
    """Write tables and draw curves, marked as ``run`` is. Returns the figures among the findings."""
    figures: dict[str, float] = {}
    label = "" if run is None else ", ".join(marks([run]))
    note = {"note": label} if label else {}
    for finding in findings:
        if isinstance(finding, Figures):
            figures |= finding.values
        elif isinstance(finding, Curves):
            _keep_picture(finding.name, plots.curves_figure(finding, label), folder, board)
        elif isinstance(finding, Influence):
            write_csv(folder / "influence.csv", finding.frame.rename_axis("informed zone").assign(**note))
            _keep_picture("influence", plots.influence_figure(finding, label), folder, board)
        else:
            rows, last = finding.frame.assign(**note), list(finding.after_note)
            write_csv(folder / f"{finding.name}.csv", rows[[*rows.columns.drop(last), *last]])
            board.table(finding.name, f"{finding.title} {label}", finding.frame)
    return figures


def explanation_tables(explanation: Explanation | None) -> list[Finding]:
    """An explanation as tables for the run's folder."""
    if explanation is None:
        return []
    day, zone = f"{explanation.period:%Y-%m-%d}", {"zone": explanation.zone} if explanation.zone else {}
    rules, parts = explanation.rules.assign(**zone), explanation.contributions.assign(**zone)
    more = tuple(rules.columns.drop(["rule", "share", "effect", "firing"], errors="ignore"))
    last = tuple(parts.columns.intersection([RULE_CORRECTIONS, "zone"]))
    tables: list[Finding] = [
        Table("rules", f"The rules, and how they fired on {day}", rules, show=False, after_note=more),
        Table("contributions", f"What makes up the forecast for {day}", parts, show=False, after_note=last),
    ]
    if explanation.causes is not None:
        title = f"What moves the forecast for {day}, against the last week"
        tables.append(Table("causes", title, explanation.causes.assign(**zone), show=False))
    return tables


def _keep_picture(name: str, figure: Picture, folder: Path, board: Board) -> None:
    """Draw the figure once, for the folder and for TensorBoard."""
    figure.save(folder / f"{name}.png")
    board.picture(written_at(folder / f"{name}.png"))


def _log_scores(run: Run, metrics: dict[str, Any], folder: Path, board: Board) -> None:
    """The error of each hour and lead, and a row for the HParams tab with a column for each setting."""
    for name in ("hour", "lead") if "lead" in run.table else ("hour",):
        table = pd.read_csv(written_at(folder / f"scores_by_{name}.csv"), index_col=name)
        for key, mae in table["mae"].dropna().items() if len(table) > 1 else ():
            board.log_metrics({f"by_{name}/test_mae": mae}, key)
    typed = (override.removeprefix("model.").partition("=") for override in typed_overrides())
    facts = {name: getattr(run, name) for name in ("model", "market", "seed", "hindsight", "simulated")}
    figures = {"validation/mae": metrics.get("validation_mae")}
    figures |= {f"test/{name}": metrics.get(name) for name in _TEST_SCORES}
    # The tab shows the first five figures in the order of their names, and capitals come before the curves.
    figures |= {"MAE/validation": figures["validation/mae"], "MAE/test": figures["test/mae"]}
    board.hparams({key: value for key, _, value in typed} | run.settings | facts, figures)
