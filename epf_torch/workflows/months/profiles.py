"""The output or consumption that weights a capture price: a covariate of the zone, or a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epf_torch.errors import log, require, unknown
from epf_torch.io.read import read_values
from epf_torch.market.grid import Grid
from epf_torch.market.market import Market
from epf_torch.market.region import Region
from epf_torch.market.view import Resolution
from epf_torch.workflows.months.calendar import Calendar


def read_profiles(given: Any, region: Region) -> dict[str, dict[str, pd.Series]]:
    """Each zone's profiles by name. A covariate's name stands for each zone's own."""
    if isinstance(given, Mapping):
        items = [(str(name), item) for name, item in given.items()]
    else:
        listed = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
        items = [(_name(item, region), item) for item in listed]
    names = [name for name, _ in items]
    require(len(set(names)) == len(names), f"Two profiles have the same name: {', '.join(names)}.")
    found: dict[str, dict[str, pd.Series]] = {zone: {} for zone in region.targets}
    for name, item in items:
        is_covariate, by_clock = _is_covariate(item, region), dict[str, pd.Series]()
        for zone in region.targets:
            market = region.markets[zone]
            if not is_covariate:
                if (clock := str(market.timezone)) not in by_clock:
                    by_clock[clock] = _read(item, name, market)
                found[zone][name] = by_clock[clock]
            elif item in market.covariates:
                found[zone][name] = market.frame[item].dropna()
            else:
                log.warning(f"{zone} has no {item}, and so no capture price for it.")
    return found


def on_calendar(profile: pd.Series, grid: Grid, calendar: Calendar) -> np.ndarray:
    """A profile as [days, slots] on the calendar's days, with NaN on those that it lacks."""
    wall = profile.index.tz_localize(None)
    profile = profile[(wall >= calendar.days[0]) & (wall.normalize() <= calendar.days[-1])]
    if len(profile) < 2:
        return np.full(calendar.blocks["base"].shape, np.nan)
    end = calendar.days[-1] + pd.Timedelta(days=1)
    view = Grid(
        Market(profile.to_frame("price")), Resolution.DAY, step=grid.step, first=calendar.days[0], target=end
    ).view
    return np.where(view.observed.any(axis=1, keepdims=True), view.prices, np.nan)


def _is_covariate(item: Any, region: Region) -> bool:
    names = dict.fromkeys(name for zone in region.targets for name in region.markets[zone].covariates)
    if isinstance(item, str) and item not in names and not Path(item).expanduser().exists():
        raise unknown("profile, which is neither a file nor the covariate", item, names)
    return isinstance(item, str) and item in names


def _name(item: Any, region: Region) -> str:
    if isinstance(item, pd.Series | pd.DataFrame):
        return str((item.name if isinstance(item, pd.Series) else item.columns[-1]) or "profile")
    require(isinstance(item, str | os.PathLike), "profiles takes covariates' names, files or pandas series.")
    return item if _is_covariate(item, region) else Path(item).stem


def _read(item: Any, name: str, market: Market) -> pd.Series:
    """A file's or a frame's one series, on the market's clock."""
    values = read_values(
        item.to_frame(name) if isinstance(item, pd.Series) else item, market.timezone or "UTC"
    )[0]
    require(
        values.shape[1] == 1,
        f"The profile {name} has the columns {', '.join(map(str, values))}. Give a file with one.",
    )
    profile = values.iloc[:, 0].dropna().sort_index()
    return profile if market.frame.index.tz else profile.tz_localize(None)
