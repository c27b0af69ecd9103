"""The part of a page that says why a fuzzy model forecasts what it does."""

from epf_torch.core.findings import Explanation
from epf_torch.report import charts, digest, display
from epf_torch.report.blocks import Block, Cell, Section
from epf_torch.report.formats import joined, number, percent

_RULES_SHOWN = 8
_NEXT_TO_NOTHING = 0.01  # of the forecast's size


def explanation_section(explanation: Explanation, unit: str) -> Section:
    """The rules of a fuzzy model, and how its inputs add up to one period's forecast."""
    parts = digest.largest_parts(explanation.reasons)
    means, by_cause = parts.mean(), explanation.causes is not None
    answer = f"The forecast starts from a recent price level of {number(means.iloc[0])} {unit}".strip() + "."
    blocks = []
    if len(means) > 1:
        strongest = means.iloc[1:].abs().argmax() + 1
        way = "up" if means.iloc[strongest] > 0 else "down"
        size = number(abs(means.iloc[strongest]), means.iloc[0])
        answer += f" The largest move comes from {means.index[strongest]}: {way} by {size}."
        several = len(parts) > 1
        caption = joined(
            ["Means over the day." * several, "Each cause against its last week." * by_cause], " "
        )
        blocks.append(
            Block("From level to forecast", caption, charts.waterfall_chart(means, unit), half=several)
        )
        if several:
            chart = charts.stacked_chart(parts.iloc[:, 1:], unit)
            blocks.append(Block("Through the day", "What each input adds to the level.", chart, half=True))

    rules = explanation.rules.sort_values("firing", ascending=False)
    size = explanation.contributions.sum(axis=1).abs().mean()
    like, moved = max(rules["effect"].abs().max(), size / 100), rules["effect"].abs().sum()
    if len(rules) and moved < _NEXT_TO_NOTHING * size:
        answer += (
            f" The rules contribute next to nothing here: signs aside, their effects add up to"
            f" {number(moved, size)}."
        ) + " The forecast is that of the part that they share." * (not by_cause)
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
    caption = "Those that fire most come first. A rule's effect is what it adds to this forecast's mean."
    if rows:
        blocks.append(Block("The rules", caption, head=head, rows=rows[:_RULES_SHOWN]))
    if rows[_RULES_SHOWN:]:
        blocks.append(Block("The other rules", head=head, rows=rows[_RULES_SHOWN:], folded=True))
    warning = (
        f"This period is far from every rule: {explanation.distance:.1f} spreads, where few training days "
        f"exceed {explanation.limit:.1f}. The model extrapolates, so trust it less."
    )
    title = f"Why this forecast for {explanation.period:%Y-%m-%d}"
    title += f" in {explanation.zone}" if explanation.zone else ""
    return Section(title, answer, blocks, warning=warning if explanation.unusual else "")
