"""A local stand-in for every service, written from their documented replies."""

import hashlib
import json
import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from tests.io.download import replies

CET = "Europe/Berlin"
LEVELS = {"load": 50_000, "wind_onshore": 9000, "wind_offshore": 3000, "solar": 700}
TOKEN = "0a1b2c3d-made-up-for-the-tests"
# For a path, so many requests in so many seconds.
LIMITS = {"/price": (2, 60), "/public_power_forecast": (4, 120), "/dataset/Elspotprices": (1, 300)}
BENCHMARK_CSV = b",Prices, Exog 1, Exog 2\n" + b"".join(
    b"2015-03-29 %02d:00:00,%d.5,100,200\n" % (hour, hour) for hour in range(24)
)


def price_at(times):
    return 40.0 + times.hour + times.day_of_week + times.minute / 60


class Services:
    """``faults`` maps a piece of an address to the replies that come before the good one.

    ``quirks`` names what a service has been seen to do at times. With a ``clock``, the limits are enforced.
    """

    def __init__(self):
        self.url, self.requests, self.faults = "", [], {}
        self.quirks, self.clock, self.refused, self.times, self.headers = set(), None, 0, {}, []
        self.last_price_day = "2100-01-01"
        self.price_fields = {"license_info": "CC BY 4.0 from [the regulator]", "unit": "EUR / MWh"}

    def prices(self, zone, times):
        """By interval. Those that are not out are missing."""
        out = times[times.tz_localize(None) < pd.Timestamp(self.last_price_day) + pd.Timedelta(days=1)]
        return pd.Series(price_at(out), out)

    def earlier(self, zone, times):
        """EXAA's prices, which are out for a day more than the coupled auction's."""
        out = times[times.tz_localize(None) < pd.Timestamp(self.last_price_day) + pd.Timedelta(days=2)]
        return pd.Series(price_at(out) + 1000, out)

    def forecasts(self, zone, kind, times):
        return pd.Series((500 if zone == "lu" else LEVELS[kind]) + times.minute, times)

    def weather(self, latitude, variable, age, times):
        """The age in days of the run stands in the hundreds."""
        return 100 * age + times.hour + latitude % 1

    def answer(self, target, headers):
        """(status, body, headers), or a function that writes to the connection."""
        path, query = urlsplit(target).path, dict(parse_qsl(urlsplit(target).query))
        self.requests.append((path, query))
        self.headers.append(headers)
        for part, queue in self.faults.items():
            if part in target and queue:
                return queue.pop(0)
        if self.clock and path in LIMITS:
            (count, seconds), times = LIMITS[path], self.times.setdefault(path, [])
            if len(times) >= count and (left := times[-count] + seconds - self.clock()) > 1:
                self.refused += 1
                return 429, b"", {"Retry-After": int(left) + 1}
            times.append(self.clock())
        if path == "/api":
            if (token := headers.get("SECURITY_TOKEN")) != TOKEN:
                return 401, f"<html>Unauthorized: {token}</html>".encode(), {}
            return *replies.entsoe(self, query), {}
        body = self._body(path, query)
        return (200, body, {}) if body else (404, b"no content available", {})

    def asked(self, path):
        return [query for seen, query in self.requests if seen == path]

    def _body(self, path, query):
        if "a year at most" in self.quirks and len(pd.date_range(query["start"], query["end"])) > 366:
            return b"The range is too long."
        if path == "/price":
            prices = self.prices(query["bzn"], replies.traded(_quarter_hours(query["start"], query["end"])))
            return _json(prices.index, price=prices.tolist(), **self.price_fields)
        if path == "/public_power_forecast" and query["forecast_type"] == "day-ahead":
            times = _quarter_hours(query["start"], query["end"])
            values = self.forecasts(query["country"], query["production_type"], times)
            return _json(values.index, forecast_values=values.tolist())
        for prefix, reply in replies.BY_PATH.items():
            if path.startswith(prefix):
                return reply(self, path.removeprefix(prefix), query)
        if path == "/api/records/4624805":
            checksum = f"md5:{hashlib.md5(BENCHMARK_CSV).hexdigest()}"
            files = [{"key": f"{code}.csv", "checksum": checksum} for code in ("NP", "PJM", "BE", "FR", "DE")]
            return json.dumps({"files": files}).encode()
        if path.startswith("/records/4624805/files/"):
            return BENCHMARK_CSV
        found = re.fullmatch(r"/aemo/data/nem/priceanddemand/PRICE_AND_DEMAND_(\d{6})_([A-Z]+1)\.csv", path)
        return found and _aemo_month(*found.groups())


def _quarter_hours(first, last):
    return pd.date_range(first, f"{last} 23:59", freq="15min", tz=CET)


def _json(times, **fields):
    reply = {"unix_seconds": times.as_unit("s").asi8.tolist(), "deprecated": False, **fields}
    return len(times) and json.dumps(reply).encode()


def _aemo_month(month, region):
    first, step = pd.Timestamp(f"{month}01"), pd.Timedelta(minutes=30 if month < "202110" else 5)
    starts = pd.date_range(first, first + pd.offsets.MonthBegin(), freq=step, inclusive="left")
    columns = {
        "REGION": region,
        "SETTLEMENTDATE": starts + step,
        "TOTALDEMAND": 7000.5,
        "RRP": price_at(starts),
    }
    table = pd.DataFrame(columns).assign(PERIODTYPE="TRADE")
    return table.to_csv(index=False, date_format="%Y/%m/%d %H:%M:%S").encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        reply = self.server.services.answer(self.path, self.headers)
        with suppress(OSError):  # the client may have given up
            if callable(reply):
                return reply(self.wfile)
            status, body, headers = reply
            self.send_response(status)
            for key, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(key, str(value))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *arguments):
        """Keep the tests' output clean."""


@contextmanager
def serving(monkeypatch, services=None):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("ENTSOE_TOKEN", "ENTSOE_API_KEY", "ENTSOE_API_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.services = services or Services()
        server.services.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.services
        finally:
            server.shutdown()
