"""The tables and words that the terminal, the page and the figure share for ``months_ahead``."""

import pandas as pd

from epf_torch.evaluation.months import RIVALS, capture_errors, month_errors
from epf_torch.evaluation.run import MIXED, Run, central_intervals

_HISTORY_MONTHS = 12


def heading(run: Run) -> str:
    """The months that a run covers."""
    assert run.months is not None
    first, last = (pd.Period(month).strftime("%B %Y") for month in run.months["month"].agg(["min", "max"]))
    return first if first == last else f"{first} to {last}"


def base_months(run: Run) -> pd.DataFrame:
    """One zone's base rows by the month's first day. Of a backtest, those of the nearest lead."""
    assert run.months is not None
    base = run.months[run.months["block"] == "base"].sort_values(["month", "lead"]).drop_duplicates("month")
    return base.set_index(pd.DatetimeIndex(base["month"])).dropna(axis=1, how="all")


def period_lines(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each month or quarter: the base with its interval, the other blocks, and capture rates."""
    key = rows.columns[0]
    rows = rows.assign(**{key: rows[key].where(rows["lead"] > 0, "rest of " + rows[key])}).set_index(key)
    base = rows[rows["block"] == "base"]
    interval = next(iter(central_intervals(base).values()), ())
    lines = base.filter(["forecast", *interval, "futures", "actual"]).rename(columns={"forecast": "base"})
    for block, own in rows[rows["block"] != "base"].groupby("block", sort=False):
        name = "off-peak" if block == "off_peak" else str(block).removeprefix("capture_")
        lines[name] = own["forecast"]
        if str(block).startswith("capture_"):
            lines[f"{name}_rate"] = own["forecast_rate"]
    return lines.dropna(axis=1, how="all")


def zone_lines(run: Run) -> pd.DataFrame:
    """Each zone's base forecast for each month."""
    lines = {zone: base_months(part).set_index("month")["forecast"] for zone, part in run.by_zone().items()}
    return pd.DataFrame(lines).T.rename_axis("zone")


def lead_errors(run: Run) -> pd.DataFrame:
    """The errors of the months' means, hours and capture rates by lead, as a mean over any zones."""
    errors = pd.concat(map(_errors, run.by_zone().values())).groupby("lead").mean(skipna=False)
    return _labelled(errors.filter(regex="coverage|_rate") if run.unit == MIXED else errors, run)


def zone_errors(run: Run) -> pd.DataFrame:
    """The same errors for each zone, at lead 1."""
    errors = pd.DataFrame({zone: _errors(part).iloc[0] for zone, part in run.by_zone().items()})
    return _labelled(errors.T.rename_axis("zone"), run)


def month_by_hour(run: Run) -> pd.DataFrame:
    """One zone's mean forecast for each hour of the day (rows) in each month (columns)."""
    table = run.at_lead(1).table if run.command != "forecast" else run.table
    times = table.index.tz_localize(None)
    means = table["forecast"].groupby([times.hour, times.to_period("M")]).mean().unstack()
    return means.rename(index="{:02d}:00".format, columns=str)


def past_months(run: Run, history: pd.Series | None) -> pd.Series:
    """The means of the last months before a forecast."""
    if history is None or run.command != "forecast":
        return pd.Series(dtype=float, index=pd.DatetimeIndex([]))
    means = history.tz_localize(None).resample("MS").mean()
    return means[means.index < base_months(run).index[0]].tail(_HISTORY_MONTHS)


def _errors(run: Run) -> pd.DataFrame:
    assert run.months is not None
    hours = (run.table["forecast"] - run.table["actual"]).abs().groupby(run.table["lead"]).mean()
    return month_errors(run.months).assign(hours=hours).join(capture_errors(run.months))


def _labelled(errors: pd.DataFrame, run: Run) -> pd.DataFrame:
    return errors.dropna(axis=1, how="all").rename(columns=RIVALS | {"forecast": run.model})
