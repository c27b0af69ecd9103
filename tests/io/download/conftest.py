import time
from types import SimpleNamespace

import pytest

from epf_torch.io.download import client
from epf_torch.io.download.update import Downloader
from tests.io.download.loopback import serving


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
def update(services):
    return Downloader(services.url).update
