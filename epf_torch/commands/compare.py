"""``epf compare``: finished runs side by side, with significance tests and a report."""

from pathlib import Path

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from epf_torch.commands.markets import market_from, plain
from epf_torch.commands.terminal import notes, say, show_table
from epf_torch.evaluation.contests import Contest, contests, main_error
from epf_torch.evaluation.run import MIXED
from epf_torch.evaluation.standings import CONFIDENCE, MAIN_TEST
from epf_torch.evaluation.valuation import battery_of
from epf_torch.io.read import read_market
from epf_torch.market.market import Market
from epf_torch.market.options import accepted
from epf_torch.report import display, rankings
from epf_torch.report.blocks import Block, p_value
from epf_torch.report.paper import write_comparison
from epf_torch.workflows.compare.compare import compare

_ADVANTAGE = "and the p-value of the best against the next"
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
    """Compare, write the tables, the figures and the report, and print each ranking."""
    battery, sources = battery_of(plain(cfg.battery)), plain(cfg.runs) or []
    options = accepted(
        read_market, {key: value for key, value in plain(cfg.market).items() if value is not None}
    )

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
        zones=plain(cfg.zones),
        reading=options,
        read_prices=read_prices,
    )
    found = contests(comparisons)
    write_comparison(found, folder, notes(), report=cfg.report, figures=cfg.figures)
    for contest in found:
        _show(contest)
    if any(contest.main.significance[MAIN_TEST].notna().any(axis=None) for contest in found):
        say("\nDM p and GW p are small where the most accurate model beats that row by more than chance.")
    else:
        say("\nThese are too few days to tell a better forecast from chance.")
    if any(contest.main.ranking["in_mcs"].any() for contest in found):
        say(f"MCS marks the {CONFIDENCE:.0%} model confidence set: the data can't tell them from the best.")
    say(f"Outputs: {folder}")


def _show(contest: Contest) -> None:
    main, ranking = contest.main, contest.main.ranking
    error = "rMAE" if main_error(main) == "rmae" else "MAE"
    about = [f"lead {main.lead}" * (set(contest.by_lead) != {1}), main.unit * (main.unit != MIXED)]
    about += display.marks(main.runs)
    if contest.zones:
        show_table(
            ", ".join(filter(None, [f"{error} by zone", *about, _ADVANTAGE])),
            _frame(rankings.by_zone(contest)),
        )
    table = ranking.reindex(columns=list(_SHOWN)).rename(columns=_SHOWN)
    if ranking["seeds"].max() == 1:
        table = table.drop(columns="seeds")
    against_best = [main.significance[test].loc[main.best] for test in (MAIN_TEST, "giacomini_white")]
    tests = pd.concat(against_best, axis=1, keys=["DM p", "GW p"]).dropna(axis=1, how="all")
    table = table.join(tests.map(p_value))
    table = table.assign(MCS=ranking["in_mcs"].map({True: "*"})).dropna(axis=1, how="all")
    span = display.span_words(main.losses.index, main.resolution)
    title = ", ".join(filter(None, [f"{main.name}: {main.resolution.words}", span, *about]))
    show_table(
        title,
        table,
        shares=["in 90%", "battery"],
        alike=[name for name in ("MAE", "RMSE", "pinball") if name in table],
    )
    if len(contest.by_lead) > 1:
        show_table(f"{error} by lead, {_ADVANTAGE}", _frame(rankings.by_lead(contest)))


def _frame(block: Block) -> pd.DataFrame:
    return pd.DataFrame([[cell.text for cell in row] for row in block.rows], columns=block.head)
