"""A daily job of download, forecast and new checkpoint, and the service, left alone while things go wrong.

``EPF_SOAK=full pytest tests/soak -s`` runs 60 days of the default model, on real prices if they are here.
"""

import json
import multiprocessing
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import epf_torch
from epf_torch.io.download import client, service
from epf_torch.io.read import read_market
from epf_torch.io.source import Source
from epf_torch.market.simulate import simulate
from tests.conftest import SHARED
from tests.io.download.loopback import CET, serving
from tests.io.download.world import DAY, World
from tests.serve.served import Served

pytestmark = [
    pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and kill -9"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


@dataclass(frozen=True)
class Trouble:
    """One morning's fault: in a column, so many days before the day to forecast, or else in the job."""

    column: str = ""
    back: int = 0
    change: object = None
    refused: bool = False
    named: str = ""
    lasting: bool = False
    reply: tuple = ()
    killed_at: str = ""


def with_code(values):
    return np.where(np.isin(np.arange(len(values)), [5, 6]), -9999, values)


TROUBLES = {
    "late prices": Trouble("price", 1, lambda values: np.nan, refused=True),
    "late load": Trouble("load_forecast", 0, lambda values: np.nan, named="missing"),
    "late wind": Trouble("wind_forecast", 1, lambda values: np.nan, named="missing"),
    "revised": Trouble("price", 1, lambda values: (values * 1.02).round(2)),
    "load in GW": Trouble("load_forecast", 0, lambda values: values / 1000, named="another unit"),
    "no wind": Trouble("wind_forecast", 1, lambda values: 0.0, named="zero"),
    "stuck load": Trouble("load_forecast", 0, lambda values: values[0], named="stuck", lasting=True),
    "codes": Trouble("price", 1, with_code, named="-9999", lasting=True),
    "last code": Trouble("price", 1, lambda values: np.append(values[:-1], -9999), named="-9999"),
    "cents": Trouble("price", 1, lambda values: values * 100, refused=True, named="another unit"),
    "zero prices": Trouble("price", 1, lambda values: 0.0, refused=True, named="zero"),
    "outage": Trouble(reply=(503, b"", {}), refused=True),
    "web page": Trouble(reply=(200, b"<html>Maintenance</html>", {}), refused=True),
    "download killed": Trouble(killed_at="de_lu.csv", refused=True),
    "forecast killed": Trouble(killed_at="model.ckpt", refused=True),
}
# By the day's number. Both hold 31 March, which has 23 hours.
SHORT = {1: "load in GW", 2: "cents", 3: "download killed", 4: "forecast killed", 5: "codes"}
FULL = dict(zip([2, 5, 8, 11, 14, 17, 21, 24, 25, 30, 34, 35, 36, 42, 46], TROUBLES, strict=True))
FULL |= {47: "late wind", 52: "revised", 53: "late prices"}


def killed(run, arguments, name):
    """Run a command that gets kill -9 with half of the file ``name`` written."""

    def doomed():
        def replace(draft, target):
            if Path(target).name == name:
                os.truncate(draft, draft.stat().st_size // 2)
                os.kill(os.getpid(), signal.SIGKILL)
            os.replace(draft, target)  # noqa: PTH105

        Path.replace = replace
        run(*arguments)

    process = multiprocessing.get_context("fork").Process(target=doomed)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    return SimpleNamespace(status=process.exitcode, err="")


def losses(table, actual):
    """The mean absolute error, and the pinball loss."""
    levels = np.array([float(name[1:]) for name in table if name.startswith("q0")])
    excess = actual[:, None] - table.filter(regex="^q0").to_numpy()
    pinball = np.maximum(levels * excess, (levels - 1) * excess).mean()
    return np.abs(actual - table["forecast"].to_numpy()).mean(), pinball


def setting():
    """The true market, the first day of its history, the days to forecast, their troubles, and the model."""
    if os.environ.get("EPF_SOAK") != "full":
        truth = simulate(110, start="2024-01-01").frame.round(2)
        return truth, "2024-01-01", pd.date_range("2024-03-26", periods=8), SHORT, "linear"
    real = SHARED / "data/de_lu.csv"
    market = read_market(real, timezone=CET).market if real.exists() else simulate(500, start="2023-01-01")
    return market.frame.round(2), "2023-01-01", pd.date_range("2024-03-04", periods=60), FULL, "ensemble"


def undisturbed(world, start, days, model):
    """The same chain through the API, with nothing going wrong."""
    tables, fitted = {}, None
    for world.day in days:
        epf_torch.download("de_lu", None if fitted else start, world.day, base_url=world.url)
        fitted = fitted or epf_torch.fit("de_lu", model)
        tables[world.day] = fitted.forecast("de_lu")
    return tables


def troubled(world, served, trouble):
    """Let the world serve today's trouble. Returns the day and the column that it lies in."""
    world.frames["de_lu"] = frame = served if trouble.lasting else served.copy()
    at = (f"{world.day - trouble.back * DAY:%F}", trouble.column)
    if trouble.column:
        frame.loc[at] = trouble.change(frame.loc[at].to_numpy())
    world.faults = {"/price": [trouble.reply] * 4} if trouble.reply else {}
    return at


def test_a_daily_job_can_be_left_alone(epf, monkeypatch, tmp_path, data_folder, capsys):
    truth, start, days, troubles, model = setting()
    monkeypatch.setattr(client, "time", SimpleNamespace(**vars(time) | {"sleep": lambda seconds: None}))
    served, written, rows, scores = truth.copy(), {}, pd.Index([]), {}
    with serving(monkeypatch, World({"de_lu": truth}, days[0])) as world:
        with monkeypatch.context() as patch:
            patch.setenv("EPF_DATA_DIR", str(tmp_path / "undisturbed"))
            calm = undisturbed(world, start, days, model)
        for number, world.day in enumerate(days):
            day, trouble = f"{world.day:%F}", TROUBLES.get(troubles.get(number), Trouble())
            at = troubled(world, served, trouble)
            download = ["download", "de_lu", f"end={day}", f"base_url={world.url}"]
            download += [] if number else [f"start={start}"]
            forecast = ["forecast", "market=de_lu", f"day={day}", f"output={day}.csv", "hydra.run.dir=state"]
            forecast += ["report=false", "checkpoint=state" if number else f"model={model}"]
            for command, target in ((download, "de_lu.csv"), (forecast, "model.ckpt")):
                result = killed(epf, command, target) if trouble.killed_at == target else epf(*command)
                if result.status:
                    break

            where, output = f"{day}, {troubles.get(number, 'clean')}: {result.err}", tmp_path / f"{day}.csv"
            assert bool(result.status) == trouble.refused != output.exists(), where
            assert result.status != 2 or "Error: " in result.err, where
            if trouble.named:
                found = pd.read_csv(tmp_path / "state" / f"{'refused_' * trouble.refused}checks.csv")
                found = found.query("column == @trouble.column")
                problems = found["problem"][found["last"].str.startswith(at[0])]
                assert [trouble.named in problem for problem in problems] == [True], where
            assert all(path.read_bytes() == content for path, content in written.items()), where
            before, rows = rows, pd.read_csv(data_folder / "de_lu.csv", index_col=0).index
            assert before.isin(rows).all(), where
            if output.exists():
                written[output], table = output.read_bytes(), pd.read_csv(output)
                actual = truth.loc[day, "price"]
                assert table["timestamp"].tolist() == [stamp.isoformat() for stamp in actual.index], where
                both = (*losses(table, actual.to_numpy()), *losses(calm[world.day], actual.to_numpy()))
                scores[day] = (troubles.get(number, "clean"), *both)

    table = pd.DataFrame(scores, ["trouble", "mae", "pinball", "calm_mae", "calm_pinball"]).T
    means = table.groupby("trouble").mean().astype(float)
    if troubles is FULL:
        with capsys.disabled():
            print(f"\n{len(table)} forecasts in {len(days)} days\n{means.round(3)}")
    clean = means.loc["clean"]
    assert clean["mae"] <= 1.02 * clean["calm_mae"] and clean["pinball"] <= 1.02 * clean["calm_pinball"]
    assert (table["mae"] <= table["calm_mae"] + clean["calm_mae"]).all(), table
    stored = pd.read_csv(data_folder / "de_lu.csv")["price"].dropna()
    np.testing.assert_allclose(stored, served.loc[start : f"{days[-2]:%F}", "price"])


class Afternoons(World):
    """A world in which the load forecast for ``day`` is not out until ``morning``."""

    morning = True

    def forecasts(self, zone, kind, times):
        values = super().forecasts(zone, kind, times)
        return values if self.morning else values[values.index.tz_localize(None) < self.day]


def resident_megabytes():
    statm = Path("/proc/self/statm")
    return int(statm.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6 if statm.exists() else np.nan


def test_the_service_can_be_left_alone(monkeypatch, tmp_path):
    """Each day has a look when the last auction's prices are out, and one before the gate."""
    truth, start, days, troubles, model = setting()
    monkeypatch.setattr(client, "time", SimpleNamespace(**vars(time) | {"sleep": lambda seconds: None}))
    served, kept, memory, lacking = truth.copy(), {}, [], []
    with serving(monkeypatch, Afternoons({"de_lu": truth}, days[0])) as world:

        def restarted():
            keys = {"base_url": world.url, "start": None if kept else start, "gas": False, "weather": False}
            source, battery = Source("de_lu", latest=True), {"initial": "carry"}
            return Served(
                tmp_path / "state", world.day, source, keys, model=model, battery=battery, report=True
            )

        web = restarted()
        monkeypatch.setattr(service, "now", lambda clock: web.now.tz_convert(clock))
        for number, world.day in enumerate(days):
            day, trouble = f"{world.day:%F}", TROUBLES.get(troubles.get(number), Trouble())
            troubled(world, served, trouble)
            afternoon, morning = (world.day - pd.Timedelta(hours=hours) for hours in (34.5, 12.25))
            if number and (troubles is FULL or trouble.refused):
                world.morning = False
                if trouble.killed_at:
                    killed(web.look, [afternoon], trouble.killed_at)
                    kept |= {path: path.read_bytes() for path in web.issues if path not in kept}
                    web = restarted()
                else:
                    web.look(afternoon)
                world.faults = {"/price": [trouble.reply] * 4} if trouble.reply else {}
            world.morning = True
            problems, reply = web.look(morning), web.client.get("/health")

            where, health = f"{day}, {troubles.get(number, 'clean')}: {reply.text}", reply.json()
            rows = pd.DataFrame(web.get("/v1/prices")["prices"], columns=["start", "known"])
            forecast = rows["start"][rows["start"].str.startswith(day) & ~rows["known"].astype(bool)]
            if trouble.refused and not trouble.killed_at:
                assert reply.status_code == 503 and health["reason"] and health["problems"] == problems, where
                lacking.append(day)
            else:
                assert (reply.status_code, problems) == (200, []), where
                assert list(forecast) == [stamp.isoformat() for stamp in truth.loc[day].index], where
            assert all(path.read_bytes() == content for path, content in kept.items()), where
            kept |= {path: path.read_bytes() for path in web.issues if path not in kept}
            world.requests.clear(), world.headers.clear()
            memory.append(resident_megabytes())

        record = web.get("/v1/record")
    (scores,) = record["leads"]
    assert scores["days"] == len(days) - len(lacking) - 1
    assert len(record["battery"]["days"]) == scores["days"]
    if troubles is FULL:
        assert scores["mae"] < scores["naive_mae"]
        figures = {"days": len(days), "with_a_reason": len(lacking), "issues": len(kept), "memory": memory}
        figures["bytes_a_day"] = sum(map(len, kept.values())) / len(days)
        Path(os.environ.get("EPF_SOAK_FIGURES", tmp_path / "figures.json")).write_text(json.dumps(figures))
        assert not memory[-1] > 1.1 * memory[9]
