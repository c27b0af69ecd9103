"""``epf forecast``: the next delivery day, from a checkpoint or from a model fitted on the spot."""

from pathlib import Path

import pandas as pd
from omegaconf import DictConfig

from epf_torch.commands.markets import market_from, plain
from epf_torch.commands.results import explanation_tables, heading, save_outcome
from epf_torch.commands.setup import (
    model_from,
    quantiles_from,
    running,
    suited,
    typed_overrides,
    write_config,
)
from epf_torch.commands.terminal import say, show_findings, show_table
from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.walk import Schedule
from epf_torch.errors import log, require
from epf_torch.evaluation.folder import write_forecasts
from epf_torch.evaluation.run import Run, quantile_levels
from epf_torch.market.market import DAY
from epf_torch.report.page import write_report
from epf_torch.workflows.forecast import forecast, forecast_from


def run(cfg: DictConfig, folder: Path) -> None:
    """Forecast, write the run's folder and its report, and print the day."""
    quantiles, output = quantiles_from(cfg), _output(cfg)
    market = market_from(cfg.market, latest=True)
    with running(cfg.trainer, folder) as (runtime, board):
        if cfg.checkpoint is None:
            model = suited(model_from(cfg), market).using(runtime)
            outcome = forecast(
                market, model, quantiles, cfg.day, Schedule(window=cfg.window), cfg.validation_days
            )
        else:
            checkpoint = Checkpoint.load(str(cfg.checkpoint), runtime)
            _note_unused_keys(checkpoint)
            outcome = forecast_from(checkpoint, market, quantiles, cfg.day)
        explanation = outcome.explanation()
        if explanation is not None and explanation.unusual:
            log.warning(
                "This day is far from every rule that the model learned, so the forecast extrapolates."
            )
        findings = outcome.findings() + explanation_tables(explanation)
        write_config(cfg, outcome.track.model, market.name, folder)
        result, _ = save_outcome(outcome, findings, folder, board)
        if cfg.report:
            write_report(folder / "report.html", [result], history=outcome.history, explanation=explanation)
    if output is not None:
        write_forecasts(result, output)
    show_findings(findings)
    _show_day(result)
    say(f"Outputs: {folder}" + ("" if output is None else f" and {output}"))


def _output(cfg: DictConfig) -> Path | None:
    """Where ``output=`` points, checked before the work starts. It may not be one of the inputs."""
    if cfg.output is None:
        return None
    output = Path(str(cfg.output)).expanduser()
    output = output / "forecasts.csv" if output.is_dir() or str(cfg.output).endswith("/") else output
    paths = plain(cfg.market.path)
    inputs = [*(paths if isinstance(paths, list) else [paths]), cfg.checkpoint]
    require(
        output.resolve()
        not in [Path(str(path)).expanduser().resolve() for path in inputs if path is not None],
        f"output={output} is one of the inputs, and would be overwritten. Choose another name.",
    )
    return output


def _note_unused_keys(checkpoint: Checkpoint) -> None:
    name = checkpoint.track.model.name
    keys = typed_overrides()
    unused = [
        key for key in keys if key.startswith(("model", "case", "seed", "window")) and key != f"model={name}"
    ]
    if unused:
        log.warning(
            f"The checkpoint holds {name} with its own settings, so these have no effect: {' '.join(unused)}"
        )


def _show_day(result: Run) -> None:
    table = result.table
    quantiles = list(quantile_levels(table).values())
    columns = ["forecast", *dict.fromkeys(quantiles[:1] + quantiles[-1:])]
    columns += ["actual"] if table["actual"].notna().any() else []
    times = table.index.strftime("%Y-%m-%d" if result.step >= DAY else "%H:%M %Z").str.strip()
    day = f"{table.index[0]:%A %Y-%m-%d}" if result.step <= DAY else f"{table.index[0]:%B %Y}"
    title = ", ".join(filter(None, [f"{heading(result)}: {day}", result.unit]))
    show_table(title, table[columns].set_axis(pd.Index(times, name="from")))
