"""The tables of a comparison, for the page and for a paper."""

import math
from collections.abc import Iterator

import pandas as pd

from epf_torch.evaluation.groups import ComparisonGroup, Pooled
from epf_torch.evaluation.leaderboard import CONFIDENCE, MAIN_TEST, NAIVE, Leaderboard
from epf_torch.evaluation.run import MIXED, central_intervals
from epf_torch.market.view import Resolution
from epf_torch.report import display
from epf_torch.report.blocks import Block, Cell
from epf_torch.report.formats import counted, formatted, joined, label, number, p_value

SIGNIFICANT = 0.05
UNBROKEN = "\N{NO-BREAK SPACE}"
_ADVANTAGE = "A small p says that the marked entry beats the next best by more than chance (Diebold-Mariano)."
_TESTS = {
    MAIN_TEST: ("Diebold-Mariano", "mean absolute error"),
    "diebold_mariano_squared": ("Diebold-Mariano on squared errors", "mean squared error"),
    "diebold_mariano_pinball": ("Diebold-Mariano on the pinball loss", "mean pinball loss"),
    "giacomini_white": ("Giacomini-White", "mean absolute error"),
}


def period(board: Leaderboard) -> str:
    """The period whose losses the tests count: ``day`` or ``month``."""
    return "month" if board.resolution is Resolution.MONTHLY_MEAN else "day"


def widest(board: Leaderboard) -> str:
    """The percentage of the interval to show: 90 if any model has it, or else the widest."""
    levels = {level for runs in board.models.values() for level in central_intervals(runs[0].table)}
    return f"{90 if 90 in levels else max(levels, default=90):g}"


def ranking(board: Leaderboard) -> Block:
    """The main scores of each entry, with the best of each column marked."""
    table = board.ranking.copy()
    if NAIVE in table.index:
        table["naive_p"] = board.p_values(MAIN_TEST, list(table.index), [NAIVE])[NAIVE]
    ideals = dict.fromkeys(("mae", "rmae", "rmse", "smape"), 0.0) | {"naive_p": math.nan, "mcs_p": math.nan}
    ideals |= {"pinball": 0, f"coverage_{widest(board)}": float(widest(board)) / 100, "battery_share": 1}
    shown = table.filter(list(ideals)).dropna(axis=1, how="all")
    rows = {
        entry: [Cell(f"{entry}, {seeds} seeds" if seeds > 1 else entry, _row_style(board, entry))]
        for entry, seeds in table["seeds"].items()
    }
    texts = formatted(shown.join(table["mae_spread"]))
    spreads = texts.pop(label("mae_spread"))[table["mae_spread"].notna()]
    for name, values in shown.items():
        best = _lowest((values - ideals[name]).abs(), board)
        for entry, text in texts[label(name)].items():
            text += f" ± {spreads[entry]}" if name == "mae" and entry in spreads else ""
            bar = values[entry] / (values.max() or 1) if name == board.main_error else None
            rows[entry].append(Cell(text, "best" if entry == best else "", bar))
    return Block("Ranking", _ranking_caption(board), head=["model", *texts.columns], rows=list(rows.values()))


def by_lead(group: ComparisonGroup) -> Block:
    """The error of each entry at each lead, and whether the lead's best model beats the next entry."""
    errors = group.errors_by_lead()
    caption = f"{_error_words(group.main)} {_ADVANTAGE} It allows for errors that overlap."
    return _errors_block("Error by lead", caption, errors, [group.by_lead[lead] for lead in errors.index])


def by_zone(group: ComparisonGroup) -> Block:
    """The error of each entry in each zone."""
    caption = f"{_error_words(group.main)} {_ADVANTAGE}"
    return _errors_block("Zones", caption, group.errors_by_zone(), list(group.zones))


def significance(board: Leaderboard, most: int | None = None) -> Iterator[Block]:
    """A table for each test, of the ``most`` accurate entries and the baselines."""
    labels = list(dict.fromkeys([*board.ranking.index[:most], *board.baselines]))
    for test, (title, loss) in _TESTS.items():
        p_values = board.significance.get(test, pd.DataFrame())
        ranks = {entry: rank for rank, entry in enumerate(labels, 1) if entry in p_values}
        shown = p_values.loc[list(ranks), list(ranks)]
        if shown.isna().all(axis=None):
            continue
        lags = f", allowing for {counted(board.lags, 'lag')} of autocorrelation"
        caption = (
            f"One-sided p-values on each {period(board)}'s {loss}{'' if 'white' in test else lags}. "
            f"Marked: the row beats the column at the {SIGNIFICANT:.0%} level."
        )
        rows = [
            [
                Cell(f"{ranks[entry]}.{UNBROKEN}{entry}", _row_style(board, entry)),
                *(Cell(p_value(p), "wins" if p < SIGNIFICANT else "baseline") for p in row),
            ]
            for entry, row in shown.iterrows()
        ]
        head = ["model", *(f"vs{UNBROKEN}{rank}" for rank in ranks.values())]
        yield Block(f"Significance: {title}", caption, head=head, rows=rows, folded=test != MAIN_TEST)


def _errors_block(title: str, caption: str, errors: pd.DataFrame, board: list[Leaderboard]) -> Block:
    rows, like = [], errors.min(axis=None)
    for (key, values), each in zip(errors.iterrows(), board, strict=True):
        best = _lowest(values.dropna(), each)
        second = None if best is None else _lowest(values.dropna().drop(best), each, alone=True)
        p = (
            math.nan
            if best is None or second is None
            else each.p_values(MAIN_TEST, [best], [second]).iloc[0, 0]
        )
        cells = [
            Cell(number(value, like), "best" if entry == best else "") for entry, value in values.items()
        ]
        rows.append([Cell(str(key), "date"), *cells, Cell(p_value(p), "baseline")])
    return Block(title, caption, head=[str(errors.index.name), *errors.columns, "p"], rows=rows)


def _lowest(values: pd.Series, board: Leaderboard, alone: bool = False) -> str | None:
    """The label of the lowest value, if it has a rival. Hindsight counts only if all models have it."""
    if not board.entries[board.best][0].hindsight:
        values = values[[not board.entries[entry][0].hindsight for entry in values.index]]
    return values.idxmin() if values.count() > (not alone) else None


def _error_words(board: Leaderboard) -> str:
    if board.main_error == "rmae":
        return "MAE over the naive forecast's, since the zones' units differ."
    return display.with_unit("MAE", board.unit) + "."


def _ranking_caption(board: Leaderboard) -> str:
    table, days = board.ranking, board.losses.index
    count = int(table["intervals"].max())
    errors = f"Errors are in {board.unit or 'the unit of the data'}."
    parts = [
        f"{counted(count, 'interval')}, {display.span_words(days, board.resolution)}.",
        "Scores are means over the zones." if isinstance(board, Pooled) else "",
        "Their units differ, so only scores without one are given." if board.unit == MIXED else errors,
        f"rMAE divides by the naive forecast's MAE: {display.naive_words(board.resolution)}.",
        "The p-value against it is Diebold and Mariano's.",
    ]
    if table["mcs_p"].notna().any():
        parts.append(f"An MCS p above {1 - CONFIDENCE:.1f} is in the {CONFIDENCE:.0%} model confidence set.")
    if (table["seeds"] > 1).any():
        parts.append("Seeds show as mean ± standard deviation.")
    if (table["intervals"] < count).any():
        parts.append("A baseline leaves out the days for which the price that it repeats is not given.")
    return joined(parts, " ")


def _row_style(board: Leaderboard, entry: str) -> str:
    return "best" if entry == board.best else "baseline" if entry in board.baselines else ""
