"""``epf compare``: finished runs side by side, with significance tests and a report."""

from pathlib import Path

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from epf_torch.commands.markets import market_from, plain
from epf_torch.commands.months import finish_comparison
from epf_torch.commands.terminal import notes, say, show_formatted, show_table
from epf_torch.errors import require
from epf_torch.evaluation.folder import RUN_FILE
from epf_torch.evaluation.groups import ComparisonGroup, grouped
from epf_torch.evaluation.leaderboard import CONFIDENCE, MAIN_TEST
from epf_torch.evaluation.run import MIXED
from epf_torch.evaluation.valuation import battery_of
from epf_torch.io.read import read_market
from epf_torch.market.market import Market
from epf_torch.market.options import accepted
from epf_torch.report import display, rankings
from epf_torch.report.blocks import Block
from epf_torch.report.formats import joined, label
from epf_torch.report.paper import write_comparison
from epf_torch.workflows.compare.compare import compare

_ADVANTAGE = "and the p-value of the best against the next"
_SHOWN = ["seeds", "mae", "mae_spread", "rmae", "rmse", "pinball", "coverage_90", "battery_share"]


def run(cfg: DictConfig, folder: Path) -> None:
    """Compare, write the tables, the figures and the report, and print each ranking."""
    require(
        not (folder / RUN_FILE).exists(),
        f"{folder} holds a run, which the comparison would replace. Choose another hydra.run.dir.",
    )
    battery, sources = battery_of(plain(cfg.battery)), plain(cfg.runs) or []
    options = accepted(
        read_market, {key: value for key, value in plain(cfg.market).items() if value is not None}
    )

    def read_prices(paths: list[Path]) -> Market:
        names = [str(path).replace("${", r"\${") for path in paths]
        return market_from(OmegaConf.create(plain(cfg.market) | {"name": "file", "path": names}))

    given = cfg.market.name not in (None, "file") or cfg.market.path is not None
    comparisons = compare(
        [str(source) for source in (sources if isinstance(sources, list) else [sources])],
        market_from(cfg.market, latest=True) if given else None,
        battery,
        zones=plain(cfg.zones),
        reading=options,
        read_prices=read_prices,
    )
    if isinstance(comparisons, pd.DataFrame):
        finish_comparison(comparisons, folder, cfg.report)
        return
    found = grouped(comparisons)
    write_comparison(found, folder, notes(), report=cfg.report, figures=cfg.figures)
    for group in found:
        _show(group)
    if any(group.main.significance[MAIN_TEST].notna().any(axis=None) for group in found):
        say("\nDM p and GW p are small where the most accurate model beats that row by more than chance.")
    else:
        say("\nThese are too few days to tell a better forecast from chance.")
    if any(group.main.ranking["in_mcs"].any() for group in found):
        say(f"MCS marks the {CONFIDENCE:.0%} model confidence set: the data can't tell them from the best.")
    say(f"Outputs: {folder}")


def _show(group: ComparisonGroup) -> None:
    main, ranking = group.main, group.main.ranking
    error = label(main.main_error)
    about = [f"lead {main.lead}" * (set(group.by_lead) != {1}), main.unit * (main.unit != MIXED)]
    about += display.marks(main.runs)
    if group.zones:
        show_table(joined([f"{error} by zone", *about, _ADVANTAGE]), _frame(rankings.by_zone(group)))
    table = ranking.filter(_SHOWN if ranking["seeds"].max() > 1 else _SHOWN[1:]).assign(
        dm_p=main.significance[MAIN_TEST].loc[main.best],
        gw_p=main.significance["giacomini_white"].loc[main.best],
        MCS=ranking["in_mcs"].map({True: "*"}).astype("string"),
    )
    span = display.span_words(main.losses.index, main.resolution)
    title = joined([f"{main.name}: {main.resolution.words}", span, *about])
    show_formatted(title, table.dropna(axis=1, how="all"))
    counts = ranking["intervals"]
    for name, count in counts[counts < counts.max()].items():
        say(f"{name} is scored where it is given: {count:,.0f} of {counts.max():,.0f} intervals.")
    if len(group.by_lead) > 1:
        show_table(f"{error} by lead, {_ADVANTAGE}", _frame(rankings.by_lead(group)))


def _frame(block: Block) -> pd.DataFrame:
    return pd.DataFrame([[cell.text for cell in row] for row in block.rows], columns=block.head)
