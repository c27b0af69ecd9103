"""For notebooks and scripts: the tables of ``epf compare`` as frames, and figures that show by themselves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from epf_torch.core.findings import Explanation
from epf_torch.errors import InputError, require, require_choice
from epf_torch.evaluation.folder import read_run
from epf_torch.evaluation.frames import run_of
from epf_torch.evaluation.groups import ComparisonGroup, all_boards, grouped
from epf_torch.evaluation.leaderboard import LATER_COLUMNS, MAIN_TEST
from epf_torch.evaluation.matching import on_same_clock
from epf_torch.evaluation.run import Run, clock_name
from epf_torch.evaluation.tables import p_value_table, ranking_table, significance_tables
from epf_torch.evaluation.valuation import battery_of
from epf_torch.io.read import market_from_frame
from epf_torch.report.months_comparison import MonthsCompared
from epf_torch.report.paper import write_comparison
from epf_torch.workflows.compare import compare as comparing

if TYPE_CHECKING:
    from epf_torch.report.canvas import Picture

Forecasts: TypeAlias = pd.DataFrame | str | Path
_SHOWN = ["market", "lead", "mae", "rmae", "rmse", "pinball", "coverage_90", "battery_share", *LATER_COLUMNS]


class Compared(Mapping[str, pd.DataFrame]):
    """The tables of a comparison, as attributes or by key, under the names of the command's files.

    ``ranking`` (indexed by model) and ``p_values`` hold every market, zone and lead. The square tables,
    such as ``diebold_mariano_absolute``, are of the first market, or of all zones together, at lead 1;
    :meth:`at` picks another. A small p-value says that the row beats the column.
    """

    def __init__(self, found: Sequence[ComparisonGroup]) -> None:
        self.groups = list(found)

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        everything = all_boards(self.groups)
        whole = {
            "ranking": ranking_table(everything).set_index("model"),
            "p_values": p_value_table(everything),
        }
        return whole | significance_tables(self.groups[0].main)

    @property
    def best(self) -> str:
        """The most accurate model."""
        return self.groups[0].main.best

    def p_value(self, model: str, rival: str, loss: str = "absolute") -> float:
        """The Diebold-Mariano p-value, allowing for autocorrelation: small if ``model`` beats ``rival``."""
        main = self.groups[0].main
        require_choice("loss", loss, main.daily_losses)
        table = main.significance[f"diebold_mariano_{loss}"]
        for label in (model, rival):
            require_choice("model", label, table.index)
        return float(table.loc[model, rival])

    def at(self, market: str | None = None, lead: int | None = None) -> "Compared":
        """The comparison in one market or zone, at one lead, or both."""
        everything = all_boards(self.groups)
        name = self.groups[0].main.name if market is None else market
        require_choice("market", name, dict.fromkeys(each.name for each in everything))
        by_lead = {each.lead: each for each in reversed(everything) if each.name == name}
        require(lead is None or lead in by_lead, f"{name} has the leads {sorted(by_lead)}, not {lead}.")
        return Compared([ComparisonGroup(by_lead if lead is None else {lead: by_lead[lead]})])

    def save(self, folder: str | Path) -> None:
        """Write what ``epf compare`` writes: CSV, Markdown, LaTeX, PDF figures and the report."""
        write_comparison(self.groups, Path(folder).expanduser())

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name == "groups" or name not in self._tables:
            raise AttributeError(f"A comparison has no table '{name}'.")
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def __repr__(self) -> str:
        return self._summary().to_string(float_format="{:.4g}".format, na_rep="")

    def _repr_html_(self) -> str:
        return str(self._summary().to_html(float_format="{:.4g}".format, na_rep=""))

    def _summary(self) -> pd.DataFrame:
        mains = [group.main for group in self.groups]
        table = ranking_table(mains).set_index("model").filter(_SHOWN)
        against_best = [p for each in mains for p in each.significance[MAIN_TEST].loc[each.best]]
        return table.assign(p_best_beats_it=against_best).dropna(axis=1, how="all")


def compare(
    *forecasts: Forecasts | Sequence[Forecasts] | Mapping[str, Forecasts | Sequence[Forecasts]],
    zones: Sequence[str] | str | None = None,
    battery: Mapping[str, float] | bool | None = True,
    prices: pd.DataFrame | pd.Series | None = None,
    timezone: str | None = None,
) -> Compared | MonthsCompared:
    """Rank forecasts on the intervals that they share, and test the differences, as ``epf compare`` does.

    Args:
        forecasts: frames from ``backtest`` or ``forecast``, or whatever paths the command takes; singly, in
            a list, or frames and run folders in a dict whose keys name them. A list under one key holds one
            model's seeds or days.
        zones: the zones to keep.
        battery: the command's ``battery.*`` keys. ``None`` or ``False`` leaves the battery out.
        prices: newer prices, for frames from ``forecast``.
        timezone: the market's clock, for files and prices in UTC.
    """
    market = None
    if prices is not None:
        market = market_from_frame(prices, timezone=timezone or prices.attrs.get("timezone"))
    found = comparing.compare(
        list(_sources(forecasts)), market, battery_of(battery), zones=zones, reading={"timezone": timezone}
    )
    return MonthsCompared(found) if isinstance(found, pd.DataFrame) else Compared(grouped(found))


def plot(
    what: "Forecasts | Compared | Explanation",
    history: pd.DataFrame | pd.Series | None = None,
    *,
    kind: str | None = None,
    zone: str | None = None,
) -> "Picture":
    """A matplotlib figure of a forecast, a backtest, a run's folder, a comparison or an explanation.

    Args:
        history: the market's prices, whose last days are drawn before a forecast.
        kind: of a backtest, ``forecast``. Of that or a comparison, ``ranking``, ``significance``,
            ``error_by_hour``, ``error_by_lead`` or ``error_by_zone``, as far as they apply.
        zone: draw only this one.
    """
    from epf_torch.report import comparison_plots, plots

    if isinstance(what, Explanation):
        require(kind is None and zone is None and history is None, "An explanation's figure has no options.")
        return plots.explanation_figure(what)
    if not isinstance(what, Compared):
        run = _run(what)
        if zone is not None:
            require_choice("zone", zone, run.by_zone())
            run, zone = run.by_zone()[zone], None
        if kind in (None, "forecast"):
            return plots.forecast_figure(run, None if history is None else _prices(history, run))
        require(run.lead_unit != "month", "Runs of months_ahead have only the figure of kind forecast.")
        what = Compared(grouped(list(comparing.compare([run]))))
    require(history is None, "Only the figure of a forecast takes a history.")
    choices = comparison_plots.figures((what if zone is None else what.at(zone)).groups[0])
    require_choice("kind of figure", kind or "ranking", choices)
    return choices[kind or "ranking"]()


def _sources(given: Any) -> Iterator[Run | str | Path]:
    if isinstance(given, str | Path):
        yield given
    elif isinstance(given, Mapping):
        for name, own in given.items():
            for source in own if isinstance(own, list | tuple) else [own]:
                require(
                    not isinstance(source, str | Path) or not Path(source).expanduser().is_file(),
                    f"The columns of {source} name its models, so give it beside the dict, without a name.",
                )
                yield replace(_run(source), model=str(name))
    elif isinstance(given, list | tuple):
        for each in given:
            yield from _sources(each)
    else:
        yield _run(given)


def _run(source: object) -> Run:
    if isinstance(source, str | Path):
        return read_run(source, whole=False)
    if isinstance(source, pd.DataFrame):
        return run_of(source)
    raise InputError(
        f"Give a frame from backtest or forecast, or a run's folder, not a {type(source).__name__}."
    )


def _prices(history: pd.DataFrame | pd.Series, run: Run) -> pd.Series:
    require(len(run.by_zone()) == 1, "A history is one zone's. Name that with zone=.")
    clock = next(iter(run.by_zone().values())).table.index
    return on_same_clock(market_from_frame(history, timezone=clock_name(clock)).prices, clock)
