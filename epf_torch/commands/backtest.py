"""``epf backtest``: walk through the test period, refitting along the way."""

from pathlib import Path

from omegaconf import DictConfig

from epf_torch.commands.battery import battery_from
from epf_torch.commands.markets import market_from
from epf_torch.commands.results import explanation_tables, save_outcome, show_scores
from epf_torch.commands.setup import model_from, quantiles_from, running, suited, write_config
from epf_torch.commands.terminal import say, show_findings
from epf_torch.core.findings import Figures
from epf_torch.evaluation.battery import battery_value
from epf_torch.report.page import write_report
from epf_torch.workflows.evaluate import backtest


def run(cfg: DictConfig, folder: Path) -> None:
    """Backtest, write the run's folder and its report, and print the scores."""
    model, quantiles = model_from(cfg), quantiles_from(cfg)
    battery = battery_from(cfg)
    market = market_from(cfg.market, default=model.paper_market)
    model = suited(model, market)
    with running(cfg.trainer, folder) as (runtime, board):
        outcome = backtest(
            market,
            model.using(runtime),
            test_days=cfg.test_days,
            refit_every=cfg.refit_every,
            window=cfg.window,
            quantiles=quantiles,
            warm_start=cfg.warm_start,
            validation_days=cfg.validation_days,
            resume_in=_folders_with_progress(folder),
        )
        explanation = outcome.explanation()
        findings = outcome.findings() + explanation_tables(explanation)
        if battery is not None:
            findings.append(Figures(battery_value(outcome.run, battery)))
        write_config(cfg, model, market.name, folder)
        result, metrics = save_outcome(outcome, findings, folder, board)
        if cfg.report:
            write_report(folder / "report.html", [result], explanation=explanation, battery=battery)
    show_findings(findings)
    show_scores(result, metrics)
    say(f"Outputs: {folder}")


def _folders_with_progress(folder: Path) -> list[Path]:
    """This run's folder, then the earlier ones beside it: a command that is run again gets a new folder."""
    earlier = [path.parent for path in folder.parent.glob("*/progress-*.ckpt")]
    if folder.name.isdigit():  # a job of a sweep
        earlier += [path.parent for path in folder.parent.parent.glob(f"*/{folder.name}/progress-*.ckpt")]
    return list(dict.fromkeys([folder, *earlier]))
