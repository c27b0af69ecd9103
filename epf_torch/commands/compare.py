"""``epf compare``: finished runs side by side, with significance tests and a report."""

from pathlib import Path

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from epf_torch.commands.battery import battery_from
from epf_torch.commands.markets import market_from, plain
from epf_torch.commands.terminal import notes, say, show_table
from epf_torch.evaluation.comparison import Comparison
from epf_torch.market.market import Market
from epf_torch.report import display
from epf_torch.report.page import write_comparison_report
from epf_torch.workflows.compare import compare, write_comparisons

_SHOWN = {
    "seeds": "seeds",
    "mae": "MAE",
    "mae_spread": "±",
    "rmae": "rMAE",
    "rmse": "RMSE",
    "pinball": "pinball",
    "coverage_90": "in 90%",
    "battery_share": "battery",
}


def run(cfg: DictConfig, folder: Path) -> None:
    """Compare, write the tables and the report, and print each ranking."""
    battery, sources = battery_from(cfg), plain(cfg.runs) or []

    def read_prices(paths: list[Path]) -> Market:
        keys = {
            **plain(cfg.market),
            "name": "file",
            "path": [str(path).replace("${", r"\${") for path in paths],
        }
        return market_from(OmegaConf.create(keys))

    given = cfg.market.name not in (None, "file") or cfg.market.path is not None
    comparisons = compare(
        [str(source) for source in (sources if isinstance(sources, list) else [sources])],
        market_from(cfg.market, latest=True) if given else None,
        battery,
        timezone=cfg.market.timezone,
        read_prices=read_prices,
    )
    write_comparisons(comparisons, folder)
    if cfg.report:
        write_comparison_report(folder / "report.html", comparisons, notes())
    for comparison in comparisons:
        _show(comparison)
    say("DM p and GW p are small where the most accurate model beats that row by more than chance.")
    say(f"Outputs: {folder}")


def _show(comparison: Comparison) -> None:
    ranking, first = comparison.ranking, comparison.runs[0]
    table = ranking.reindex(columns=list(_SHOWN)).rename(columns=_SHOWN)
    if ranking["seeds"].max() == 1:
        table = table.drop(columns="seeds")
    against_best = [tests.loc[comparison.best] for tests in comparison.significance.values()]
    table = table.join(pd.concat(against_best, axis=1, keys=["DM p", "GW p"]))
    span = display.span_words(first.table.index, first.resolution)
    parts = [
        f"{comparison.name}: {first.resolution.words}",
        span,
        first.unit,
        *display.marks(comparison.runs),
    ]
    show_table(", ".join(filter(None, parts)), table.dropna(axis=1, how="all"))
