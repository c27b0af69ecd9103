"""Fit a curve to quotes: its means meet them, and the adjustment is as smooth as that allows.

The criterion is the maximum smoothness of Benth, Koekebakker and Ollmar (2007), on days and with tension.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from epf_torch.errors import log, require
from epf_torch.io.months_quotes import read_quotes
from epf_torch.io.parsing.options import Options
from epf_torch.io.parsing.words import fold
from epf_torch.market.market import DAY, Market
from epf_torch.market.region import Region
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.months.calendar import Calendar

TOLERANCE = 0.01  # quotes are rounded to cents
_STIFFNESS = 10.0  # days: over less, bends are penalised, and over more, slopes, so that nothing overshoots
_REACH = 60.0  # days over which the adjustment fades where nothing is quoted
_EVEN_SHARE = 0.3  # of a day's mean price: the weight that an hour at zero has in the adjustment
_FIRST_DAYS = 7  # so few before the first quote go with it
_MOST_ROUNDS = 100
_STALE_DAYS = 4  # an exchange's longest break


def quotes_by_zone(request: Request, region: Region, origin: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """Each zone's quotes in the request's ``futures``."""
    if request.futures is None:
        return {}
    options = Options.of({key: request.source.options.get(key) for key in ("dayfirst", "decimal")})
    markets, found = {zone: region.markets[zone] for zone in region.targets}, {}
    clocks = {market.timezone for market in markets.values()}
    read = {clock: read_quotes(request.futures, clock, options) for clock in clocks}
    for zone, market in markets.items():
        quotes = read[market.timezone].drop(columns="zone")
        names = read[market.timezone]["zone"]
        require(len(markets) == 1 or names.all(), "For several zones, give the futures a column zone.")
        if len(markets) > 1 or names.nunique() > 1 or (names.all() and zone != "file"):
            quotes = quotes[names.map(fold) == fold(zone)]
        require(
            not request.tests or quotes["issued"].notna().all(),
            "A backtest needs to know when each quote came out. Give the futures a column issued.",
        )
        require(
            market.step < DAY or (quotes["block"] == "base").all(),
            "Daily prices have no peak. Give only quotes of the base, or finer prices.",
        )
        if not request.tests and (late := (quotes["issued"] > _gate(market, origin)).sum()):
            log.info(
                f"{late:,} quote(s) came out after {_gate(market, origin):%Y-%m-%d %H:%M}, and are not used."
            )
        found[zone] = quotes
    require(
        any(len(quotes) for quotes in found.values()),
        f"The futures are for {', '.join(names.unique())}, and not for {', '.join(markets)}.",
    )
    return found


def quotes_out(
    quotes: pd.DataFrame, market: Market, origin: pd.Timestamp, last: pd.Timestamp
) -> pd.DataFrame:
    """The newest quote of each contract that was out at the gate and delivers from ``origin`` to ``last``.

    A quote from before a delivery that has since begun knows nothing of its first days, and is left out.
    """
    out = quotes[~(quotes["issued"] > _gate(market, origin)) & (quotes["last"] >= origin)]
    stale = (out["first"] < origin) & (out["issued"] < origin - pd.Timedelta(days=_STALE_DAYS + 1))
    out = out[~stale].drop_duplicates()
    out = out[
        out["last"] <= out.loc[out["first"] <= last, "last"].max()
    ]  # later parts of a long one count too
    newest = out.groupby(["contract", "block"])["issued"].transform("max")
    out = out[~(out["issued"] < newest)]
    order = out.assign(
        days=out["last"] - out["first"], rank=out["block"].map(["base", "peak", "off_peak"].index)
    )
    return out.loc[order.sort_values(["days", "first", "rank"], kind="stable").index]


def fit_to_quotes(
    curve: np.ndarray,
    quotes: pd.DataFrame,
    calendar: Calendar,
    past: np.ndarray,
    kept: np.ndarray,
    limits: tuple[float, float],
) -> tuple[np.ndarray, pd.DataFrame]:
    """``curve`` [days, slots] moved to meet ``quotes``, and those with the columns ``model`` and ``curve``.

    A quote that the ones before it settle already is not met: ``used`` is false.

    Args:
        past: the prices [n, slots] before the curve, which count in a delivery that has begun.
        kept: the share of each of the first days that stays as it is, unless a quote is about those days.
        limits: the market's floor and cap.
    """
    start, days = len(past), len(curve)
    weights, settled = np.zeros((len(quotes), *curve.shape)), np.zeros(len(quotes))
    for row, (first, last, block) in enumerate(quotes[["first", "last", "block"]].to_numpy()):
        begin, end = calendar.position(first), calendar.position(last) + 1
        own = calendar.blocks[block][begin:end] / max(calendar.blocks[block][begin:end].sum(), 1e-9)
        over = max(start - begin, 0)
        settled[row] = (own[:over] * past[begin:]).sum()
        weights[row, begin + over - start : end - start] = own[over:]
    free = np.ones(days)
    if len(kept) and weights[:, 2 * len(kept) :].any(axis=(1, 2)).all():
        free[: len(kept)] -= kept[:days]
    # Dear hours take more of a day's adjustment. Quotes of the peak add a second one, of its spread.
    size = np.abs(curve) + _EVEN_SHARE * np.abs(curve).mean(axis=1, keepdims=True) + 1e-9
    shapes = [size / size.mean(axis=1, keepdims=True)]
    if (quotes["block"] != "base").any():
        peak = calendar.blocks["peak"][start : start + days].clip(max=1)
        shapes.append(peak - peak.mean())
    moves = np.stack(shapes) * free[:, None]
    effects = np.einsum("qds,kds->qkd", weights, moves)
    used = _independent(weights.reshape(len(quotes), -1))
    model = settled + np.einsum("qds,ds->q", weights, curve)
    adjustments, wanted = _smoothest(effects[used]), quotes["price"].to_numpy() - settled
    unlimited = curve
    for _ in range(_MOST_ROUNDS):  # what a limit cuts off, the other hours make up for
        gaps = (wanted - np.einsum("qds,ds->q", weights, curve))[used]
        if np.abs(gaps).max(initial=0) < TOLERANCE / 100:
            break
        unlimited = unlimited + np.einsum("kd,kds->ds", adjustments @ gaps, moves)
        curve = unlimited.clip(*limits)
    return curve, quotes.assign(
        model=model, curve=settled + np.einsum("qds,ds->q", weights, curve), used=used
    )


def name_contradictions(quotes: pd.DataFrame) -> None:
    """Warn of each quote that the curve misses, with the shorter contracts that it was fitted to instead."""
    for _, quote in quotes[(quotes["curve"] - quotes["price"]).abs() > TOLERANCE].iterrows():
        quoted = f"{quote['contract']} {quote['block']} is quoted at {quote['price']:g}"
        inside = quotes[
            quotes["used"] & (quotes["first"] >= quote["first"]) & (quotes["last"] <= quote["last"])
        ]
        if quote["used"] or inside.empty:
            log.warning(f"{quoted}, but the other quotes or the market's limits leave {quote['curve']:.2f}.")
            continue
        others = ", ".join(f"{row.contract} {row.block} at {row.price:g}" for row in inside.itertuples())
        log.warning(
            f"{quoted}, which contradicts {others}. The shortest count, and give {quote['curve']:.2f}."
        )


def _gate(market: Market, origin: pd.Timestamp) -> pd.Timestamp:
    return origin - pd.Timedelta(days=1) + pd.Timedelta(minutes=market.gate_minutes)


def _independent(weights: np.ndarray) -> np.ndarray:
    """Which rows [quotes] the rows before them don't determine."""
    products, used = weights @ weights.T, np.zeros(len(weights), dtype=bool)
    for row, own in enumerate(products):
        explained = own[used] @ np.linalg.solve(products[np.ix_(used, used)], own[used])
        used[row] = own[row] - explained > 1e-7 * own[row]
    return used


def _smoothest(effects: np.ndarray) -> np.ndarray:
    """The smoothest amounts [kinds, days, quotes] that raise one quote's mean by 1 and keep the others.

    ``effects`` [quotes, kinds, days] is what a unit of each amount adds to each mean.
    """
    _, kinds, days = effects.shape
    slope = sparse.diags([-1.0, 1.0], [0, 1], (days - 1, days), format="csr")
    bend = slope[:-1, :-1] @ slope
    unquoted = np.abs(effects).sum(axis=(0, 1)) == 0
    fading, before = unquoted / _REACH**2 + 1e-7, int(unquoted.argmin())
    if before > _FIRST_DAYS:  # the adjustment grows from nothing to the first quote
        fading[0] = 1.0
    else:
        fading[:before] = 1e-7
    roughness = _STIFFNESS**2 * bend.T @ bend + slope.T @ slope + sparse.diags(fading)
    rows = effects.reshape(len(effects), -1)
    responses = splu(sparse.block_diag([roughness] * kinds, format="csc")).solve(rows.T)
    return (responses @ np.linalg.pinv(rows @ responses)).reshape(kinds, days, -1)
