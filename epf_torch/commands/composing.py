"""Hydra's composition, extended so that a config shows every setting of its model.

A setting's one default stands in the model's class. It is filled in after the overrides, since only they
tell which model it is. Filled settings can be seen, copied and interpolated, but a job gets only those that
the user gave, so that the data can still choose the model and a checkpoint keeps its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from hydra._internal import hydra as hydra_app
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf, open_dict

from epf_torch.errors import InputError

# The keys with which a job has another default model, whose settings are then shown.
_DEFAULT_MODELS = {"months_ahead": "forward_curve", "zones": "coupled", "neighbours": "coupled"}


@contextmanager
def showing_settings(check: bool) -> Iterator[None]:
    """Have Hydra compose with :class:`SettingsLoader`. Hydra 1.3 has no public hook for that."""
    app: Any = hydra_app
    app.ConfigLoaderImpl = partial(SettingsLoader, check=check)
    try:
        yield
    finally:
        app.ConfigLoaderImpl = ConfigLoaderImpl


class SettingsLoader(ConfigLoaderImpl):
    """Fills in the model's settings, and notes under ``hydra.runtime`` what was given and what is swept.

    Args:
        check: refuse a wrong setting now, for a config that is only shown. A job refuses it itself, and
            so lets the other jobs of its sweep go on.
    """

    def __init__(self, config_search_path: Any, check: bool) -> None:
        super().__init__(config_search_path)
        self.check = check

    def load_configuration(self, *arguments: Any, **named: Any) -> DictConfig:
        cfg = super().load_configuration(*arguments, **named)
        # A checkpoint has settings of its own, and the config of a whole sweep may have no model yet.
        if isinstance(cfg.get("model"), DictConfig) and _unresolved(cfg).get("checkpoint") is None:
            try:
                _fill(cfg, self.check)
            except InputError:
                if self.check:
                    raise
        return cfg

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        cfg = super().load_sweep_config(master_config, sweep_overrides)
        parse = OverridesParser.create().parse_overrides
        given = _unresolved(master_config.hydra.overrides)["task"]
        given += [
            f"{key}={values}" for key, values in (master_config.hydra.sweeper.get("params") or {}).items()
        ]
        swept = {override.key_or_group for override in parse(given) if override.is_sweep_override()}
        with open_dict(cfg.hydra.runtime):
            cfg.hydra.runtime.swept = sorted(swept)
        return cfg


def job_config(cfg: DictConfig) -> dict[str, Any]:
    """The running job's config as plain values, with only those settings of the model that were given."""
    config: Any = OmegaConf.to_container(cfg, resolve=True)
    if replaced := _runtime().get("filled"):
        given = {key: value for key, value in config["model"].items() if key not in replaced.settings}
        config["model"] = given | dict(replaced.names)
    return config


def typed_overrides() -> list[str]:
    """This job's ``KEY=VALUE`` arguments, without the ``++`` that lets Hydra take any model setting."""
    return [override.lstrip("+") for override in HydraConfig.get().overrides.task]


def swept_overrides() -> list[str] | None:
    """This job's values of the keys that its sweep varies, or ``None`` outside a sweep."""
    swept = _runtime().get("swept")
    return None if swept is None else [text for text in typed_overrides() if text.partition("=")[0] in swept]


def shown_model() -> str | None:
    """The name of the model whose settings the running job's config shows."""
    return (_runtime().get("filled") or {}).get("model")


def model_is_chosen(config: Any, hydra: Any = None) -> bool:
    """Whether the model is the user's choice, and not only the command's default."""
    hydra, model = hydra or HydraConfig.get(), config["model"]
    default = "agfinn" if hydra.job.config_name == "train" else "ensemble"
    typed = any(
        text.lstrip("+").startswith(("model=", "model.name="))
        for text in _unresolved(hydra.overrides)["task"]
    )
    own_experiment = hydra.runtime.choices.get("experiment") is not None and len(model) > 1
    return typed or own_experiment or "_target_" in model or model.get("name") != default


def _fill(cfg: DictConfig, check: bool) -> None:
    from epf_torch.commands.targets import target_class  # these import torch, which only a job needs
    from epf_torch.core.registry import check_settings, default_settings, model_class

    config = _unresolved(cfg)
    given = dict(config["model"])
    names = {"name": given.pop("name")} if "name" in given else {}
    if "_target_" in given:
        cls = target_class(given.pop("_target_"), cfg.hydra.runtime)
    else:
        if not model_is_chosen(config, cfg.hydra):
            defaults_by_key = (name for key, name in _DEFAULT_MODELS.items() if config.get(key))
            cfg.model.name = next(defaults_by_key, cfg.model.name)
        cls = model_class(str(cfg.model.get("name")))
    if check:
        later = {key for key, value in given.items() if "${" in repr(value) or "_target_" in repr(value)}
        check_settings(cls, given, unknown_values=later)
    defaults = default_settings(cls) | {"seed": "${seed}"}
    if "case" in defaults and config.get("case") is not None:
        defaults["case"] = "${case}"
    missing = {key: value for key, value in defaults.items() if key not in given}
    with open_dict(cfg.model), open_dict(cfg.hydra.runtime):
        cfg.model.merge_with(missing)
        cfg.hydra.runtime.filled = {"model": cls.name, "settings": list(missing), "names": names}


def _runtime() -> Any:
    return HydraConfig.get().runtime


def _unresolved(node: Any) -> Any:
    return OmegaConf.to_container(node, resolve=False)
