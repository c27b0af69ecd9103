"""Join a checkpoint's history with newer data, if that is the same market in the same unit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.errors import InputError, about, log, require
from epf_torch.evaluation.run import MIXED, common_unit
from epf_torch.market.market import DAY, Market, describe_step
from epf_torch.market.region import Region

_REVISED_DAYS = 7  # operators correct single days. A longer stretch that differs throughout is another series
_REVISED_SHARE = 0.1
_OTHER_UNIT = 30.0


def continued(saved: Region, newer: Region, uses_covariates: bool) -> Region:
    """The saved zones with the newer data, and any new ones. One that ``newer`` lacks keeps its history."""
    if not newer.zoned and not saved.zoned:
        own, key = newer.targets[0], saved.targets[0]
        newer = replace(
            newer,
            markets={key if name == own else name: m for name, m in newer.markets.items()},
            targets=(key,),
        )
    require(
        set(newer.targets) & set(saved.markets),
        f"The checkpoint was made for other inputs: its zones are {', '.join(saved.targets)}, not "
        f"{', '.join(newer.targets)}. Leave it out to fit anew.",
    )
    markets = dict(saved.markets)
    for name, market in newer.markets.items():
        with about(name if len(newer.markets) > 1 else None):
            try:
                markets[name] = (
                    _joined(saved.markets[name], market, uses_covariates) if name in markets else market
                )
            except InputError as error:
                if newer.targets == (name,):
                    raise
                log.warning(f"The newer data is left out. {error}")
    absent = [name for name in (*saved.targets, *saved.neighbours) if name not in newer.markets]
    if absent:
        log.warning(f"There is no newer data for {', '.join(absent)}. The checkpoint keeps the history.")
    neighbours = tuple(
        name for name in dict.fromkeys([*saved.neighbours, *newer.neighbours]) if name not in newer.targets
    )
    return Region(markets, newer.targets, neighbours, newer.zoned, saved.auctions | newer.auctions)


def require_newer(region: Region, updated: pd.Timestamp) -> None:
    """Refuse data that ends before the origin at which a checkpoint's model last learned."""
    markets = [region.markets[name] for name in region.targets]
    end = max(market.end for market in markets)
    require(
        end >= updated - pd.Timedelta(days=1),
        f"The checkpoint has already seen the prices of {end:%Y-%m-%d}, where these end. Give newer ones, "
        "or leave the checkpoint out.",
    )


def _joined(saved: Market, newer: Market, uses_covariates: bool) -> Market:
    _require_same_facts(saved, newer)
    frame = newer.frame.reindex(columns=saved.frame.columns)
    if saved.timezone is not None and frame.index.tz is not None:
        frame = frame.tz_convert(saved.timezone)
    clock = frame.index.tz_localize(None).equals(newer.frame.index.tz_localize(None)) or not newer.clock_known
    _same(
        clock and (saved.timezone is None) == (frame.index.tz is None),
        f"its clock is {saved.timezone or 'unnamed'}, not {newer.timezone or 'unnamed'} (market.timezone)",
    )
    _require_same_prices(saved, frame["price"].dropna())
    _require_same_load(saved, frame)
    unused = [name for name in newer.covariates if name not in saved.covariates]
    if unused and uses_covariates:
        log.warning(f"The checkpoint was fitted without {', '.join(unused)}, and goes on without.")
    versions = saved.versions
    if newer.versions is not None:
        issues = newer.versions[newer.versions["name"].isin(saved.covariates)]
        if frame.index.tz is not None:
            issues = issues.assign(
                **{key: issues[key].dt.tz_convert(frame.index.tz) for key in ("timestamp", "issued")}
            )
        versions = pd.concat([versions, issues]).drop_duplicates(
            ["timestamp", "issued", "name"], keep="last", ignore_index=True
        )
    whole = frame.combine_first(saved.frame).loc[saved.frame.index[0] :, list(saved.frame)]
    known = (
        *saved.known,
        *(name for name in newer.dated if name in saved.covariates and name not in saved.known),
    )
    return replace(saved, frame=whole, versions=versions, known=known)


def _same(matches: object, difference: str) -> None:
    require(matches, f"The checkpoint was made for other inputs: {difference}. Leave it out to fit anew.")


def _require_same_facts(saved: Market, newer: Market) -> None:
    _same(
        saved.step == newer.step, f"its step is {describe_step(saved.step)}, not {describe_step(newer.step)}"
    )
    _same(
        saved.name == newer.name or "file" in (saved.name, newer.name),
        f"its market is {saved.name}, not {newer.name}",
    )
    _same(common_unit([saved.unit, newer.unit]) != MIXED, f"its unit is {saved.unit}, not {newer.unit}")
    zones = ["".join(filter(str.isalnum, market.series.lower())) for market in (saved, newer)]
    _same(zones[0] in zones[1] or zones[1] in zones[0], f"its series is {saved.series}, not {newer.series}")
    _same(saved.hindsight or not newer.hindsight, "it has no hindsight")
    changed = {
        "gate": newer.gate not in (saved.gate, Market.gate),
        "holidays": newer.holidays not in (saved.holidays, None),
        "published": any(
            saved.published.get(k) != v for k, v in newer.published.items() if k in saved.covariates
        ),
        "known": any(
            name not in saved.known
            for name in newer.known
            if name in saved.covariates and name not in newer.dated
        ),
        "real_time": newer.real_time and not saved.real_time,
    }
    if keys := [f"market.{key}" for key, differs in changed.items() if differs]:
        log.warning(f"The checkpoint keeps its own {', '.join(keys)}. Leave it out to fit with the new.")


def _require_same_prices(saved: Market, prices: pd.Series) -> None:
    """Refuse another unit, and another market where the days overlap. Say which days were revised."""
    if saved.step > DAY:
        recent = saved.prices.iloc[-12:]
    else:
        recent = saved.prices[saved.prices.index > saved.prices.index[-1] - pd.Timedelta(days=28)]
    old, new = recent.abs(), prices.iloc[-len(recent) :].abs()
    level = old.quantile(0.75)
    too_small = new.max() * _OTHER_UNIT <= level
    too_large = new.quantile(0.05) >= _OTHER_UNIT * max(level, old.max() / 3)
    _same(
        level == 0 or not (too_small or too_large),
        f"its prices are about {level:.4g}, and these about {new.quantile(0.75):.4g}, as in another unit",
    )
    both = pd.concat([saved.prices, prices], axis=1, join="inner", keys=["old", "new"])
    gaps = (both["old"] - both["new"]).abs()
    days = both.index.tz_localize(None).normalize()
    revised = (gaps > 0.011).groupby(days).any()
    if not revised.any():
        return
    # A day that is off by a power of ten, then or now, is for the input checks to judge.
    ratio = (both["new"].abs().groupby(days).sum() / both["old"].abs().groupby(days).sum()).to_numpy()
    corrected = ~((ratio > 0.125) & (ratio < 8)) & (len(revised) <= _REVISED_DAYS)
    far = (gaps.groupby(days).mean() > _REVISED_SHARE * level).to_numpy() & ~corrected
    throughout = len(revised) > _REVISED_DAYS and (gaps > 0.011).mean() > 0.5
    _same(not throughout and far.mean() <= 0.5, "its prices differ, as another market's would")
    first, last = revised.index[revised][[0, -1]]
    span = (
        f"{first:%Y-%m-%d}"
        if first == last
        else f"{revised.sum()} days from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    )
    log.warning(f"The prices of {span} were revised, by up to {gaps.max():.4g}. The newer ones are taken.")


def _require_same_load(saved: Market, frame: pd.DataFrame) -> None:
    """A zone's load tells it from another, even where no day overlaps. A power of ten is only a unit."""
    for name in (name for name in saved.covariates if "load" in name or "demand" in name):
        old, new = saved.frame[name].dropna(), frame[name].dropna()
        if len(old) and len(new) > 3 and old.min() > 0 and new.min() > 0 and new.nunique() > 1:
            low, high = old.quantile([0.01, 0.99])
            unit = 1000.0 ** np.round(np.log10(new.median() / old.median()) / 3)
            _same(
                0.6 * low < new.median() / unit < 1.5 * high,
                f"its {name} lies between {low:.4g} and {high:.4g}, and this is about {new.median():.4g}, "
                "as in another market",
            )
