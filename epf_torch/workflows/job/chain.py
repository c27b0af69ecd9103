"""Go on from a checkpoint: match newer data to the stored zones, whatever their roles are today."""

from dataclasses import replace

import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.errors import InputError, about, log, require
from epf_torch.io.named import spelling
from epf_torch.io.source import Source
from epf_torch.market.market import Market
from epf_torch.market.region import Region
from epf_torch.workflows.job.checks import FailedChecksError, joined_problems, zone_left_out
from epf_torch.workflows.job.merge import merged, require_same

Problems = dict[str, pd.DataFrame]  # by zone: rows of checks.csv


def continued(checkpoint: Checkpoint, source: Source) -> tuple[Region, Problems]:
    """The stored zones with what ``source`` adds, any new ones, and each zone's problems.

    Zones and neighbours need not be named again. A zone whose newer data is absent or refused keeps its
    history and is not forecast. If that goes for all, the job is refused.
    """
    saved = checkpoint.region
    if source.empty:
        return _stored_alone(saved, source), {}
    newer, problems = _with_stored_zones(source, saved).region(expected=list(saved.markets))
    names = _stored_names(saved, newer)
    markets, problems = dict(saved.markets), {names[name]: found for name, found in problems.items()}
    refused: dict[str, InputError] = {}
    for own, market in newer.markets.items():
        name = names[own]
        with about(name if len(names) > 1 else None):
            try:
                if name in saved.markets:
                    if not source.inputs:  # a named market's own facts are no wish of the user's
                        own_facts = (key for key in ("gate", "holidays") if key not in source.options)
                        market = replace(market, **{k: getattr(saved.markets[name], k) for k in own_facts})
                    market, found = merged(saved.markets[name], market, checkpoint.model.uses_covariates)
                    problems[name] = joined_problems(problems[name], found)
                markets[name] = market
            except InputError as error:
                if newer.targets == (own,):
                    raise
                log.warning(f"The newer data is left out. {error}")
                refused[name], problems[name] = error, zone_left_out(market, str(error))
    asked = [names[name] for name in newer.targets]
    targets = tuple(name for name in asked if name not in refused)
    if not set(targets) & set(saved.markets):
        first = next(name for name in asked if name in refused)
        table = joined_problems(*(problems[name].assign(zone=name) for name in refused))
        raise FailedChecksError(f"{first}: {refused[first]}", table)
    _require_newer(max(newer.markets[own].end for own in newer.targets if names[own] in targets), checkpoint)
    if absent := [name for name in (*saved.targets, *saved.neighbours) if name not in names.values()]:
        log.warning(f"There is no newer data for {', '.join(absent)}. The checkpoint keeps the history.")
    others = dict.fromkeys([*saved.neighbours, *(names[name] for name in newer.neighbours)])
    neighbours = tuple(name for name in others if name not in asked)
    auctions = saved.auctions | {names[name]: when for name, when in newer.auctions.items()}
    return Region(markets, targets, neighbours, newer.zoned, auctions), problems


def _stored_alone(saved: Region, source: Source) -> Region:
    """The checkpoint's own history. Of the keys for data, only the price limits can apply to it."""
    require(not source.neighbours, "neighbours= needs the market or its files beside the checkpoint.")
    limits = {key: value for key, value in source.options.items() if key in ("cap", "floor")}
    given = {key: value for key, value in source.options.items() if key not in limits}
    if unused := [f"market.{k}" for k, v in given.items() if v != getattr(Market, k, None)]:
        log.warning(f"No data is named, so these have no effect: {', '.join(unused)}.")
    return replace(
        saved, markets=saved.markets | {n: replace(saved.markets[n], **limits) for n in saved.targets}
    )


def _with_stored_zones(source: Source, saved: Region) -> Source:
    """``source`` with the checkpoint's covariates, and its zones and neighbours unless it names its own."""
    if saved.zoned and not source.zones and source.name in (None, "simulated"):
        named = [] if isinstance(source.neighbours, str) else source.neighbours or []
        zones = dict.fromkeys([*saved.targets, *saved.markets])
        source = replace(source, zones=[name for name in zones if name not in (*saved.neighbours, *named)])
    if not source.neighbours and source.zones != "all":
        own = list(map(spelling, source.zones or [source.name or ""]))
        others = [name for name in saved.neighbours if spelling(name) not in own]
        source = replace(source, neighbours=others or None)
    stored = [name for market in saved.markets.values() for name in market.covariates]
    return replace(source, options={**source.options, "covariates": stored})  # some may look like prices


def _stored_names(saved: Region, newer: Region) -> dict[str, str]:
    """The name that each newer zone has in the checkpoint, or its own if it is new.

    A market without a name, such as a file's, is taken for the checkpoint's one market. Its values are
    compared when they are merged. Data in which no zone to forecast is a stored one is refused.
    """
    stored = {spelling(name): name for name in saved.markets}
    names = {name: stored.get(spelling(name), name) for name in newer.markets}
    own, single = newer.targets[0], not saved.zoned and not newer.zoned
    if single and names[own] not in saved.markets and saved.targets[0] not in names.values():
        names[own] = saved.targets[0]
    ours, theirs = (", ".join(region.targets) for region in (saved, newer))
    require_same(
        {names[name] for name in newer.targets} & set(saved.markets),
        f"its {'market is' if single else 'zones are'} {ours}, not {theirs}",
    )
    return names


def _require_newer(end: pd.Timestamp, checkpoint: Checkpoint) -> None:
    """Refuse data that ends before the origin at which the checkpoint's model last learned."""
    require(
        end >= checkpoint.updated - pd.Timedelta(days=1),
        f"The checkpoint has already seen the prices of {end:%Y-%m-%d}, where these end. Give newer ones, "
        "or leave the checkpoint out.",
    )
