"""Join one zone's stored history with newer data, if that is the same market in the same unit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epf_torch.errors import log, require
from epf_torch.evaluation.run import MIXED, common_unit
from epf_torch.io.bidding_zones import zone_named
from epf_torch.market import checks
from epf_torch.market.market import DAY, Market, describe_step

_REVISED_DAYS = 7  # operators correct single days. A longer stretch that differs throughout is another series
_REVISED_SHARE = 0.1  # of the price level: a day that is further off on average is not a revision
_ROUNDING = 0.011  # prices have two decimals, and files round them in different ways
_OTHER_UNIT = 30.0  # no market's level moves by such a factor within days
_POWER_OF_TEN = 8.0  # a day that is off by more is in another unit, or is a code
_LOAD_RANGE = (0.6, 1.5)  # how far a day's load can lie outside all that came before
_VERSION = ["timestamp", "issued", "name"]
_NOT_TAKEN = "the checkpoint's value is kept"


def merged(saved: Market, newer: Market, uses_covariates: bool) -> tuple[Market, pd.DataFrame]:
    """The stored history with the newer values, and the problems of those that were not taken.

    A newer value replaces a stored one only if it passes the input checks. Raises for another market.
    """
    saved = _with_earlier(saved, newer)
    _require_same_facts(saved, newer)
    frame = _on_stored_clock(saved, newer)
    _require_same_unit(saved, frame["price"].dropna())
    known = (*saved.known, *(name for name in newer.dated if name in saved.covariates))
    whole = replace(
        saved,
        frame=frame.combine_first(saved.frame).loc[saved.frame.index[0] :, list(saved.frame)],
        versions=_versions(saved, newer),
        known=tuple(dict.fromkeys(known)),
        **{key: limit for key in ("cap", "floor") if (limit := getattr(newer, key)) is not None},
    )
    whole, problems = _without_bad_revisions(saved, whole, newer.step)
    _require_same_prices(
        saved, whole.prices[whole.prices.index.isin(frame["price"].dropna().index)], newer.step
    )
    _require_same_load(saved, frame)
    if uses_covariates and (unused := [name for name in newer.covariates if name not in saved.covariates]):
        log.warning(f"The checkpoint was fitted without {', '.join(unused)}, and goes on without.")
    return whole, problems


def require_same(matches: object, difference: str) -> None:
    """Refuse a checkpoint for these inputs, unless ``matches`` holds."""
    require(matches, f"The checkpoint was made for other inputs: {difference}. Leave it out to fit anew.")


def _with_earlier(saved: Market, newer: Market) -> Market:
    """With an empty column for an earlier price that is new. No model is fitted on it, so it can join."""
    name = newer.earlier
    if name is None or saved.earlier is not None or name in saved.covariates:
        return saved
    return replace(
        saved,
        frame=saved.frame.assign(**{name: np.nan}),
        earlier=name,
        known=(*saved.known, *{name} & set(newer.known)),
        published=saved.published | {key: when for key, when in newer.published.items() if key == name},
    )


def _on_stored_clock(saved: Market, newer: Market) -> pd.DataFrame:
    frame = newer.frame.reindex(columns=saved.frame.columns)
    if saved.timezone is not None and frame.index.tz is not None:
        frame = frame.tz_convert(saved.timezone)
    clock = frame.index.tz_localize(None).equals(newer.frame.index.tz_localize(None)) or not newer.clock_known
    require_same(
        clock and (saved.timezone is None) == (frame.index.tz is None),
        f"its clock is {saved.timezone or 'unnamed'}, not {newer.timezone or 'unnamed'} (market.timezone)",
    )
    return frame


def _versions(saved: Market, newer: Market) -> pd.DataFrame | None:
    if newer.versions is None:
        return saved.versions
    issues = newer.versions[newer.versions["name"].isin(saved.covariates)]
    if saved.timezone is not None:
        issues = issues.assign(**{key: issues[key].dt.tz_convert(saved.timezone) for key in _VERSION[:2]})
    return pd.concat([saved.versions, issues]).drop_duplicates(_VERSION, keep="last", ignore_index=True)


def _without_bad_revisions(saved: Market, whole: Market, step: int) -> tuple[Market, pd.DataFrame]:
    """``whole`` with the stored values in place of newer ones that fail a check, and those findings."""
    stored, problems = saved.frame.reindex(whole.frame.index), pd.DataFrame(columns=checks.COLUMNS)
    if step < saved.step:  # an hour's value stands for each of its quarters
        stored = saved.frame.reindex(_floored(whole.frame.index, saved.step)).set_axis(whole.frame.index)
    revised = stored.notna() & whole.frame.notna() & (stored != whole.frame)
    lost = saved.versions
    if lost is not None:
        lost = lost[~_among(lost, whole.versions, [*_VERSION, "value"])]
    if not revised.any(axis=None) and (lost is None or lost.empty):
        return whole, problems
    found = checks.check(whole, origins="end")
    bad, rows, versions = found.market.frame.reindex(whole.frame.index).isna(), found.problems, whole.versions
    for row in rows[~rows["column"].isin(whole.dated)].itertuples():  # those that are only suspect too
        bad.loc[row.first : row.last, row.column] = True
    bad &= revised
    if lost is not None:
        lost = lost[~_among(lost, found.market.versions, _VERSION)]
        versions = pd.concat([versions, lost]).drop_duplicates(_VERSION, keep="last", ignore_index=True)
    undone = [bad.loc[row.first : row.last, row.column].any() for row in rows.itertuples()]
    problems = rows.loc[undone].assign(action=_NOT_TAKEN)
    for sentence in checks.describe(problems):
        log.warning(sentence)
    return replace(whole, frame=whole.frame.mask(bad, stored), versions=versions), problems


def _among(rows: pd.DataFrame, others: pd.DataFrame | None, keys: list[str]) -> np.ndarray:
    assert others is not None
    return pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(others[keys]))


def _floored(times: pd.DatetimeIndex, step: int) -> pd.DatetimeIndex:
    """The start of the interval of up to an hour that holds each time."""
    return times - pd.to_timedelta(times.minute % step, "min")


def _require_same_facts(saved: Market, newer: Market) -> None:
    finer = saved.step <= 60 and saved.step % newer.step == 0
    require_same(
        saved.step == newer.step or finer,
        f"its step is {describe_step(saved.step)}, not {describe_step(newer.step)}",
    )
    require_same(
        saved.name == newer.name or "file" in (saved.name, newer.name),
        f"its market is {saved.name}, not {newer.name}",
    )
    require_same(
        common_unit([saved.unit, newer.unit]) != MIXED, f"its unit is {saved.unit}, not {newer.unit}"
    )
    zones = ["".join(filter(str.isalnum, market.series.lower())) for market in (saved, newer)]
    require_same(
        zones[0] in zones[1] or zones[1] in zones[0], f"its series is {saved.series}, not {newer.series}"
    )
    codes = [_bidding_zone(market) for market in (saved, newer)]
    require_same(not all(codes) or codes[0] == codes[1], f"its zone is {codes[0]}, not {codes[1]}")
    require_same(saved.hindsight or not newer.hindsight, "it has no hindsight")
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
        "roles": any(saved.role(k) != role for k, role in newer.roles.items() if k in saved.covariates),
        "earlier": newer.earlier not in (saved.earlier, None),
    }
    if keys := [f"market.{key}" for key, differs in changed.items() if differs]:
        log.warning(f"The checkpoint keeps its own {', '.join(keys)}. Leave it out to fit with the new.")


def _bidding_zone(market: Market) -> str | None:
    """The zone that the market's name or series stands for."""
    zone = zone_named(market.name) or zone_named(market.series)
    return zone.code if zone else None


def _recent(saved: Market) -> pd.Series:
    """The sizes of the last four weeks' prices, or of the last twelve months'."""
    if saved.step > DAY:
        return saved.prices.iloc[-12:].abs()
    return saved.prices[saved.prices.index > saved.prices.index[-1] - pd.Timedelta(days=28)].abs()


def _require_same_unit(saved: Market, prices: pd.Series) -> None:
    old = _recent(saved)
    new, level = prices.iloc[-len(old) :].abs(), old.quantile(0.75)
    too_small = new.max() * _OTHER_UNIT <= level
    too_large = new.quantile(0.05) >= _OTHER_UNIT * max(level, old.max() / 3)
    require_same(
        level == 0 or not (too_small or too_large),
        f"its prices are about {level:.4g}, and these about {new.quantile(0.75):.4g}, as in another unit",
    )


def _require_same_prices(saved: Market, prices: pd.Series, step: int) -> None:
    """Refuse another market where the days overlap, and say which days were revised."""
    if step < saved.step:
        prices = prices.groupby(_floored(prices.index, saved.step)).mean()
    level = _recent(saved).quantile(0.75)
    both = pd.concat([saved.prices, prices], axis=1, join="inner", keys=["old", "new"])
    gaps = (both["old"] - both["new"]).abs()
    days = both.index.tz_localize(None).normalize()
    revised = (gaps > _ROUNDING).groupby(days).any()
    if not revised.any():
        return
    # A day that is off by a power of ten, then or now, is for the input checks to judge.
    ratio = (both["new"].abs().groupby(days).sum() / both["old"].abs().groupby(days).sum()).to_numpy()
    corrected = ~((ratio > 1 / _POWER_OF_TEN) & (ratio < _POWER_OF_TEN)) & (len(revised) <= _REVISED_DAYS)
    far = (gaps.groupby(days).mean() > _REVISED_SHARE * level).to_numpy() & ~corrected
    throughout = len(revised) > _REVISED_DAYS and (gaps > _ROUNDING).mean() > 0.5
    require_same(not throughout and far.mean() <= 0.5, "its prices differ, as another market's would")
    first, last = revised.index[revised][[0, -1]]
    span = (
        f"{first:%Y-%m-%d}"
        if first == last
        else f"{revised.sum()} days from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    )
    log.warning(f"The prices of {span} were revised, by up to {gaps.max():.4g}. The newer ones are taken.")


def _require_same_load(saved: Market, frame: pd.DataFrame) -> None:
    """A zone's load tells it from another, even where no day overlaps. A power of ten is only a unit."""
    for name in (name for name in saved.covariates if saved.role(name) == "load"):
        old, new = saved.frame[name].dropna(), frame[name].dropna()
        if len(old) and len(new) > 3 and old.min() > 0 and new.min() > 0 and new.nunique() > 1:
            low, high = old.quantile([0.01, 0.99])
            unit = 1000.0 ** np.round(np.log10(new.median() / old.median()) / 3)
            require_same(
                _LOAD_RANGE[0] * low < new.median() / unit < _LOAD_RANGE[1] * high,
                f"its {name} lies between {low:.4g} and {high:.4g}, and this is about {new.median():.4g}, "
                "as in another market",
            )
