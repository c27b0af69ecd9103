import time
from types import SimpleNamespace

import pytest

from epf_torch.io.download import client
from epf_torch.io.download.downloader import Downloader
from tests.io.download.loopback import TOKEN, serving


@pytest.fixture
def waits(monkeypatch):
    """The client's pauses, which move its clock on and take no time."""
    taken = []
    clock = SimpleNamespace(
        sleep=taken.append, time=time.time, monotonic=lambda: time.monotonic() + sum(taken)
    )
    monkeypatch.setattr(client, "time", clock)
    return taken


@pytest.fixture
def services(monkeypatch, waits):
    with serving(monkeypatch) as services:
        yield services


@pytest.fixture
def token(services, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    return TOKEN


@pytest.fixture
def download(services):
    return lambda *arguments, **keys: list(Downloader(services.url).each(*arguments, **keys))


@pytest.fixture
def update(services):
    return Downloader(services.url).update
