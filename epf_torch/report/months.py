"""The report of ``months_ahead``: the months' fan, the curve by month and hour, quotes and capture rates."""

from collections.abc import Iterator, Mapping

import pandas as pd

from epf_torch.evaluation.months import RIVALS
from epf_torch.evaluation.run import Run
from epf_torch.market.market import DAY
from epf_torch.report import display, months_digest
from epf_torch.report.blocks import Block, Section, frame_block
from epf_torch.report.display import BLUE, INK, ORANGE, PALETTE
from epf_torch.report.formats import number
from epf_torch.report.traces import Chart, band_traces, chart_of, line_of, numbers, positions

ERRORS = "The MAE of the months' means beside the rivals', that of the hours, and that of capture rates."
_MONTH_AXIS = {"type": "date", "hoverformat": "%B %Y"}


def months_section(run: Run, history: pd.Series | Mapping[str, pd.Series] | None) -> Section:
    """The section of a forecast or a backtest. Of several zones, the reader picks one."""
    histories, parts, tested = display.by_zone(run, history), run.by_zone(), run.tested
    choices = {zone: list(_blocks(part, histories.get(zone))) for zone, part in parts.items()}
    blocks = [frame_block("Errors by lead", ERRORS, months_digest.lead_errors(run))] if tested else []
    if not run.zones:
        return Section(f"{run.model} on {run.market}", _answer(run), [*blocks, *choices[run.market]])
    title, zones = (
        ("Errors at lead 1", months_digest.zone_errors(run))
        if tested
        else ("Base", months_digest.zone_lines(run))
    )
    blocks.append(frame_block(f"{title} by zone", "Each zone is in its own unit.", zones))
    return Section(
        f"{run.model} on {run.market}", "Each zone is forecast by itself.", blocks, choices=choices
    )


def _answer(run: Run) -> str:
    base, unit = months_digest.base_months(run), f" {run.unit}".rstrip()
    if run.tested:
        first = months_digest.lead_errors(run).iloc[0]
        own, naive = map(number, first.reindex([run.model, RIVALS["naive"]]))
        return f"A month ahead, the forecast errs by {own}{unit}, and last month's mean by {naive}."
    low, high = (
        f"{number(base['forecast'][month])}{unit} in {month:%B %Y}"
        for month in base["forecast"].agg(["idxmin", "idxmax"])
    )
    return f"The base is {low}." if low == high else f"The base runs from {low} to {high}."


def _blocks(run: Run, history: pd.Series | None) -> Iterator[Block]:
    assert run.months is not None
    lead = " Each is forecast from the end of the month before." if run.tested else ""
    yield Block("The months", f"Each month's mean, with its intervals.{lead}", _fan_chart(run, history))
    if run.step < DAY:
        yield Block("By month and hour", "The curve's mean at each hour of the day.", _hours_chart(run))
    months = run.months[run.months["lead"] == 1] if run.tested else run.months
    if "forecast_rate" in months:
        caption = "A profile's price as a share of the month's base." + " Dots are what came." * run.tested
        yield Block("Capture rates", caption, _capture_chart(months.dropna(subset="forecast_rate")))
    for title, rows in (("Months", months), ("Quarters", None if run.tested else run.quarters)):
        if rows is not None:
            yield frame_block(
                title, "As they are traded.", months_digest.period_lines(rows), folded=run.tested
            )
    if run.quotes is not None and not run.tested:
        quotes = run.quotes.set_index("contract")[["block", "issued", "price", "curve", "model"]]
        quotes = quotes.dropna(axis=1, how="all").rename(columns={"price": "quote", "model": "model alone"})
        yield frame_block(
            "Futures", "Where quotes contradict each other, the curve meets the shortest.", quotes
        )


def _fan_chart(run: Run, history: pd.Series | None) -> Chart:
    base = months_digest.base_months(run)
    steps = base.reindex(base.index.union(base.index[-1:] + pd.offsets.MonthBegin()), method="ffill")
    traces = [
        *band_traces(steps),
        line_of("forecast", steps["forecast"], {"color": BLUE, "width": 2.5, "shape": "hv"}),
    ]
    past = months_digest.past_months(run, history)
    dots = {
        "price": (pd.concat([past, base.get("actual", past[:0])]), INK),
        "futures": (base.get("futures"), ORANGE),
    }
    for name, (values, colour) in dots.items():
        if values is not None and values.notna().any():
            middles = positions(values.index + pd.Timedelta(days=14))
            traces.append(line_of(name, values, {"color": colour}) | {"mode": "markers", "x": middles})
    chart = chart_of(traces, _MONTH_AXIS, display.with_unit("price", run.unit))
    return {**chart, "x": positions(steps.index)}


def _hours_chart(run: Run) -> Chart:
    means = months_digest.month_by_hour(run)
    trace = {
        "type": "heatmap",
        "z": [numbers(row) for row in means.to_numpy()],
        "y": list(means.index),
        "colorscale": "Viridis",
        "colorbar": {"thickness": 8, "outlinewidth": 0, "xpad": 4},
        "hovertemplate": "%{x}, %{y}: %{z}<extra></extra>",
    }
    chart = chart_of([trace], {"type": "category"}, "hour of the day")
    chart["layout"]["yaxis"].update(autorange="reversed", showgrid=False, type="category")
    chart["layout"].update(hovermode="closest", showlegend=False)
    return {**chart, "x": list(means.columns)}


def _capture_chart(rows: pd.DataFrame) -> Chart:
    traces = []
    for place, (block, own) in enumerate(rows.groupby("block", sort=False)):
        name, colour = str(block).removeprefix("capture_"), {"color": PALETTE[place % len(PALETTE)]}
        shared = {"x": list(own["month"]), "legendgroup": str(place)}
        traces.append(line_of(name, 100 * own["forecast_rate"], colour) | shared | {"mode": "lines+markers"})
        if own["actual_rate"].notna().any():
            dots = {"mode": "markers", "showlegend": False, "marker": {"symbol": "circle-open", "size": 9}}
            traces.append(line_of(f"{name}, actual", 100 * own["actual_rate"], colour) | shared | dots)
    return {
        **chart_of(traces, {"type": "category", "categoryorder": "category ascending"}, "capture rate (%)"),
        "x": [],
        "height": 280,
    }
