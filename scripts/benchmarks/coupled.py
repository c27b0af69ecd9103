"""The coupled models on the zones of Europe, beside ``ensemble`` on each zone alone.

PYTHONPATH=scripts EPF_DATA_DIR=DATA python -m benchmarks.coupled FOLDER [MEASUREMENT ...]

Each measurement runs in a process of its own, so that its peak memory is its own.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from benchmarks.points import keep_points, kept_points

from epf_torch.core.runtime import Runtime
from epf_torch.io.catalog import data_folder
from epf_torch.io.source import Source
from epf_torch.storage import write_json
from epf_torch.uncertainty.assess import with_uncertainty
from epf_torch.uncertainty.quantiles import Quantiles
from epf_torch.uncertainty.scenarios import Scenarios
from epf_torch.workflows.job.request import Request
from epf_torch.workflows.job.result import Result
from epf_torch.workflows.job.run import run as run_job

ROOT = Path(__file__).parents[2]
_LATE = {"wind_forecast": "18:00", "solar_forecast": "18:00"}
_SIZES = ((29, 60), (290, 60), (29, 15))


def _backtest(source: Source, model: str, **keys: Any) -> Result:
    keys = {"test_days": 364, "quantiles": False, "validation_days": 0, "findings": False} | keys
    return run_job(Request(command="backtest", source=source, model=model, **keys))


def _europe(**options: Any) -> Source:
    os.environ["EPF_DATA_DIR"] = str(data_folder() / "europe")
    return Source(None, (), {"end": "2024-12-30", **options}, "all", None)


def _scores(result: Result) -> dict[str, Any]:
    table = result.run.table
    errors = (table["forecast"] - table["actual"]).abs()
    return {
        "mae": errors.groupby(table["zone"].to_numpy()).mean().to_dict() if "zone" in table else errors.mean()
    }


def europe(folder: Path) -> dict[str, Any]:
    """With the 91 earlier days that quantiles need. The forecasts are kept, and scored from there."""
    source, points, saved = _europe(), folder.parent / "points" / "europe.npz", folder / "members.json"
    if not (points.exists() and saved.exists()):
        result = _backtest(source, "coupled", quantiles=True, validation_days=None)
        keep_points(result, points, time.process_time())
        result.checkpoint.save(folder / "europe.ckpt")
        saved.write_text(json.dumps(_members(result)))
    found = with_uncertainty(*kept_points(points), Quantiles((0.05, 0.95, 0.99)), Scenarios())
    assert found.quantiles is not None
    (low, high, top), actual = np.moveaxis(found.quantiles, -1, 0), found.actual
    errors, hours = np.abs(found.point - actual), np.where(np.isnan(actual), 0, found.hours)

    def by_zone(values: np.ndarray) -> dict[str, float]:
        means = np.average(np.nan_to_num(values), axis=(0, 2, 3), weights=hours)
        return dict(zip(found.zones, means.tolist(), strict=True))

    zero, dear = np.abs(actual) <= 3, actual > 300
    return {
        "mae": by_zone(errors),
        "members": json.loads(saved.read_text()),
        "walked": float(np.load(points)["cpu_seconds"]),
        "coverage": by_zone((low <= actual) & (actual <= high)),
        "night": int((found.point[..., :6] < -10).sum()),
        "zero": [zero.mean(), errors[zero].mean()],
        "dear": [int(dear.sum()), (actual > top)[dear].mean()],
    }


def _members(result: Result) -> dict[str, float]:
    """Each member's MAE, from the forecasts that it logged."""
    table: Any = result.fitted.model.findings(result.fitted.view, 364)[0]
    return table.frame.set_index("member")["MAE"].to_dict()


def alone(folder: Path) -> dict[str, Any]:
    """The default model of one zone, with a copy for each."""
    result = _backtest(_europe(), "ensemble")
    return {"walked": time.process_time()} | _scores(result)


def late(folder: Path) -> dict[str, Any]:
    """Without the covariates that come after the auction."""
    result = _backtest(_europe(published=_LATE), "coupled")
    return {"walked": time.process_time()} | _scores(result)


def one_rule(folder: Path) -> dict[str, Any]:
    """The same model without a choice of rules."""
    return _scores(_backtest(_europe(), "agfinn_coupled", settings={"rules": 1}))


def swiss(folder: Path) -> dict[str, Any]:
    """Germany with Switzerland's earlier auction."""
    options = {
        "start": "2024-01-01",
        "end": "2025-12-30",
        "gate": "11:45",
        "published": _LATE | {"ch": "11:10"},
    }
    return _scores(_backtest(Source("de_lu", (), options, None, ["ch"]), "coupled"))


def size(folder: Path, zones: int, step: int) -> dict[str, Any]:
    """What simulated zones cost beyond start-up, with the same steps at every size."""

    def run(count: Any) -> None:
        source = Source("simulated", (), {"days": 150, "step": step}, count, None)
        _backtest(source, "coupled", test_days=3, runtime=Runtime(max_epochs=30), settings={"few_zones": 0})

    run(1)
    seconds, memory = time.process_time(), _gigabytes()
    run(zones)
    return {"seconds": time.process_time() - seconds, "gigabytes": _gigabytes() - memory}


def tomorrow(folder: Path) -> dict[str, Any]:
    """Whole commands from yesterday's checkpoint: ``ensemble`` for one zone, and ``coupled`` for all."""
    own = {"PYTHONPATH": str(ROOT), "EPF_DATA_DIR": str(data_folder() / "europe")}
    with tempfile.TemporaryDirectory() as work:

        def seconds(keys: str) -> float:
            before, command = os.times(), [sys.executable, "-m", "epf_torch", "forecast", *keys.split()]
            subprocess.run(command, cwd=work, env=os.environ | own, capture_output=True, check=True)
            return sum(os.times()[2:4]) - sum(before[2:4])

        seconds("market=de_lu day=2024-12-30 hydra.run.dir=fit")
        commands = {
            "one": "market=de_lu day=2024-12-31 checkpoint=fit",
            "all": f"zones=all day=2024-12-31 checkpoint={(folder / 'europe.ckpt').resolve()}",
        }
        return {name: min(seconds(keys) for _ in range(2)) for name, keys in commands.items()}


MEASUREMENTS: dict[str, Callable[[Path], dict[str, Any]]] = {
    **{each.__name__: each for each in (europe, alone, late, one_rule, swiss, tomorrow)},
    **{f"size_{zones}_{step}": partial(size, zones=zones, step=step) for zones, step in _SIZES},
}


def _gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def section(folder: Path) -> str:
    """The tables of zones, of models and of cost."""
    own = folder / "coupled"
    for name in MEASUREMENTS:
        if not (own / f"{name}.json").exists():
            paths = {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "scripts")))}
            command = [sys.executable, "-m", "benchmarks.coupled", str(folder), name]
            subprocess.run(command, env=os.environ | paths, check=True)
    return _page({name: _read(own / f"{name}.json") for name in MEASUREMENTS})


def _read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8"))


def _page(found: dict[str, Any]) -> str:
    from jinja2 import StrictUndefined, Template

    zones = pd.DataFrame({"alone": found["alone"]["mae"]}).assign(
        coupled=pd.Series(found["europe"]["mae"]),
        late=pd.Series(found["late"]["mae"]),
        coverage=pd.Series(found["europe"]["coverage"]),
    )
    text = Path(__file__).with_suffix(".md.jinja").read_text(encoding="utf-8")
    template = Template(text, undefined=StrictUndefined, trim_blocks=True)
    one_rule = pd.Series(found["one_rule"]["mae"]).mean()
    return template.render(
        found | {"zones": zones, "mean": zones.mean(), "one_rule": one_rule, "sizes": _SIZES, "found": found}
    )


if __name__ == "__main__":
    place = Path(sys.argv[1])
    (place / "coupled").mkdir(parents=True, exist_ok=True)
    for chosen in sys.argv[2:]:
        figures = MEASUREMENTS[chosen](place / "coupled")
        write_json(place / "coupled" / f"{chosen}.json", figures | {"peak": _gigabytes()})
    if not sys.argv[2:]:
        print(section(place))
