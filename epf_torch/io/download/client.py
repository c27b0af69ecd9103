"""HTTP that is polite to the service, and gives up in bounded time."""

import math
import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit

import requests
import urllib3

from epf_torch.errors import InputError, log, require

_ATTEMPTS = 4
_LONGEST_WAIT = 600.0
_UNSTATED_WAIT = 30.0
_LARGEST_REPLY = 64 * 2**20
_HEADERS = {"User-Agent": "epf-torch (electricity price forecasting)"}


class DownloadError(InputError):
    """A service could not be reached, refused, or sent something unusable."""


class Client:
    """GET requests to one service.

    Args:
        base_url: what precedes every path.
        timeout: the seconds that one reply may take.
        limits: for a path's prefix, at most so many requests in so many seconds.
    """

    def __init__(self, base_url: str, timeout: float, limits: Mapping[str, tuple[int, float]]) -> None:
        require(
            base_url.startswith(("http://", "https://")),
            f"base_url={base_url} is not an address. It must begin with https:// or http://.",
        )
        self._base, self._timeout, self._limits = base_url.rstrip("/"), timeout, limits
        self._sent: dict[str, list[float]] = defaultdict(list)

    def get(self, path: str, query: Mapping[str, str] | None = None, absent: Collection[int] = ()) -> bytes:
        """The reply's body, or nothing if its status is among ``absent``. Passing faults are tried again."""
        url = self._base + path
        for attempt in range(1, _ATTEMPTS + 1):
            self._pace(path)
            wait = 2.0**attempt
            try:
                reply, body = self._request(url, query)
            except (OSError, urllib3.exceptions.HTTPError) as error:
                fault = self._describe(error)
            else:
                if reply.status_code == 200:
                    return body
                if reply.status_code in absent:
                    return b""
                fault = f"answered {reply.status_code} {reply.reason}"
                if reply.status_code != 429 and reply.status_code < 500:
                    raise DownloadError(f"{_shown(url)} {fault}.")
                wait = _requested_wait(reply) or (_UNSTATED_WAIT if reply.status_code == 429 else wait)
            if wait > _LONGEST_WAIT:
                raise DownloadError(f"{_shown(url)} {fault}. It asks to be left for {wait / 60:.0f} minutes.")
            if attempt < _ATTEMPTS:
                log.warning(f"{_shown(url)} {fault}. Trying again in {wait:.0f} s.")
                time.sleep(wait)
        raise DownloadError(f"{_shown(url)} {fault}, {_ATTEMPTS} times. Try again later.")

    def _pace(self, path: str) -> None:
        for prefix, (count, seconds) in self._limits.items():
            if path.startswith(prefix):
                sent = self._sent[prefix]
                if len(sent) >= count:
                    time.sleep(max(0.0, sent[-count] + seconds - time.monotonic()))
                sent.append(time.monotonic())

    def _request(self, url: str, query: Mapping[str, str] | None) -> tuple[requests.Response, bytes]:
        deadline, body = time.monotonic() + self._timeout, bytearray()
        with requests.get(url, query, headers=_HEADERS, timeout=self._timeout, stream=True) as reply:
            # The library's timeout starts anew with each byte, so a trickle needs a deadline of its own.
            while chunk := reply.raw.read1(2**16, decode_content=True):
                body += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError
                if len(body) > _LARGEST_REPLY:
                    raise DownloadError(
                        f"{_shown(url)} sent over {_LARGEST_REPLY >> 20} MB, which is too much."
                    )
        return reply, bytes(body)

    def _describe(self, error: Exception) -> str:
        if isinstance(error, TimeoutError | requests.Timeout | urllib3.exceptions.TimeoutError):
            return f"took longer than timeout={self._timeout:g} seconds"
        if isinstance(error, urllib3.exceptions.HTTPError):
            return "broke off its reply"
        if isinstance(error, ValueError):
            raise InputError("base_url is not an address. Write it as https://HOST/PATH.") from error
        return (
            "has no valid certificate"
            if isinstance(error, requests.exceptions.SSLError)
            else "can't be reached"
        )


def _shown(url: str) -> str:
    """An address without the password that a mirror may need."""
    parts = urlsplit(url)
    return parts.netloc.rpartition("@")[2] + parts.path


def _requested_wait(reply: requests.Response) -> float | None:
    """The seconds that ``Retry-After`` (a number or a date) or Zenodo's ``X-RateLimit-Reset`` asks for."""
    after, seconds = reply.headers.get("Retry-After", ""), math.nan
    with suppress(ValueError, OverflowError):
        if after.strip().isdigit():
            seconds = float(after)
        elif after:
            seconds = parsedate_to_datetime(after).timestamp() - time.time()
        elif reply.status_code == 429:
            seconds = float(reply.headers.get("X-RateLimit-Reset", "")) - time.time()
    return max(seconds, 1.0) if math.isfinite(seconds) else None
