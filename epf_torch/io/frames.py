"""Markets as the frames of the Python API, and back. What a table can't hold travels in ``frame.attrs``.

Several zones make one long frame with a column ``zone``. Each version of a dated covariate is a further row,
with a time in the column ``issued``.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from epf_torch.errors import log, require
from epf_torch.io.assemble.joining import NoPriceError
from epf_torch.io.assemble.versions import side_by_side
from epf_torch.io.parsing.options import Options
from epf_torch.io.read import Reading, read_market
from epf_torch.market.market import Market
from epf_torch.market.region import Region

_FACTS = [f.name for f in fields(Market) if f.name not in ("frame", "versions", "clock_known")]


def market_frame(market: Market, problems: pd.DataFrame | None = None) -> pd.DataFrame:
    """One market's frame. ``problems`` are those that its reader found."""
    frame = market.frame.copy()
    if market.versions is not None and market.dated:
        issues = side_by_side(market.versions).reset_index("issued")
        frame = pd.concat([frame, issues[issues.index >= frame.index[0]]]).sort_index(kind="stable")
    frame.attrs = {fact: getattr(market, fact) for fact in _FACTS}
    frame.attrs |= {"timezone": market.timezone, "covariates": market.covariates}
    if problems is not None and len(problems):
        frame.attrs["problems"] = problems.astype(str).to_dict("records")
    return frame


def region_frame(region: Region, problems: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The frame of one market, or the long one of several, which is in UTC if their clocks differ."""
    frames = {name: market_frame(market, problems.get(name)) for name, market in region.markets.items()}
    if len(frames) == 1 and not region.zoned:
        return frames[region.targets[0]]
    parts = [frame.assign(zone=name) for name, frame in frames.items()]
    if len({str(part.index.tz) for part in parts}) > 1:
        parts = [part.tz_convert("UTC") if part.index.tz else part.tz_localize("UTC") for part in parts]
    whole = pd.concat(parts)
    whole = whole[["zone", *whole.columns.drop("zone")]]
    facts = {name: frame.attrs | {"naive": frame.index.tz is None} for name, frame in frames.items()}
    whole.attrs = {"zones": facts, "neighbours": list(region.neighbours), "zoned": region.zoned}
    whole.attrs["auctions"] = region.auctions
    return whole


def is_ours(data: object) -> bool:
    """Whether a frame comes from :func:`region_frame`, so that its ``attrs`` describe it."""
    return isinstance(data, pd.DataFrame | pd.Series) and bool({"covariates", "zones"} & set(data.attrs))


def readings_of(data: pd.DataFrame | pd.Series, options: Mapping[str, Any]) -> dict[str, Reading]:
    """Each zone of a frame from :func:`region_frame`, which the user may have changed since."""
    zones = data.attrs.get("zones")
    if zones is None:
        reading = _reading(data, data.attrs, options)
        return {reading.market.name: reading}
    rows = data.groupby("zone", sort=False) if "zone" in data else [(next(iter(zones)), data)]
    found = {}
    for name, part in rows:
        facts = zones.get(name, {}) | {"name": name}
        part = part.drop(columns="zone", errors="ignore").dropna(axis=1, how="all")
        part = part.tz_localize(None) if facts.get("naive") else part
        part.attrs = facts
        try:
            found[name] = _reading(part, facts, options)
        except NoPriceError as error:
            log.warning(f"{name}: The zone's data is left out. {error}")
    require(found, "No zone of the frame has prices.")
    return found


def _reading(data: pd.DataFrame | pd.Series, attrs: Mapping[str, Any], options: Mapping[str, Any]) -> Reading:
    frames = [data]
    if isinstance(data, pd.DataFrame) and "issued" in data and data["issued"].isna().any():
        dated = data["issued"].notna()
        issues = data[dated].dropna(axis=1, how="all")
        plain = data[~dated].drop(columns=issues.columns if dated.any() else "issued")
        frames = [plain.dropna(how="all"), issues] if dated.any() else [plain]
    reading = read_market(frames, **vars(Options.of({"timezone": attrs.get("timezone"), **options})))
    market, facts = reading.market, {fact: attrs[fact] for fact in _FACTS if fact in attrs}
    # Columns added since then go by the default rule.
    added = [name for name in market.known if name not in attrs.get("covariates", ())]
    facts["known"] = tuple(name for name in market.covariates if name in [*facts.get("known", ()), *added])
    facts["earlier"] = facts.get("earlier") if facts.get("earlier") in market.covariates else None
    for fact in ("published", "roles"):
        facts[fact] = {name: v for name, v in facts.get(fact, {}).items() if name in market.covariates}
    problems = reading.problems
    if attrs.get("problems") and not len(problems):
        problems = pd.DataFrame(attrs["problems"])
        problems = problems.assign(**{key: problems[key].map(pd.Timestamp) for key in ("first", "last")})
        end = market.prices.index[-1].tz_localize(None)
        problems = problems[[last.tz_localize(None) > end for last in problems["last"]]]
    notes = reading.notes if len(reading.problems) else ()
    return replace(reading, market=replace(market, **facts), problems=problems, notes=notes)
