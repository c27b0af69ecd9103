"""One table of errors over several markets, for the claims that go beyond a paper's own data."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from epf_torch.core.findings import Table
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.runtime import Runtime
from epf_torch.errors import log
from epf_torch.io.catalog import MissingDataError, load_market
from epf_torch.market.market import Market
from epf_torch.workflows.job.result import Result

BENCHMARK = ("epf_np", "epf_pjm", "epf_be", "epf_fr", "epf_de")

Evaluation = Callable[[Market, Forecaster[Any]], Result]


def papers_market(name: str, first: int, last: int) -> Market | None:
    """A paper's market if the data folder has it for the years ``first`` to ``last``. Otherwise a warning."""
    try:
        market = load_market(name)
    except MissingDataError as error:
        log.warning(f"Skipping the tables that need the market {name}. {error}")
        return None
    start, end = market.prices.index[[0, -1]]
    if (start.year, end.year, end.month, end.day) == (first, last, 12, 31):
        return market
    log.warning(
        f"Skipping the tables that need {name} from {first} to {last}: it is here from {start:%Y-%m-%d} to "
        f"{end:%Y-%m-%d}. `epf train market={name}` runs on those days."
    )
    return None


def markets_at_hand(names: Sequence[str]) -> dict[str, Market]:
    """The named markets that are in the data folder. A warning names the others."""
    markets = {}
    for name in names:
        try:
            markets[name] = load_market(name)
        except MissingDataError:
            continue
    if missing := [name for name in names if name not in markets]:
        log.warning(f"Skipping markets that are not here: {', '.join(missing)}. `epf markets` lists them.")
    return markets


def mae_by_market(
    name: str,
    title: str,
    markets: Sequence[str],
    models: Mapping[str, Forecaster[Any]],
    evaluate: Evaluation,
    runtime: Runtime,
    baseline: str = "naive",
) -> list[Table]:
    """A row for each market at hand, with the ``baseline`` and each model. No table without any market."""
    rows: dict[str, dict[str, float]] = {}
    for key, market in markets_at_hand(markets).items():
        for label, model in models.items():
            table = evaluate(market, model.fresh().using(runtime.unlogged())).run.table
            errors = table[[baseline, "forecast"]].sub(table["actual"], axis=0).abs().mean()
            rows.setdefault(key, {baseline: errors[baseline]})[label] = errors["forecast"]
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("market")
    return [Table(name, title, frame)] if rows else []
