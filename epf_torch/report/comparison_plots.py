"""Still pictures of a comparison, for a paper and for notebooks."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.colors import BoundaryNorm, ListedColormap

from epf_torch.evaluation.comparison import Comparison
from epf_torch.evaluation.groups import ComparisonGroup
from epf_torch.evaluation.leaderboard import CONFIDENCE, MAIN_TEST, Leaderboard
from epf_torch.evaluation.run import BASELINES
from epf_torch.evaluation.tables import file_name
from epf_torch.report import display
from epf_torch.report.canvas import Picture, error_lines, heat_map, literal, picture, shortened, style, title
from epf_torch.report.display import BLUE, GRID, MUTED, SHADES

_MODELS_DRAWN = 6
_ENTRIES_LISTED = 30


def figures(group: ComparisonGroup) -> dict[str, Callable[[], Picture]]:
    """What draws each picture that applies to ``group``, by its name."""
    main = group.main
    found: dict[str, Callable[[], Picture]] = {"ranking": partial(_ranking, main)}
    if main.significance[MAIN_TEST].notna().any(axis=None):
        found["significance"] = partial(_significance, main)
    if isinstance(main, Comparison) and display.within_day(main.runs[0]):
        by_hour = main.misses.groupby(main.misses.index.hour).mean().rename_axis("hour")
        found["error_by_hour"] = partial(_errors, by_hour, main)
    if len(group.by_lead) > 1:
        found["error_by_lead"] = partial(_errors, group.errors_by_lead(), main)
    if group.zones:
        found["error_by_zone"] = partial(_errors, group.errors_by_zone(), main)
    return found


def write_figures(found: Sequence[ComparisonGroup], folder: Path) -> None:
    """Write each picture as a PDF. With several markets, its name starts with the market's."""
    for number, group in enumerate(found, 1):
        start = f"{file_name(number, group.main)}_" if len(found) > 1 else ""
        for name, draw in figures(group).items():
            draw().save(folder / f"{start}{name}.pdf")


def _ranking(board: Leaderboard) -> Picture:
    table = board.ranking.head(_ENTRIES_LISTED)
    errors, inside = table[board.main_error], table["in_mcs"].fillna(False)
    figure = picture(7, 1.9 + 0.3 * len(table))
    axes = figure.subplots()
    colours = [BLUE if inside[k] else SHADES[1] if k in board.models else "#c5cbd6" for k in table.index]
    spread = table["mae_spread"].fillna(0) if table["mae_spread"].notna().any() else None
    bars = axes.barh(range(len(table)), errors, xerr=spread, color=colours, height=0.65, ecolor=MUTED)
    if inside.any():
        bars[int(inside.argmax())].set_label(f"in the {CONFIDENCE:.0%} model confidence set")
    axes.bar_label(bars, fmt="%#.4g", padding=3, color=MUTED, fontsize=9)
    axes.set_yticks(range(len(table)), [literal(shortened(label)) for label in table.index])
    axes.invert_yaxis()
    axes.margins(x=0.12)
    style(axes, display.error_label(board.unit), "")
    axes.grid(visible=False)
    return _titled(figure, "Ranking", board)


def _significance(board: Leaderboard) -> Picture:
    p_values = board.significance[MAIN_TEST].iloc[:_ENTRIES_LISTED, :_ENTRIES_LISTED]
    ranks = range(1, len(p_values) + 1)
    names = [f"{rank}. {shortened(label)}" for rank, label in zip(ranks, p_values.index, strict=True)]
    figure = picture(max(7, 4 + 0.25 * len(names)), 2.6 + 0.25 * len(names))
    colours = {"cmap": ListedColormap(["#0b5c4d", "#12917a", "#a9dccd", GRID]), "edgecolors": "white"}
    steps = BoundaryNorm([0, 0.01, 0.05, 0.1, 1], 4)
    named = p_values.set_axis(names).set_axis(list(ranks), axis=1)
    heat_map(axes := figure.subplots(), named, "rival", "", "p-value", norm=steps, **colours)
    axes.tick_params(axis="x", labelrotation=0)
    return _titled(figure, "Does the row beat the column? Diebold-Mariano", board)


def _errors(errors: pd.DataFrame, board: Leaderboard) -> Picture:
    """Lines over hours or leads, or dots over zones."""
    models = [label for label in board.ranked_models if label in errors][:_MODELS_DRAWN]
    figure = picture(max(7, 0.22 * len(errors) * (errors.index.name == "zone")), 4.4)
    error_lines(
        figure.subplots(), errors.filter([*models, *BASELINES.values()]), display.error_label(board.unit)
    )
    return _titled(figure, f"Error by {errors.index.name}", board)


def _titled(figure: Picture, heading: str, board: Leaderboard) -> Picture:
    span = display.span_words(board.losses.index, board.resolution)
    about = f"{board.name}, {board.resolution.words}, {span}"
    about += f", lead {board.lead}" * (board.lead != 1)
    title(figure, heading, about, display.marks(board.runs))
    return figure
