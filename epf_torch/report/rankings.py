"""The tables of a comparison, for the page and for a paper."""

import math
from collections.abc import Callable, Iterator

import pandas as pd

from epf_torch.evaluation.contests import Contest, Pooled, main_error
from epf_torch.evaluation.run import MIXED, central_intervals
from epf_torch.evaluation.standings import CONFIDENCE, MAIN_TEST, NAIVE, Standings
from epf_torch.market.view import Resolution
from epf_torch.report import display
from epf_torch.report.blocks import Block, Cell, counted, number, p_value, percent

SIGNIFICANT = 0.05
UNBROKEN = "\N{NO-BREAK SPACE}"
_TESTS = {
    MAIN_TEST: ("Diebold-Mariano", "mean absolute error"),
    "diebold_mariano_squared": ("Diebold-Mariano on squared errors", "mean squared error"),
    "diebold_mariano_pinball": ("Diebold-Mariano on the pinball loss", "mean pinball loss"),
    "giacomini_white": ("Giacomini-White", "mean absolute error"),
}


def period(standings: Standings) -> str:
    """What the tests count."""
    return "month" if standings.resolution is Resolution.MONTHLY_MEAN else "day"


def widest(standings: Standings) -> str:
    """The percentage of the interval to show: 90 if any model has it, or else the widest."""
    levels = {level for runs in standings.models.values() for level in central_intervals(runs[0].table)}
    return f"{90 if 90 in levels else max(levels, default=90):g}"


def ranking(standings: Standings) -> Block:
    """The main scores of each entry, with the best of each column marked."""
    table, level = standings.ranking.copy(), widest(standings)
    if NAIVE in table.index:
        table["against_naive"] = standings.p_values(MAIN_TEST, list(table.index), [NAIVE])[NAIVE]

    def price(value: float) -> str:
        return number(value, table["mae"].min())

    # Each column's title, how it is written, and the value that is best.
    optional: dict[str, tuple[str, Callable[[float], str], float | None]] = {
        "mae": ("MAE", price, 0),
        "rmae": ("rMAE", lambda value: number(value, 1), 0),
        "rmse": ("RMSE", price, 0),
        "smape": ("sMAPE", lambda value: percent(value / 100), 0),
        "against_naive": ("p vs naive", p_value, None),
        "mcs_p": ("MCS p", p_value, None),
        "pinball": ("pinball", price, 0),
        f"coverage_{level}": (f"in {level}%", percent, float(level) / 100),
        "battery_share": ("battery", percent, 1),
    }
    columns = {name: kind for name, kind in optional.items() if name in table and table[name].notna().any()}
    rows = {
        label: [Cell(f"{label}, {seeds} seeds" if seeds > 1 else label, _row_style(standings, label))]
        for label, seeds in table["seeds"].items()
    }
    for name, (_, write, ideal) in columns.items():
        best = None if ideal is None else _lowest((table[name] - ideal).abs(), standings)
        for label, value in table[name].items():
            spread = table.loc[label, "mae_spread"] if name == "mae" else math.nan
            text = write(value) + (f" ± {price(spread)}" if math.isfinite(spread) else "")
            bar = value / (table[name].max() or 1) if name == main_error(standings) else None
            rows[label].append(Cell(text, "best" if label == best else "", bar))
    head = ["model", *(title for title, _, _ in columns.values())]
    return Block("Ranking", _ranking_caption(standings), head=head, rows=list(rows.values()))


def by_lead(contest: Contest) -> Block:
    """The error of each entry at each lead, and whether the lead's best model beats the next entry."""
    errors = contest.errors_by_lead()
    caption = f"{_error_words(contest.main)} {_ADVANTAGE} It allows for errors that overlap."
    return _errors_block("Error by lead", caption, errors, [contest.by_lead[lead] for lead in errors.index])


def by_zone(contest: Contest) -> Block:
    """The error of each entry in each zone."""
    caption = f"{_error_words(contest.main)} {_ADVANTAGE}"
    return _errors_block("Zones", caption, contest.errors_by_zone(), list(contest.zones))


def significance(standings: Standings, most: int | None = None) -> Iterator[Block]:
    """A table for each test, of the ``most`` accurate entries and the baselines."""
    labels = list(dict.fromkeys([*standings.ranking.index[:most], *standings.baselines]))
    for test, (title, loss) in _TESTS.items():
        p_values = standings.significance.get(test, pd.DataFrame())
        ranks = {label: rank for rank, label in enumerate(labels, 1) if label in p_values}
        shown = p_values.loc[list(ranks), list(ranks)]
        if shown.isna().all(axis=None):
            continue
        lags = f", allowing for {counted(standings.lags, 'lag')} of autocorrelation"
        caption = (
            f"One-sided p-values on each {period(standings)}'s {loss}{'' if 'white' in test else lags}. "
            f"Marked: the row beats the column at the {SIGNIFICANT:.0%} level."
        )
        rows = [
            [
                Cell(f"{ranks[label]}.{UNBROKEN}{label}", _row_style(standings, label)),
                *(Cell(p_value(p), "wins" if p < SIGNIFICANT else "baseline") for p in row),
            ]
            for label, row in shown.iterrows()
        ]
        head = ["model", *(f"vs{UNBROKEN}{rank}" for rank in ranks.values())]
        yield Block(f"Significance: {title}", caption, head=head, rows=rows, folded=test != MAIN_TEST)


_ADVANTAGE = "A small p says that the marked entry beats the next best by more than chance (Diebold-Mariano)."


def _errors_block(title: str, caption: str, errors: pd.DataFrame, standings: list[Standings]) -> Block:
    rows, like = [], errors.min(axis=None)
    for (key, values), each in zip(errors.iterrows(), standings, strict=True):
        best = _lowest(values.dropna(), each)
        second = None if best is None else _lowest(values.dropna().drop(best), each, alone=True)
        p = (
            math.nan
            if best is None or second is None
            else each.p_values(MAIN_TEST, [best], [second]).iloc[0, 0]
        )
        cells = [
            Cell(number(value, like), "best" if label == best else "") for label, value in values.items()
        ]
        rows.append([Cell(str(key), "date"), *cells, Cell(p_value(p), "baseline")])
    return Block(title, caption, head=[str(errors.index.name), *errors.columns, "p"], rows=rows)


def _lowest(values: pd.Series, standings: Standings, alone: bool = False) -> str | None:
    """The label of the lowest value, if it has a rival. Hindsight counts only if all models have it."""
    if not standings.entries[standings.best][0].hindsight:
        values = values[[not standings.entries[label][0].hindsight for label in values.index]]
    return values.idxmin() if values.count() > (not alone) else None


def _error_words(standings: Standings) -> str:
    if main_error(standings) == "rmae":
        return "MAE over the naive forecast's, since the zones' units differ."
    return display.with_unit("MAE", standings.unit) + "."


def _ranking_caption(standings: Standings) -> str:
    table, days = standings.ranking, standings.losses.index
    count = int(table["intervals"].max())
    errors = f"Errors are in {standings.unit or 'the unit of the data'}."
    parts = [
        f"{counted(count, 'interval')}, {display.span_words(days, standings.resolution)}.",
        "Scores are means over the zones." if isinstance(standings, Pooled) else "",
        "Their units differ, so only scores without one are given." if standings.unit == MIXED else errors,
        f"rMAE divides by the naive forecast's MAE: {display.naive_words(standings.resolution)}.",
        "The p-value against it is Diebold and Mariano's.",
    ]
    if table["mcs_p"].notna().any():
        parts.append(f"An MCS p above {1 - CONFIDENCE:.1f} is in the {CONFIDENCE:.0%} model confidence set.")
    if (table["seeds"] > 1).any():
        parts.append("Seeds show as mean ± standard deviation.")
    if (table["intervals"] < count).any():
        parts.append("The baselines leave out the first days, for which no earlier price is given.")
    return " ".join(filter(None, parts))


def _row_style(standings: Standings, label: str) -> str:
    return "best" if label == standings.best else "baseline" if label in standings.baselines else ""
