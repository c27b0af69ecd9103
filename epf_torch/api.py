"""The Python API: pandas frames in and out, and no Hydra.

A frame of market data has the times as its index or as a column, a price, and any covariates. What a table
can't hold, such as the unit and which covariates are known ahead, travels in ``frame.attrs``.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime, choose_device
from epf_torch.core.walk import Schedule
from epf_torch.errors import log, require, require_choice
from epf_torch.evaluation.scores import scores
from epf_torch.io.catalog import available_markets, load_market
from epf_torch.io.read import market_from_frame, read_market
from epf_torch.market import simulate as simulator
from epf_torch.market.market import Market
from epf_torch.market.options import accepted, keywords, with_options
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.workflows import evaluate
from epf_torch.workflows import forecast as ahead
from epf_torch.workflows.outcome import FinishedWalk

Levels = bool | Sequence[float]
_FACTS = ("name", "unit", "known", "hindsight", "gate", "holidays", "test_days", "simulated")


def read(
    source: str | Path | Sequence[str | Path] | pd.DataFrame | pd.Series, **options: Any
) -> pd.DataFrame:
    """Prices and covariates on the auction's clock, from files, a named market, or a frame of your own.

    ``options`` are the ``market.*`` keys of the command line, such as ``series``, ``timezone``, ``known``,
    ``start`` and ``end``.
    """
    framed = isinstance(source, pd.DataFrame | pd.Series)
    reader = market_from_frame if framed else read_market
    for key in options:
        require_choice("option of read", key, [*keywords(reader), *keywords(with_options), "start", "end"])
    reading, chosen = accepted(reader, options), accepted(with_options, options)
    start, end = options.get("start"), options.get("end")
    if framed:
        market = _market(source, **reading)
    elif isinstance(source, str) and source in available_markets() and not Path(source).exists():
        market = load_market(source, start, end, **reading)
    else:
        found = read_market(source, **reading)
        market = found.market
        for note in found.notes:
            log.warning(note)
    return _frame(with_options(market.between(start, end), **chosen))


def simulate(days: int = 1095, step: int = 60, seed: int = 0) -> pd.DataFrame:
    """A seeded market to try things on, with ``step`` minutes per interval and tomorrow's covariates."""
    return _frame(simulator.simulate(days, step, seed))


class Model:
    """A fitted model, from :func:`fit` or :func:`load`."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint = checkpoint

    def __repr__(self) -> str:
        track = self._checkpoint.track
        return f"<{track.model.name}, fitted on the days before {track.record.updated:%Y-%m-%d}>"

    def forecast(
        self, data: pd.DataFrame | None = None, *, day: object = None, quantiles: Levels = True
    ) -> pd.DataFrame:
        """Forecast ``day``, by default the first one whose prices are not complete.

        ``data`` may be newer than the fit, and may hold just the last days. The model learns from them as it
        would in a backtest, and keeps what it learned.
        """
        market = self._checkpoint.market if data is None else _market(data)
        outcome = ahead.forecast_from(self._checkpoint, market, Quantiles.of(quantiles), day)
        if outcome.track is self._checkpoint.track:  # not a stand-in, fitted without a missing covariate
            self._checkpoint = outcome.checkpoint
        return _results(outcome)

    def save(self, path: str | Path) -> None:
        """Write a checkpoint, which :func:`load` and ``epf forecast checkpoint=`` both take."""
        self._checkpoint.save(path)


def fit(data: pd.DataFrame, model: str = "ensemble", *, device: str = "auto", **settings: Any) -> Model:
    """Fit on all of ``data``, on ``device`` (auto, cpu or gpu). ``settings`` are the model's own."""
    return Model(ahead.fit(_market(data), _model(model, device, settings), Schedule()))


def load(path: str | Path, *, device: str = "auto") -> Model:
    """A saved model. Loading runs no code from the file."""
    return Model(Checkpoint.load(path, Runtime(choose_device(device))))


def forecast(
    data: pd.DataFrame,
    model: str = "ensemble",
    *,
    day: object = None,
    quantiles: Levels = True,
    device: str = "auto",
    **settings: Any,
) -> pd.DataFrame:
    """Fit on the days before ``day`` and forecast it, as ``epf forecast`` does."""
    return _results(
        ahead.forecast(_market(data), _model(model, device, settings), Quantiles.of(quantiles), day)
    )


def backtest(
    data: pd.DataFrame,
    model: str = "ensemble",
    *,
    test_days: int | None = None,
    refit_every: int | None = None,
    window: int | None = None,
    quantiles: Levels = True,
    device: str = "auto",
    **settings: Any,
) -> pd.DataFrame:
    """Forecast each of the last ``test_days`` from the days before it, as ``epf backtest`` does."""
    forecaster, levels = _model(model, device, settings), Quantiles.of(quantiles)
    return _results(evaluate.backtest(_market(data), forecaster, test_days, refit_every, window, levels))


def score(forecasts: pd.DataFrame) -> dict[str, float]:
    """The scores of ``metrics.json``, for a frame from :func:`backtest` or any part of one."""
    require({"forecast", "actual"} <= set(forecasts), "Scores need the columns 'forecast' and 'actual'.")
    return scores(forecasts)


def _model(name: str, device: str, settings: dict[str, Any]) -> Forecaster:
    return make_model(name, **settings).using(Runtime(choose_device(device)))


def _frame(market: Market) -> pd.DataFrame:
    frame = market.frame.copy()
    frame.attrs = {fact: getattr(market, fact) for fact in _FACTS}
    frame.attrs |= {"timezone": market.timezone, "covariates": market.covariates}
    return frame


def _market(data: pd.DataFrame | pd.Series, **reading: Any) -> Market:
    attrs = getattr(data, "attrs", {})
    market = market_from_frame(data, **({"timezone": attrs.get("timezone")} | reading))
    if "covariates" not in attrs:  # the frame is not from read()
        return market
    facts = {fact: attrs[fact] for fact in _FACTS if fact in attrs}
    # Columns added since then go by the default rule.
    added = [name for name in market.known if name not in attrs["covariates"]]
    facts["known"] = tuple(name for name in market.covariates if name in [*facts.get("known", ()), *added])
    return replace(market, **facts)


def _results(outcome: FinishedWalk) -> pd.DataFrame:
    run = outcome.run
    table = run.table.assign(hindsight=True) if run.hindsight else run.table
    table.attrs = {key: getattr(run, key) for key in ("model", "market", "unit", "hindsight", "simulated")}
    return table
