"""The Python API: pandas frames in and out, and no Hydra.

``data`` is whatever :func:`read` takes or gives. Keywords are the command line's keys: those of a job, such
as ``zones``, ``days_ahead`` or ``paths``, then ``market`` and ``trainer`` as dicts. Any other is a setting
of the model.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.findings import Explanation
from epf_torch.core.registry import ModelSpec
from epf_torch.core.runtime import Runtime, runtime_for
from epf_torch.errors import InputError, require, require_choice
from epf_torch.evaluation.export import side_rows, write_output
from epf_torch.evaluation.frames import frame_of
from epf_torch.evaluation.scores import scores
from epf_torch.io.frames import is_ours, readings_of, region_frame
from epf_torch.io.source import Source, Zones, is_market_name, reading_options
from epf_torch.storage import protect, protecting, require_no_input
from epf_torch.workflows.job import run as job
from epf_torch.workflows.job.request import KEYS, Request
from epf_torch.workflows.job.result import Result

Data: TypeAlias = pd.DataFrame | pd.Series | str | Path | Sequence[Any] | Mapping[str, Any] | None
Levels = bool | Sequence[float]
T = TypeVar("T")

_DATA_KEYS = ("zones", "neighbours", "market")
_KEYS_OF_A_FITTED_MODEL = (*_DATA_KEYS, *(key for key in KEYS["forecast"] if key != "window"))


def read(source: Data = None, **options: Any) -> pd.DataFrame:
    """Prices and covariates on the auction's clock, from files, a named market, or frames of your own.

    ``options`` are ``zones``, ``neighbours`` and the ``market.*`` keys of the command line, such as
    ``series``, ``timezone``, ``known``, ``published``, ``start`` and ``end``. Several zones come as one long
    frame with a column ``zone``.
    """
    zones, neighbours = options.pop("zones", None), options.pop("neighbours", None)
    with _reading(source) as files:
        frame = region_frame(*_source(source, options, zones, neighbours).region())
    if files:
        frame.attrs["files"] = sorted(map(str, files))
    return frame


def simulate(days: int = 1095, step: int = 60, seed: int = 0, **options: Any) -> pd.DataFrame:
    """A seeded market to try things on, with ``step`` minutes per interval and tomorrow's covariates.

    ``zones=4`` gives so many coupled zones, and ``issued=7`` forecasts that were issued up to a week ahead.
    """
    return read("simulated", days=days, step=step, seed=seed, **options)


class Model:
    """A fitted model, from :func:`fit` or :func:`load`."""

    def __init__(self, checkpoint: Checkpoint, files: Iterable[Path] = ()) -> None:
        self._checkpoint, self._files = checkpoint, set(files)

    def __repr__(self) -> str:
        return (
            f"<{self._checkpoint.model.name}, fitted on the days before {self._checkpoint.updated:%Y-%m-%d}>"
        )

    def forecast(
        self, data: Data = None, *, day: object = None, quantiles: Levels = True, **keys: Any
    ) -> pd.DataFrame:
        """Forecast from ``day`` on, by default the first one whose prices are not complete.

        ``data`` may be newer than the fit, and may hold just the last days. The model learns from them as it
        would in a backtest, and keeps what it learned. A call that is refused changes nothing.
        """
        return self._forecast(_frame, data, keys, day=day, quantiles=quantiles)

    def explain(self, data: Data = None, *, day: object = None, **keys: Any) -> Explanation:
        """The rules and contributions behind the first zone's forecast for ``day``."""
        return self._forecast(_explanation, data, keys, day=day, quantiles=False, causes=True)

    def save(self, path: str | Path) -> None:
        """Write a checkpoint, which :func:`load` and ``epf forecast checkpoint=`` both take."""
        require(isinstance(path, str | Path), f"Give a path to save to, not {type(path).__name__}.")
        require_no_input(path, also=self._files)
        self._checkpoint.save(path)

    def _forecast(self, answer: Callable[[Result], T], data: Data, keys: dict[str, Any], **fixed: Any) -> T:
        for key in keys:
            require_choice("keyword of forecast", key, _KEYS_OF_A_FITTED_MODEL)
        saved = self._checkpoint
        if isinstance(data, Mapping) and keys.get("zones") is None and keys.get("neighbours") is None:
            others = [name for name in data if name in saved.region.neighbours]
            keys = keys | {"neighbours": others if 0 < len(others) < len(data) else None}
            if saved.region.zoned:
                keys["zones"] = [name for name in data if name not in (keys["neighbours"] or ())]
        with _reading(data) as files, saved.restored_on_error():
            files |= self._files
            result = job.run(_request("forecast", data, None, saved.model.runtime, keys, **fixed), saved)
            answered = answer(result)
        self._checkpoint, self._files = result.checkpoint, files
        return answered


def fit(data: Data = None, model: ModelSpec | None = None, *, device: str = "auto", **settings: Any) -> Model:
    """Fit on all of ``data``, on ``device`` (auto, cpu or gpu).

    ``model`` is a name, or a class or an instance of your own, which is copied. By default it is
    ``ensemble``, ``coupled`` for several zones, and ``grey_pso`` for monthly prices.
    """
    with _reading(data) as files:
        return Model(job.fit(_request("fit", data, model, device, settings)), files)


def load(
    path: str | Path,
    *,
    device: str = "auto",
    model: ModelSpec | None = None,
    trainer: Mapping[str, Any] | None = None,
) -> Model:
    """A saved model. Loading runs no code from the file, so give ``model`` again if it is your own."""
    require(isinstance(path, str | Path), f"Give a checkpoint's path, not {type(path).__name__}.")
    return Model(Checkpoint.load(path, _runtime(device, trainer), model))


def forecast(
    data: Data = None,
    model: ModelSpec | None = None,
    *,
    day: object = None,
    quantiles: Levels = True,
    device: str = "auto",
    **settings: Any,
) -> pd.DataFrame:
    """Fit on the days before ``day`` and forecast from it on, as ``epf forecast`` does."""
    if (checkpoint := settings.pop("checkpoint", None)) is not None:
        saved = load(checkpoint, device=device, model=model, trainer=settings.pop("trainer", None))
        return saved.forecast(data, day=day, quantiles=quantiles, **settings)
    with _reading(data):
        return _frame(
            job.run(_request("forecast", data, model, device, settings, day=day, quantiles=quantiles))
        )


def backtest(
    data: Data = None,
    model: ModelSpec | None = None,
    *,
    test_days: int | None = None,
    refit_every: int | None = None,
    window: int | None = None,
    quantiles: Levels = True,
    device: str = "auto",
    **settings: Any,
) -> pd.DataFrame:
    """Forecast each of the last ``test_days`` from the days before it, as ``epf backtest`` does."""
    fixed = {"test_days": test_days, "refit_every": refit_every, "window": window, "quantiles": quantiles}
    with _reading(data):
        settings.setdefault("battery", True)
        return _frame(job.run(_request("backtest", data, model, device, settings, **fixed)))


def train(
    data: Data = None,
    model: ModelSpec | None = None,
    *,
    test_days: int | None = None,
    quantiles: Levels = False,
    device: str = "auto",
    **settings: Any,
) -> pd.DataFrame:
    """Fit once on the days before the last ``test_days``, and forecast those, as ``epf train`` does."""
    with _reading(data):
        return _frame(
            job.run(
                _request("train", data, model, device, settings, test_days=test_days, quantiles=quantiles)
            )
        )


def explain(
    data: Data | Model = None,
    model: ModelSpec | Model | None = None,
    *,
    day: object = None,
    device: str = "auto",
    **settings: Any,
) -> Explanation:
    """The ``rules`` and ``contributions`` behind a fuzzy model's forecast, of a fitted model or a new fit."""
    if isinstance(data, Model):
        data, model = model, data
    assert not isinstance(data, Model)
    if isinstance(model, Model):
        return model.explain(data, day=day, **settings)
    return _explanation(
        job.run(_request("forecast", data, model, device, settings, day=day, quantiles=False, causes=True))
    )


def score(forecasts: pd.DataFrame) -> dict[str, float]:
    """The scores of ``metrics.json``, for a frame from :func:`backtest` or any part of one."""
    valid = isinstance(forecasts, pd.DataFrame) and {"forecast", "actual"} <= set(forecasts)
    require(valid, "Scores need a frame with the columns 'forecast' and 'actual'.")
    return scores(forecasts)


def _request(
    command: str,
    data: Data,
    model: ModelSpec | None,
    device: str | Runtime,
    keywords: dict[str, Any],
    **fixed: Any,
) -> Request:
    settings = dict(keywords)
    keys = {key: settings.pop(key) for key in KEYS[command] if key in settings}
    zones, neighbours, options = (settings.pop(key, None) for key in _DATA_KEYS)
    require(
        options is None or isinstance(options, Mapping),
        "market takes a dict of options, such as {'gate': '11:45'}.",
    )
    source = replace(_source(data, options or {}, zones, neighbours), latest=command in ("fit", "forecast"))
    runtime = device if isinstance(device, Runtime) else _runtime(device, settings.pop("trainer", None))
    return Request(
        command=command,
        source=source,
        model=model,
        settings=settings,
        runtime=runtime,
        findings=bool(keys.get("report")),
        **keys,
        **fixed,
    )


def _runtime(device: str, trainer: Mapping[str, Any] | None) -> Runtime:
    require(
        trainer is None or isinstance(trainer, Mapping), "trainer takes a dict of the Trainer's arguments."
    )
    return runtime_for(device, **(trainer or {}))


def _source(data: Any, options: Mapping[str, Any], zones: Zones, neighbours: Zones) -> Source:
    options = {key: value for key, value in options.items() if value is not None}
    if data is None or is_market_name(data):
        return Source(data, (), options, zones, neighbours)
    reading = reading_options(options)
    if isinstance(data, Mapping):
        found = {}
        for name, own in data.items():
            one = _source(own, reading, None, None).reading()
            found[str(name)] = replace(one, market=replace(one.market, name=str(name)))
        others = (
            []
            if neighbours is None
            else list(found)[1:]
            if neighbours in ("all", "bordering")
            else [neighbours]
            if isinstance(neighbours, str)
            else list(neighbours)
        )
        own_zones = [name for name in found if name not in others]
        if zones is None and neighbours is not None and len(own_zones) == 1:
            return Source(None, {own_zones[0]: found[own_zones[0]]} | found, options, None, neighbours)
        return Source(None, found, options, zones or own_zones, neighbours)
    if not is_ours(data) or ("zones" not in data.attrs and zones is not None):
        return Source(
            None, list(data) if isinstance(data, list | tuple) else [data], options, zones, neighbours
        )
    found, attrs = readings_of(data, reading), data.attrs
    others = [name for name in attrs.get("neighbours", ()) if name in found]
    if zones is None and attrs.get("zoned"):
        zones = [name for name in found if name not in others and name not in (neighbours or ())]
    if auctions := {name: when for name, when in attrs.get("auctions", {}).items() if name in found}:
        options["published"] = auctions | dict(options.get("published", {}))
    return Source(None, found, options, zones, neighbours or (others if zones != "all" else None) or None)


@contextmanager
def _reading(data: Data) -> Iterator[set[Path]]:
    """A job whose inputs include the files that ``data`` was read from."""
    with protecting() as files:
        for path in getattr(data, "attrs", {}).get("files", ()):
            protect(path)
        yield files


class _Records(list[dict[str, Any]]):
    """Rows in ``attrs``, which pandas would otherwise copy at every step."""

    def __deepcopy__(self, memo: object) -> "_Records":
        return self


def _frame(result: Result) -> pd.DataFrame:
    run = result.run
    if (output := result.request.output_path()) is not None:
        write_output(result.output, output)
    if result.request.report:
        from epf_torch.report.page import write_job_report

        write_job_report((Path() if output is None else output.parent) / "report.html", result)
    frame = frame_of(run)
    frame.attrs |= {name: _Records(rows.to_dict("records")) for name, rows in side_rows(run).items()}
    frame.attrs["validation_mae"] = result.validation_mae
    return frame


def _explanation(result: Result) -> Explanation:
    if result.explanation is None:
        raise InputError(f"{result.run.model} has no rules to show. Try agfinn_wide.")
    return result.explanation
