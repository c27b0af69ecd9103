"""Write a finished run's folder, and sum it up in the terminal."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from epf_torch.commands.setup import typed_overrides
from epf_torch.commands.tensorboard import Board
from epf_torch.commands.terminal import notes, say, show_table
from epf_torch.core.findings import Curves, Explanation, Figures, Finding, Table
from epf_torch.evaluation.folder import write_run
from epf_torch.evaluation.run import BASELINES, Run
from epf_torch.evaluation.scores import point_scores, scores_by_hour
from epf_torch.report.display import marks
from epf_torch.report.plots import curves_figure, forecast_figure, hourly_error_figure, save_figure
from epf_torch.storage import write_csv
from epf_torch.workflows.outcome import FinishedWalk


def save_outcome(
    outcome: FinishedWalk, findings: Sequence[Finding], folder: Path, board: Board
) -> tuple[Run, dict[str, Any]]:
    """Write everything but the report. Returns the run, with the user's notes, and its metrics."""
    run = outcome.run
    outcome.checkpoint.save(folder / "model.ckpt")
    figures = save_findings(findings, folder, board, run)
    if outcome.validation_mae is not None:
        figures["validation_mae"] = outcome.validation_mae
    _keep_picture("forecast", forecast_figure(run, outcome.history), folder, board)
    tested = run.command != "forecast" and run.table["actual"].notna().any()
    if tested:
        _keep_picture("error_by_hour", hourly_error_figure(run), folder, board)
    run = replace(run, notes=notes())
    metrics = write_run(run, folder, figures)
    if tested:
        board.scores(run, metrics, scores_by_hour(run.table[["forecast", "actual"]]), typed_overrides())
    return run, metrics


def save_findings(
    findings: Sequence[Finding], folder: Path, board: Board, run: Run | None = None
) -> dict[str, float]:
    """Write tables and draw curves, marked as ``run`` is. Returns the figures among the findings."""
    figures: dict[str, float] = {}
    label = "" if run is None else ", ".join(marks([run]))
    for finding in findings:
        if isinstance(finding, Figures):
            figures |= finding.values
        elif isinstance(finding, Curves):
            _keep_picture(finding.name, curves_figure(finding, label), folder, board)
        else:
            write_csv(
                folder / f"{finding.name}.csv", finding.frame.assign(note=label) if label else finding.frame
            )
            board.table(finding.name, f"{finding.title} {label}", finding.frame)
    return figures


def _keep_picture(name: str, figure: Figure, folder: Path, board: Board) -> None:
    """Draw the figure once, for the folder and for TensorBoard."""
    save_figure(figure, folder / f"{name}.png")
    board.picture(folder / f"{name}.png")


def explanation_tables(explanation: Explanation | None) -> list[Finding]:
    """An explanation as two tables for the run's folder."""
    if explanation is None:
        return []
    day = f"{explanation.period:%Y-%m-%d}"
    return [
        Table("rules", f"The rules, and how they fired on {day}", explanation.rules, show=False),
        Table(
            "contributions", f"What makes up the forecast for {day}", explanation.contributions, show=False
        ),
    ]


def heading(run: Run) -> str:
    """The model and the market, with the run's marks."""
    hindsight = " with HINDSIGHT (it saw values from the period that it forecasts)" if run.hindsight else ""
    return f"{run.model} on {run.market}{hindsight}"


def show_scores(run: Run, metrics: dict[str, Any]) -> None:
    """The model beside the naive forecast and yesterday's price."""
    table = run.table.dropna(subset=["actual"])
    if table.empty:
        say("No interval of the test period has a price, so there are no scores.")
        return
    columns = {run.model: "forecast"} | {label: column for column, label in BASELINES.items()}
    if table["naive"].equals(table["yesterday"]):
        columns = {run.model: "forecast", "naive forecast (last value)": "naive"}
    scores = pd.DataFrame({name: point_scores(table["actual"], table[c]) for name, c in columns.items()}).T
    scores["rmae"] = scores["mae"] / (scores["mae"].iloc[1] or float("nan"))
    names = {"mae": "MAE", "rmse": "RMSE", "rmae": "rMAE", "mape": "MAPE %", "smape": "sMAPE %"}
    span = f"{table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}"
    title = ", ".join(filter(None, [f"{heading(run)}: {run.resolution.words}", span, run.unit]))
    show_table(title, scores.reindex(columns=list(names)).rename(columns=names).rename_axis("model"))
    if metrics.get("coverage_90") is not None:
        say(f"The 90% interval covers {metrics['coverage_90']:.1%}. Pinball loss: {metrics['pinball']:.3f}.")
    if metrics.get("battery_share") is not None:
        say(f"A battery run on it earns {metrics['battery_share']:.1%} of what perfect foresight would.")
