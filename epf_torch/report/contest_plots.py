"""Still pictures of a comparison, for a paper and for notebooks."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from epf_torch.evaluation.comparison import Comparison
from epf_torch.evaluation.contests import Contest, main_error
from epf_torch.evaluation.run import BASELINES
from epf_torch.evaluation.standings import CONFIDENCE, MAIN_TEST, Standings
from epf_torch.evaluation.tables import file_name
from epf_torch.report import display
from epf_torch.report.canvas import Picture, heat_map, literal, picture, style, title
from epf_torch.report.display import BLUE, GRID, MUTED, PALETTE, SHADES

_MODELS_DRAWN = 6
_ENTRIES_LISTED = 30
_LONGEST_NAME = 40
_DASHES = dict(zip(BASELINES.values(), ("--", ":", "-."), strict=True))


def figures(contest: Contest) -> dict[str, Callable[[], Picture]]:
    """What draws each picture that applies to ``contest``, by its name."""
    main = contest.main
    found: dict[str, Callable[[], Picture]] = {"ranking": partial(_ranking, main)}
    if main.significance[MAIN_TEST].notna().any(axis=None):
        found["significance"] = partial(_significance, main)
    if isinstance(main, Comparison) and display.within_day(main.runs[0]):
        by_hour = main.misses.groupby(main.misses.index.hour).mean().rename_axis("hour")
        found["error_by_hour"] = partial(_errors, by_hour, main)
    if len(contest.by_lead) > 1:
        found["error_by_lead"] = partial(_errors, contest.errors_by_lead(), main)
    if contest.zones:
        found["error_by_zone"] = partial(_errors, contest.errors_by_zone(), main)
    return found


def write_figures(found: Sequence[Contest], folder: Path) -> None:
    """Write each picture as a PDF. With several markets, its name starts with the market's."""
    for number, contest in enumerate(found, 1):
        start = f"{file_name(number, contest.main)}_" if len(found) > 1 else ""
        for name, draw in figures(contest).items():
            draw().save(folder / f"{start}{name}.pdf")


def _ranking(standings: Standings) -> Picture:
    table = standings.ranking.head(_ENTRIES_LISTED)
    errors, inside = table[main_error(standings)], table["in_mcs"].fillna(False)
    figure = picture(7, 1.9 + 0.3 * len(table))
    axes = figure.subplots()
    colours = [BLUE if inside[k] else SHADES[1] if k in standings.models else "#c5cbd6" for k in table.index]
    spread = table["mae_spread"].fillna(0) if table["mae_spread"].notna().any() else None
    bars = axes.barh(range(len(table)), errors, xerr=spread, color=colours, height=0.65, ecolor=MUTED)
    if inside.any():
        bars[int(inside.argmax())].set_label(f"in the {CONFIDENCE:.0%} model confidence set")
    axes.bar_label(bars, fmt="%#.4g", padding=3, color=MUTED, fontsize=9)
    axes.set_yticks(range(len(table)), [literal(_short(label)) for label in table.index])
    axes.invert_yaxis()
    axes.margins(x=0.12)
    style(axes, _error_label(standings), "")
    axes.grid(visible=False)
    return _titled(figure, "Ranking", standings)


def _significance(standings: Standings) -> Picture:
    p_values = standings.significance[MAIN_TEST].iloc[:_ENTRIES_LISTED, :_ENTRIES_LISTED]
    ranks = range(1, len(p_values) + 1)
    names = [f"{rank}. {_short(label)}" for rank, label in zip(ranks, p_values.index, strict=True)]
    figure = picture(max(7, 4 + 0.25 * len(names)), 2.6 + 0.25 * len(names))
    colours = {"cmap": ListedColormap(["#0b5c4d", "#12917a", "#a9dccd", GRID]), "edgecolors": "white"}
    steps = BoundaryNorm([0, 0.01, 0.05, 0.1, 1], 4)
    named = p_values.set_axis(names).set_axis(list(ranks), axis=1)
    heat_map(axes := figure.subplots(), named, "rival", "", "p-value", norm=steps, **colours)
    axes.tick_params(axis="x", labelrotation=0)
    return _titled(figure, "Does the row beat the column? Diebold-Mariano", standings)


def _errors(errors: pd.DataFrame, standings: Standings) -> Picture:
    """Lines over hours or leads, or dots over zones."""
    models = [label for label in standings.ranked_models if label in errors][:_MODELS_DRAWN]
    named = not pd.api.types.is_numeric_dtype(errors.index)
    figure = picture(max(7, 0.22 * len(errors) * named), 4.4)
    axes = figure.subplots()
    look: dict[str, Any]
    x = range(len(errors)) if named else errors.index
    for label in (*models, *(label for label in _DASHES if label in errors)):
        if label in models:
            look = {"color": PALETTE[models.index(label)], "marker": "o", "markersize": 4, "linestyle": "-"}
        else:
            marker = "x+1"[list(_DASHES).index(label)] if named else ""
            look = {"color": MUTED, "marker": marker, "linewidth": 1, "linestyle": _DASHES[label]}
        if named:
            look["linestyle"] = ""
        axes.plot(x, errors[label], label=literal(_short(label)), **look)
    if named:
        axes.set_xticks(x, map(literal, errors.index), rotation=90)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(14, integer=True))
    axes.set_ylim(bottom=0)
    style(axes, errors.index.name, _error_label(standings))
    return _titled(figure, f"Error by {errors.index.name}", standings)


def _error_label(standings: Standings) -> str:
    return "rMAE" if main_error(standings) == "rmae" else display.with_unit("MAE", standings.unit)


def _short(label: str) -> str:
    """The end is kept, since it holds a setting's value or the mark of hindsight."""
    return label if len(label) <= _LONGEST_NAME else f"{label[:18]}…{label[18 - _LONGEST_NAME :]}"


def _titled(figure: Picture, heading: str, standings: Standings) -> Picture:
    span = display.span_words(standings.losses.index, standings.resolution)
    about = f"{standings.name}, {standings.resolution.words}, {span}"
    title(
        figure,
        heading,
        about + f", lead {standings.lead}" * (standings.lead != 1),
        display.marks(standings.runs),
    )
    return figure
