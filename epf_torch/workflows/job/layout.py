"""Put the zones that one copy of a model sees on a plan's grid."""

import math
from collections.abc import Sequence
from dataclasses import replace

from epf_torch.core.fitted import Fitted, Inputs
from epf_torch.core.walk import Walk
from epf_torch.errors import InputError, about, log, require
from epf_torch.market.grid import Grid
from epf_torch.market.market import DAY, Market
from epf_torch.market.region import Region
from epf_torch.workflows.job.earlier import corrects_earlier
from epf_torch.workflows.job.fuels import fuel_columns, newest_quotes, takes_index
from epf_torch.workflows.job.history import require_history, usable_part
from epf_torch.workflows.job.plan import Plan


def unfitted(walk: Walk, region: Region, group: Sequence[str], plan: Plan) -> Fitted:
    """A copy of a model that has no inputs yet, at a step that all zones of ``group`` fit on."""
    step = math.gcd(*(min(plan.steps.get(name, region.markets[name].step), DAY) for name in group))
    return Fitted(walk, [], {}, step, plan.periods_ahead, plan.day_start)


def lay_out(fitted: Fitted, region: Region, group: Sequence[str], plan: Plan) -> Fitted | None:
    """``fitted`` with its grids, to forecast the zones of ``group``. ``None`` if none has enough history.

    It keeps the inputs that it has. Those of zones that are new to it are chosen at the plan's first origin.
    """
    inputs, grids = dict(fitted.inputs), {}
    whole = region.inputs(group, fitted.model.joint)
    fuels = {name: inputs[name].fuels for name in whole if name in inputs}
    if not inputs and takes_index(fitted.model):
        fuels = {name: fuel_columns(whole[name], plan.first) for name in group}
    markets = {name: _for_the_model(market, fitted, plan, fuels) for name, market in whole.items()}
    for name in [name for name in markets if name not in inputs]:
        with about(name if len(region.markets) > 1 else None):
            try:
                grids[name] = _usable(markets[name], fitted, plan)
            except InputError as error:
                if region.targets == (name,):
                    raise
                log.warning(f"The zone is left out. {error}")
                continue
        own = grids[name].market
        cut = own.frame.index[0] != markets[name].frame.index[0]
        since = f"{own.frame.index[0]:%Y-%m-%d}" if cut else None
        inputs[name] = Inputs(list(own.covariates), since, fuels.get(name, []))
    targets = [name for name in group if name in inputs]
    if not targets:
        return None
    chosen = {
        name: grids[name].market if name in grids else _chosen(market, inputs[name])
        for name, market in whole.items()
        if name in inputs
    }
    # A neighbour's longer history would only add days on which no target has a price.
    begin = min(chosen[name].prices.index[0].tz_localize(None) for name in targets)
    for name, market in chosen.items():
        if name not in grids or not grids[name].starts_at(begin):
            grids[name] = plan.grid(market, fitted.step, fitted.days_ahead, begin)
    view = grids[targets[0]].view
    first = view.position(plan.first_period)
    last = first if plan.end is None else view.position(plan.period_of(plan.end)) - 1
    grids = {name: grids[name] for name in chosen}
    fitted = replace(
        fitted, targets=targets, inputs=inputs, grids=grids, markets=whole, first=first, last=last
    )
    names = inputs[fitted.fuel_zone].fuels
    quotes = newest_quotes(whole[fitted.fuel_zone], names, view.periods, plan) if names else None
    return replace(fitted, quotes=quotes)


def _for_the_model(market: Market, fitted: Fitted, plan: Plan, fuels: dict[str, list[str]]) -> Market:
    """``market`` less the columns that the job applies itself: the fuels and the earlier price."""
    applied = {name for names in fuels.values() for name in names}
    applied |= {market.earlier} if market.earlier and corrects_earlier(fitted.model, plan) else set()
    names = [name for name in market.covariates if name in applied]
    return market.without(*names) if names else market


def _usable(market: Market, fitted: Fitted, plan: Plan) -> Grid:
    model, origin, begin = fitted.model, plan.first_period, market.prices.index[0].tz_localize(None)
    require(
        begin < origin,
        f"Too short a history: its prices begin on {begin:%Y-%m-%d}, and {model.name} needs at least "
        f"{model.min_history} days before {origin:%Y-%m-%d}.",
    )
    grid = plan.grid(market, fitted.step, fitted.days_ahead)
    require_history(grid, model, grid.view.position(origin))
    return usable_part(grid, model, grid.view.position(origin))


def _chosen(market: Market, inputs: Inputs) -> Market:
    """The part of ``market`` that a model was fitted on. A covariate that it lacks is there, and empty."""
    market = market.without(*(name for name in market.covariates if name not in inputs.covariates))
    if list(market.covariates) != inputs.covariates:
        market = replace(market, frame=market.frame.reindex(columns=["price", *inputs.covariates]))
    return market.between(inputs.first, None)
