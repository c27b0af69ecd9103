"""Which model a job runs: the checkpoint's, the one that is named, or the default for the data."""

from typing import Any

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.forecaster import Forecaster, setting_names
from epf_torch.core.registry import build_model, model_class
from epf_torch.errors import log, require
from epf_torch.market.market import MONTH
from epf_torch.market.region import Region
from epf_torch.workflows.job.request import Request


def choose_model(
    request: Request, region: Region | None = None, checkpoint: Checkpoint | None = None
) -> Forecaster[Any]:
    """The job's model, on the request's runtime. It is unfitted unless it is the checkpoint's."""
    model = _built(request, region) if checkpoint is None else checkpoint.model
    keys = ", ".join(f"trainer.{key}" for key in model.runtime.trainer)
    require(
        model.trains or not keys,
        f"{keys} can't take effect: Lightning does not train {model.name}. Leave it out, or use a network "
        "such as dnn. A model of your own that runs a Task says so with `trains = True`.",
    )
    return model


def _built(request: Request, region: Region | None) -> Forecaster[Any]:
    spec, settings = (
        _default(request, region) if request.model is None else request.model,
        dict(request.settings),
    )
    if "case" in settings and isinstance(spec, str | type):
        cls = model_class(spec) if isinstance(spec, str) else spec
        if "case" not in setting_names(cls):
            log.info(f"{cls.name} has fixed inputs, so the case has no effect.")
            del settings["case"]
    model = build_model(spec, request.seed, **settings).using(request.runtime)
    return model.named(request.label) if request.label else model


def _default(request: Request, region: Region | None) -> str:
    if request.months_ahead is not None:
        return "forward_curve"
    if region is not None and region.market.step == MONTH and not set(request.settings) - {"case", "seed"}:
        log.info("The prices are monthly, so the model is grey_pso.")
        return "grey_pso"
    if region is not None and (region.zoned or region.neighbours):
        return "coupled"
    return "agfinn" if request.command == "train" else "ensemble"
