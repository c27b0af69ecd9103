"""A pretrained time-series model, used as it comes."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch

from epf_torch.core.forecaster import BatchForecaster
from epf_torch.errors import InputError, require
from epf_torch.market.view import View

_SERIES_PER_BATCH = 24


@dataclass(kw_only=True, eq=False)
class Chronos(BatchForecaster):
    """Amazon's Chronos-2, zero-shot with covariates. Needs the `chronos` extra, and downloads on first use.

    The forecast is its median. Nothing is fitted, and a checkpoint names the model without holding it.

    Settings:
        pretrained: a Chronos-2 model on the Hugging Face Hub, or a local folder.
        context: the hours of history that it reads (days, on a daily market).
    """

    name = "chronos"

    pretrained: str = "amazon/chronos-2"
    context: int = 2048

    def __post_init__(self) -> None:
        require(self.context > 0, "model.context must be above 0.")

    @property
    def min_history(self) -> int:
        return 14

    def fit(self, view: View) -> None:
        _pipeline(self.pretrained, self.runtime.device)

    def walk(self, view: View, updates: np.ndarray) -> np.ndarray:
        return self.predict_many(view, len(updates))

    def predict_many(self, view: View, count: int) -> np.ndarray:
        tasks = [self._task(view.until(origin)) for origin in view.origins(count)]
        pipeline = _pipeline(self.pretrained, self.runtime.device)
        with torch.random.fork_rng(devices=[]):  # its data loader draws from the global generator
            medians, _ = pipeline.predict_quantiles(tasks, view.slots, [0.5], batch_size=_SERIES_PER_BATCH)
        return torch.stack(medians)[:, 0, :, 0].double().cpu().numpy()

    def state(self) -> dict[str, Any]:
        return {}

    def load_state(self, state: dict[str, Any]) -> None:
        """There is nothing to restore."""

    def _task(self, view: View) -> dict[str, Any]:
        length = self.context * max(1, view.slots // 24)
        view = view.last(length // view.slots + 1)

        def series(values: np.ndarray) -> np.ndarray:
            return values.ravel()[-length:].astype(np.float32)

        past = {name: series(view.known[:-1, :, i]) for i, name in enumerate(view.known_names)}
        past |= {name: series(view.measured[..., i]) for i, name in enumerate(view.measured_names)}
        future = {name: view.known[-1, :, i].astype(np.float32) for i, name in enumerate(view.known_names)}
        return {"target": series(view.prices), "past_covariates": past, "future_covariates": future}


@cache
def _pipeline(pretrained: str, device: torch.device) -> Any:
    try:
        from chronos import Chronos2Pipeline
        from transformers.utils import logging
    except ImportError as error:
        raise InputError(
            "chronos is an extra. Install it from the checkout with: pip install '.[chronos]'"
        ) from error
    logging.disable_progress_bar()
    try:
        with torch.random.fork_rng(devices=[]):
            pipeline = Chronos2Pipeline.from_pretrained(pretrained, trust_remote_code=False)
    except (OSError, ValueError, AssertionError) as error:
        raise InputError(
            f"Can't load model.pretrained={pretrained}: {str(error).splitlines()[0]} "
            "Check the name and the network, or give a local folder."
        ) from error
    pipeline.model.to(device)
    return pipeline
