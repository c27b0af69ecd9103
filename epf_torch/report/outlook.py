"""The parts of a page about one period: its forecast, and why the model made it."""

import pandas as pd

from epf_torch.core.findings import Explanation
from epf_torch.evaluation.run import BASELINES, Run, central_intervals
from epf_torch.report import charts, display
from epf_torch.report.blocks import Block, Cell, Section, number, percent

_RULES_SHOWN = 8


def forecast_section(run: Run, history: pd.Series | None) -> Section:
    """The fan chart and the figures of a ``forecast`` run."""
    table, forecast = run.table, run.table["forecast"]
    like = float(forecast.abs().mean())
    widest = next(iter(central_intervals(table).items()), None)

    def price(value: float) -> str:
        return number(value, like)

    amount = f"{price(forecast.mean())} {run.unit}".strip()
    if len(table) > 1:
        answer = f"{run.model} expects {amount} on average."
        facts = [("mean", price(forecast.mean()), run.unit)]
        facts += [
            (f"{word}, at {time:%H:%M}", price(forecast[time]), run.unit)
            for word, time in (("highest", forecast.idxmax()), ("lowest", forecast.idxmin()))
        ]
    else:
        answer, facts = f"{run.model} expects {amount}.", [("forecast", price(forecast.mean()), run.unit)]
    if widest is None:
        answer += " This forecast has no intervals."
    else:
        level, (lower, upper) = widest
        width = (table[upper] - table[lower]).mean()
        facts.append((f"width of the {level:g}% interval", price(width), run.unit))

    columns = {"forecast": "forecast", **{name: name for name in (widest[1] if widest else ())}}
    columns.update({name: label for name, label in {"actual": "price", **BASELINES}.items() if name in table})
    shown = table[list(columns)].dropna(axis=1, how="all")
    stamps = display.period_labels(run)
    rows = [
        [Cell(stamp), *(Cell(price(value)) for value in row)]
        for stamp, row in zip(stamps, shown.to_numpy(), strict=True)
    ]
    head = ["start", *(columns[name] for name in shown)]
    blocks = [
        Block("", chart=charts.fan_chart(run, history)),
        Block(display.with_unit("The figures", run.unit), head=head, rows=rows, folded=len(rows) > 1),
    ]
    return Section(f"{run.market}: {run.resolution.words}", answer, blocks, facts)


def explanation_section(explanation: Explanation, unit: str) -> Section:
    """The rules of a fuzzy model, and how its inputs add up to one period's forecast."""
    parts = explanation.contributions
    means = parts.mean()
    answer = f"The forecast starts from a recent price level of {number(means.iloc[0])} {unit}".strip() + "."
    blocks = []
    if len(means) > 1:
        strongest = means.iloc[1:].abs().argmax() + 1
        way = "up" if means.iloc[strongest] > 0 else "down"
        size = number(abs(means.iloc[strongest]), means.iloc[0])
        answer += f" The largest move comes from {means.index[strongest]}: {way} by {size}."
        several = len(parts) > 1
        caption = "Means over the day." if several else ""
        blocks.append(
            Block("From level to forecast", caption, charts.waterfall_chart(means, unit), half=several)
        )
        if several:
            chart = charts.stacked_chart(parts.iloc[:, 1:], unit)
            blocks.append(Block("Through the day", "What each input adds to the level.", chart, half=True))

    rules = explanation.rules.sort_values("firing", ascending=False)
    like = rules["effect"].abs().max()
    rows = [
        [
            Cell(str(rule.rule), "prose"),
            Cell(percent(rule.firing), bar=rule.firing),
            Cell(percent(rule.share)),
            Cell(("+" if rule.effect > 0 else "") + number(rule.effect, like * 10)),
        ]
        for rule in rules.itertuples()
    ]
    head = ["rule", "fires here", "on average", display.with_unit("effect", unit)]
    caption = "The strongest first. A rule's effect is how much higher the forecast lies when it fires."
    if rows:
        blocks.append(Block("The rules", caption, head=head, rows=rows[:_RULES_SHOWN]))
    if rows[_RULES_SHOWN:]:
        blocks.append(Block("The other rules", head=head, rows=rows[_RULES_SHOWN:], folded=True))
    warning = (
        f"This period is far from every rule: {explanation.distance:.1f} spreads, where few training days "
        f"exceed {explanation.limit:.1f}. The model extrapolates, so trust it less."
    )
    title = f"Why this forecast for {explanation.period:%Y-%m-%d}"
    return Section(title, answer, blocks, warning=warning if explanation.unusual else "")
