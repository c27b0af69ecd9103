import gzip
import time
from email.utils import formatdate

import pytest

from epf_torch import __version__
from epf_torch.errors import InputError
from epf_torch.io.download import client
from epf_torch.io.download.client import Client, DownloadError

GOOD = (200, b"good", {})


def get(services, *replies, timeout=30):
    services.faults["/file"] = list(replies)
    return Client(services.url, timeout).get("/file")


@pytest.mark.parametrize(
    ("status", "headers", "seconds"),
    [
        (429, lambda: {"Retry-After": 17}, 17),
        (503, lambda: {"Retry-After": formatdate(time.time() + 90, usegmt=True)}, 90),
        (429, lambda: {"X-RateLimit-Reset": int(time.time()) + 50}, 50),
        (429, lambda: {"Retry-After": "soon"}, 30),
        (500, dict, 2),
    ],
)
def test_it_waits_as_long_as_it_is_told(services, waits, status, headers, seconds):
    assert get(services, (status, b"", headers()), GOOD) == b"good"
    assert waits == [pytest.approx(seconds, rel=0.1)]


def test_a_wait_of_hours_ends_the_run_and_is_kept_to(services, waits):
    services.faults["/file"], asking = [(429, b"", {"Retry-After": 7200}), GOOD], Client(services.url, 30)
    for words in ("left for 120 minutes", "120 more minutes"):
        with pytest.raises(DownloadError, match=words):
            asking.get("/file")
    assert not waits and len(services.requests) == 1
    waits.append(7200)
    assert asking.get("/file") == b"good"


@pytest.mark.parametrize(("status", "requests"), [(403, 1), (404, 1), (502, 4)])
def test_only_passing_faults_are_tried_again(services, status, requests):
    with pytest.raises(DownloadError, match=f"/file answered {status}"):
        get(services, *[(status, b"", {})] * 5)
    assert len(services.requests) == requests


def test_a_reply_that_breaks_off_is_never_returned(services):
    assert get(services, (200, b"go", {"Content-Length": 4}), GOOD) == b"good"


def test_a_compressed_reply_is_unpacked_up_to_a_limit(services, monkeypatch):
    packed = (200, gzip.compress(b"0" * 200_000), {"Content-Encoding": "gzip"})
    assert get(services, packed) == b"0" * 200_000
    monkeypatch.setattr(client, "_LARGEST_REPLY", 100_000)
    with pytest.raises(DownloadError, match="too much"):
        get(services, packed)


def silence(connection):
    time.sleep(1)


def trickle(connection):
    connection.write(b"HTTP/1.0 200 OK\r\n\r\n")
    for _ in range(200):
        connection.write(b"0")
        time.sleep(0.01)


@pytest.mark.parametrize("reply", [silence, trickle])
def test_a_slow_service_times_out(services, reply):
    with pytest.raises(DownloadError, match=r"longer than timeout=0\.1"):
        get(services, *[reply] * 4, timeout=0.1)


def test_requests_are_paced_after_a_burst(services, waits):
    paced = Client(services.url, 30, [("/file", 2, 60)])
    for path in ("/file", "/other", "/file", "/other", "/file"):
        paced.get(path, absent=(404,))
    assert waits == [pytest.approx(60, abs=5)]


def test_a_dear_request_counts_as_many(services, waits):
    paced = Client(services.url, 30, [("/", 10, 60), ("/", 20, 3600)])
    for cost in (6, 4, 6):
        paced.get("/file", absent=(404,), cost=cost)
    assert waits == [pytest.approx(60, abs=5)]
    with pytest.raises(DownloadError, match=r"Try again in 5\d minutes"):
        paced.get("/file", cost=5)


def test_a_refusal_quotes_the_services_reason(services):
    with pytest.raises(DownloadError, match=r"answered 400 Bad Request: No such zone\.$"):
        get(services, (400, b'{"error": true, "reason": "No such zone."}', {}))


def test_the_user_agent_has_the_version(services):
    get(services, GOOD)
    assert services.headers[0]["User-Agent"].startswith(f"epf-torch/{__version__} ")


def test_a_mirrors_password_stays_out_of_messages(services):
    with pytest.raises(DownloadError) as caught:
        Client(services.url.replace("//", "//me:secret@"), 30).get("/file")
    assert "secret" not in str(caught.value)


def test_an_address_needs_its_scheme():
    with pytest.raises(InputError, match="base_url"):
        Client("127.0.0.1", 30)
