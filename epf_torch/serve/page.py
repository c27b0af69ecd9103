"""The service's page: the coming days, what changed since the last issue, and the record."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from epf_torch.evaluation.run import BASELINES, Run, clock_name, delivery_days, on_clock_named
from epf_torch.report import charts, display
from epf_torch.report.blocks import Block, Section, frame_block
from epf_torch.report.forecast_sections import forecast_section, zones_section
from epf_torch.report.formats import counted, label, number, percent
from epf_torch.report.page import render_page
from epf_torch.serve.record import RECORD_DAYS, Record
from epf_torch.workflows.issues import Issue, priced

_PROFIT_DAYS_SHOWN = 14


def service_page(
    issue: Issue, before: Issue | None, prices: Mapping[str, pd.Series], records: Mapping[str, Record]
) -> str:
    """The HTML for the newest ``issue``, beside the one ``before`` it and each zone's ``prices``."""
    parts = {zone: priced(part, prices.get(zone)) for zone, part in issue.run.by_zone().items()}
    histories = {
        zone: prices[zone][prices[zone].index < part.table.index[0]]
        for zone, part in parts.items()
        if zone in prices
    }
    if issue.run.zones:
        coming = zones_section(issue.run, histories, None)
    else:
        coming = forecast_section(parts[issue.run.market], histories.get(issue.run.market))
    earlier = {} if before is None else before.run.by_zone()
    changes = {
        zone: _changes(part, priced(earlier[zone], prices.get(zone)), before.issued)
        for zone, part in parts.items()
        if before is not None and zone in earlier
    }
    past = {zone: _record(part, records[zone]) for zone, part in parts.items() if zone in records}
    sections = [
        coming,
        _of_zones("What changed", changes, "This is the first issue."),
        _of_zones("The record", past, "No issue has been scored yet."),
    ]
    return render_page(f"Forecast for {display.target_words(issue.run)}", sections, [issue.run])


def _of_zones(title: str, found: Mapping[str, Section], otherwise: str) -> Section:
    """One zone's section, or one in which the reader picks a zone."""
    if len(found) <= 1:
        return replace(next(iter(found.values()), Section("", otherwise, [])), title=title)
    choices = {
        zone: [replace(block, caption=f"{own.answer} {block.caption}".strip()) for block in own.blocks[:1]]
        + own.blocks[1:]
        or [Block("", own.answer)]
        for zone, own in found.items()
    }
    return Section(title, "", [], choices=choices)


def _changes(run: Run, before: Run, issued: pd.Timestamp) -> Section:
    old = on_clock_named(before.table, clock_name(run.table.index))
    when = f"{issued.tz_convert(old.index.tz) if old.index.tz else issued:%a %d %b %H:%M %Z}"
    lines = {"this issue": run.table["forecast"], "the one before": old["forecast"], "price": old["actual"]}
    table = pd.concat(lines, axis=1, sort=True).dropna(axis=1, how="all")
    change = (lines["this issue"] - lines["the one before"]).dropna()
    missed = (old["actual"] - old["forecast"]).dropna()
    like, answer, facts = float(run.table["forecast"].abs().mean()), f"The issue before is of {when}.", []
    if len(missed):
        answer += f" Prices have come out since, through {missed.index[-1]:%a %d %b}."
        facts.append(("its mean error on those", number(missed.abs().mean(), like), run.unit))
    if len(change):
        largest = change.abs().idxmax()
        facts.append(("mean change of the forecast", number(change.mean(), like), run.unit))
        facts.append(
            (f"largest change, on {largest:%a %d %b %H:%M}", number(change[largest], like), run.unit)
        )
    unit = display.with_unit("price", run.unit)
    chart = charts.lines_chart(display.as_steps(table, run), "delivery time", unit)
    for trace in chart["data"]:
        trace.update(mode="lines", line=trace["line"] | {"shape": "hv", "width": 1.5})
    means = table.groupby(delivery_days(table)).mean()
    means = means.set_axis(means.index.strftime("%a %d %b").rename("day"))
    days = frame_block(display.with_unit("Each day's mean", run.unit), "", means)
    return Section("", answer, [Block("The two issues", chart=chart), days], facts)


def _record(run: Run, record: Record) -> Section:
    leads, facts = record.leads, []
    if leads.empty:
        return Section("", "No issue has prices to be scored against yet.", [])
    lead = 1 if 1 in leads.index else leads.index[0]
    first = leads.loc[lead]
    answer = (
        f"Over {counted(int(first['days']), 'day')}, the forecasts at lead {lead} were off by "
        f"{number(first['mae'])} {run.unit} on average, and the naive forecast by "
        f"{number(first['naive_mae'])}."
    )
    coverages = [name for name in leads if name.startswith("coverage_")][:2]
    facts += [(f"prices {label(name)} interval", percent(first[name]), "") for name in coverages]
    if record.profits is not None and len(record.profits):
        money = display.money(run.unit)
        facts.append(("the issued schedules earned", number(record.profits["profit"].sum()), money))
    return Section("", answer, list(_record_blocks(run, record, coverages)), facts)


def _record_blocks(run: Run, record: Record, coverages: list[str]) -> Iterator[Block]:
    errors = record.leads.filter(["mae", *(f"{name}_mae" for name in BASELINES)]).dropna(axis=1, how="all")
    caption = f"The last issue before each day's prices counts, over the last {RECORD_DAYS} days."
    table = record.leads[["days", *errors, *coverages]]
    yield frame_block(display.with_unit("By lead", run.unit), caption, table)
    if len(errors) > 1:
        lines = errors.rename(columns={"mae": run.model}).rename(columns=label)
        yield Block("", chart=charts.lines_chart(lines, "lead", display.with_unit("MAE", run.unit)))
    if record.profits is not None and len(record.profits):
        days = record.profits.tail(_PROFIT_DAYS_SHOWN)[::-1].rename(columns={"planned_profit": "planned"})
        days = days.set_axis(days.index.strftime("%a %d %b").rename("day"))
        caption = "The schedules as they were issued, settled at the real prices."
        yield frame_block(display.with_unit("The battery's profit", display.money(run.unit)), caption, days)
