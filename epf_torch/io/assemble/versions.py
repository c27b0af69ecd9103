"""Covariates whose rows say when they were issued: every version, on the prices' intervals."""

import pandas as pd

from epf_torch.io.assemble.aligning import containing, spread
from epf_torch.io.assemble.parts import Part
from epf_torch.market.calendar import on_clock
from epf_torch.market.forecast_names import is_forecast

_KEYS = ["timestamp", "issued"]
_DAY = pd.Timedelta(days=1)


def versions_of(name: str, sources: list[tuple[Part, str]], priced: pd.DatetimeIndex) -> pd.DataFrame:
    """One covariate's rows of ``Market.versions``. ``sources`` has the oldest file first."""
    rows = pd.concat([_aligned(part, column, priced) for part, column in sources], ignore_index=True)
    if (undated := rows["issued"].isna()).any():
        rows = rows[~(undated & rows["timestamp"].isin(rows["timestamp"][~undated]))]
    if (undated := rows["issued"].isna()).any():
        days = pd.DatetimeIndex(rows["timestamp"]).tz_localize(None).normalize()
        ahead = is_forecast(name)
        usual = on_clock(days - _DAY if ahead else days + _DAY, priced.tz).as_unit("us")
        rows = rows.assign(issued=rows["issued"].where(~undated, usual))
        sources[0][0].table.note(
            f"{undated.sum()} value(s) of '{name}' have no issue time, and count as known "
            + ("the day before." if ahead else "once their day is over.")
        )
    if len(sources) > 1 or undated.any():
        rows = rows.drop_duplicates(_KEYS, keep="last").sort_values(_KEYS)
    return rows.assign(name=name)[[*_KEYS, "name", "value"]]


def newest_values(versions: pd.DataFrame) -> pd.Series:
    """The last version of each interval, from the sorted versions of one covariate."""
    return versions.drop_duplicates("timestamp", keep="last").set_index("timestamp")["value"]


def side_by_side(versions: pd.DataFrame) -> pd.DataFrame:
    """``Market.versions`` as a file has them: a column a covariate, by ``timestamp`` and ``issued``."""
    wide = versions.pivot_table("value", _KEYS, "name", aggfunc="last", observed=True)
    return wide[list(versions["name"].unique())].rename_axis(columns=None)


def _aligned(part: Part, column: str, priced: pd.DatetimeIndex) -> pd.DataFrame:
    times = part.values.index
    issued = times.where(times.isna()) if part.issued is None else part.issued
    rows = pd.DataFrame({"timestamp": times, "issued": issued, "value": part.values[column].to_numpy()})
    rows = rows.dropna(subset="value").drop_duplicates(_KEYS, keep="last")
    distinct = pd.DatetimeIndex(rows["timestamp"].unique()).sort_values()
    if not part.priced and (spans := spread(distinct, priced, late=False)):
        covered = pd.DataFrame({"timestamp": distinct[spans[0]], "start": spans[1]})
        rows = rows.merge(covered).drop(columns="timestamp").rename(columns={"start": "timestamp"})
    elif not (starts := containing(distinct, priced)).equals(distinct):
        rows["timestamp"] = starts[distinct.get_indexer(rows["timestamp"])]
        return rows.groupby(_KEYS, dropna=False, as_index=False)["value"].mean()
    return rows.sort_values(_KEYS)
