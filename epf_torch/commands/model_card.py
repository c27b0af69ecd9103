"""``epf models NAME``: what a model is, what to cite for it, and its settings."""

import inspect
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from epf_torch.commands.launch import CONFIGS
from epf_torch.commands.terminal import say, show_table
from epf_torch.core.composite import Composite, PerZone
from epf_torch.core.forecaster import Forecaster
from epf_torch.core.registry import build_model, model_class
from epf_torch.errors import InputError

_OURS = "epf_torch itself, as its CITATION.cff gives it. This model has no paper of its own."


def show_model(name: str) -> None:
    """Print the card. A model that can't be built yet, for want of an extra or a setting, says why."""
    configs = {path.stem: path for path in (CONFIGS / "model").glob("*.yaml")}
    spec: Any = OmegaConf.to_container(OmegaConf.load(configs[name])) if name in configs else {"name": name}
    cls = model_class(spec["name"])
    say(inspect.getdoc(cls) or cls.name)
    try:
        model = build_model(spec)
    except InputError as error:
        say("".join(f"\nCite: {citation}" for citation in _own_citation(cls)) + f"\n{error}")
        return
    say(f"\nForecasts the {model.resolution.words}. Days between refits: {model.refit_every}.")
    for citation in citations(model):
        say(f"Cite: {citation}")
    rows = [(f"model.{key}", str(value)) for key, value in model.settings().items() if key != "seed"]
    if rows:
        show_table(f"Settings of {name}", pd.DataFrame(rows, columns=["key", "default"]))


def citations(model: Forecaster[Any]) -> list[str]:
    """The model's own source, then those of the models inside it."""
    members = [log.model for log in model.logs] if isinstance(model, Composite) else []
    members = [member.model if isinstance(member, PerZone) else member for member in members]
    inner = [citation for member in members for citation in citations(member) if citation != _OURS]
    return list(dict.fromkeys([*_own_citation(model), *inner]))


def _own_citation(model: Forecaster[Any] | type[Forecaster[Any]]) -> list[str]:
    if model.citation:
        return [model.citation]
    return [_OURS] if model.__module__.startswith("epf_torch.") else []
