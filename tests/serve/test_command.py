"""``epf serve`` as a process, on loopback."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
from fastapi.testclient import TestClient

from epf_torch.commands.serve import _announce, _holding
from epf_torch.serve.routes import create_app

KEYS = ("market=simulated", "market.days=70", "market.step=360", "model=naive", "battery.power=0.1", "port=0")


@contextmanager
def started(*keys):
    environment = os.environ | {"EPF_SERVE_TOKEN": "s3cret", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", "epf_torch", "serve", *keys]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            headers = {"Authorization": "Bearer s3cret"}
            with httpx.Client(base_url=address, headers=headers, timeout=120, trust_env=False) as client:
                yield process, client
        finally:
            process.kill()


def eventually(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("It never happened.")


def test_it_serves_refuses_a_second_service_and_leaves_its_state_after_kill_9(epf):
    with started(*KEYS) as (process, client):
        eventually(lambda: client.get("/health").json()["looked"])
        assert client.get("/health").status_code == 200
        assert client.get("/v1/prices", headers={"Authorization": ""}).status_code == 401
        before = client.get("/v1/schedule").json()["schedule"]
        assert "Another service is using" in epf("serve", *KEYS).err
        assert "Can't listen" in epf("serve", *KEYS[:-1], f"port={client.base_url.port}", "state=other").err
        process.kill()
        process.stdout.read()  # ends only when the process that answers has gone too
    Path("outputs/serve/.half.part.json").touch()
    with _holding(state := Path("outputs/serve")):
        assert not list(state.glob(".half*"))
        assert TestClient(create_app(state)).get("/v1/schedule").json()["schedule"][-4:] == before[-4:]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Which market?"),
        ("market=atlantis", "Unknown market"),
        ("absent.csv", "does not exist"),
        (". state=inside", "lies in an input folder"),
        ("market=simulated state=.", "holds other files"),
        ("market=simulated every=0", "minutes above 0"),
        ("market=simulated port=70000", "from 0 to 65535"),
        ("market=simulated day=tomorrow", "Leave day out"),
        ("market=simulated model=linear model.rulez=1", "Unknown setting"),
        ("market=simulated download.gas=true", "Only a named market"),
        ("market=simulated port=0 checkpoint=absent", "no checkpoint"),
    ],
)
def test_unusable_keys_are_refused_before_anything_is_served(epf, arguments, message):
    Path("notes.txt").touch()
    result = epf("serve", *arguments.split())
    assert (result.status, message in result.err, result.out) == (2, True, ""), result.err


@pytest.mark.parametrize(("host", "warned"), [("127.0.0.1", False), ("::1", False), ("0.0.0.0", True)])
def test_it_says_that_it_has_no_login_beyond_loopback(host, warned, caplog):
    _announce(host, 8000, Path("state"), "")  # only prints
    assert ("no login" in caplog.text) == warned
