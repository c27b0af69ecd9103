"""A service and its routes in this process, on a fake clock."""

import logging

import pandas as pd
from fastapi.testclient import TestClient

from epf_torch.io.source import Source
from epf_torch.serve.feed import Feed
from epf_torch.serve.routes import create_app
from epf_torch.serve.service import Issuer
from epf_torch.workflows.job.request import Request

CET = "Europe/Berlin"
logging.getLogger("httpx").setLevel(logging.WARNING)


def simulated(step=360, **more):
    return Source("simulated", options={"days": 70, "step": step}, latest=True, **more)


class Served:
    def __init__(self, folder, time, source=None, download=False, token="", model="linear", **keys):
        self.folder, self.now = folder, pd.Timestamp(time, tz=CET)
        source = source or simulated()
        request = Request(command="forecast", source=source, model=model, findings=False, **keys)
        feed = Feed(source, download, request.days_ahead > 1)
        self.service = Issuer(request, feed, folder, {"model": model}, now=lambda: self.now)
        self.client = TestClient(create_app(folder, token, lambda: self.now.to_pydatetime()))

    def look(self, time=None):
        self.now = self.now if time is None else pd.Timestamp(time, tz=CET)
        return self.service.look()

    def get(self, route, status=200, **query):
        reply = self.client.get(route, params=query)
        assert reply.status_code == status, reply.text
        return reply.json()

    def rows(self, name="prices", **query):
        table = pd.DataFrame(self.get(f"/v1/{name}", **query)[name])
        assert list(table["start"][1:]) == list(table["end"][:-1])
        return table.set_axis(pd.DatetimeIndex(pd.to_datetime(table["start"], utc=True)).tz_convert(CET))

    @property
    def issues(self):
        return self.service.store.paths()
