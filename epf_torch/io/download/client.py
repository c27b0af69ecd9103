"""HTTP requests that keep to rate limits, give up in bounded time, and keep tokens out of messages."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from urllib.parse import urlsplit

import requests
import urllib3

from epf_torch import __version__
from epf_torch.errors import InputError, log, require

_ATTEMPTS = 4
_LONGEST_WAIT = 600.0  # seconds, as long as ENTSO-E's ban lasts
_UNSTATED_WAIT = 30.0  # after a 429 that names no time: Energy-Charts allows two requests a minute
_LARGEST_REPLY = 64 * 2**20  # bytes, several times the largest workbook
_RETRY = urllib3.Retry(status_forcelist={429, *range(500, 1000)})
_HEADERS = {"User-Agent": f"epf-torch/{__version__} (electricity price forecasting)"}
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
# The reason in JSON, in ENTSO-E's XML, or as plain text.
_REASON = re.compile(r'"(?:reason|detail)"\s*:\s*"([^"]+)"|<text>([^<]+)<|\A([^<{]+)\Z')

Limit = tuple[str, float, float]  # for a path's prefix, at most so many requests in so many seconds


class DownloadError(InputError):
    """A service could not be reached, refused, or sent something unusable."""


class RefusedError(DownloadError):
    """The service does not take this request. ``reason`` is its own words, less any secret."""

    def __init__(self, message: str, status: int = 0, reason: str = "") -> None:
        super().__init__(message)
        self.status, self.reason = status, reason


class ClosedError(DownloadError):
    """No request to the service can succeed for now, so its other zones need not be tried."""


class Client:
    """GET requests to one service.

    Args:
        base_url: what precedes every path.
        timeout: the seconds that one reply may take.
        secrets: headers that go to this address alone, and into no message.
        penalty: from the reason of a 429 that names no wait, the seconds for which the service stays shut.

    Attributes:
        memory: what is worth keeping from one zone to the next.
    """

    def __init__(
        self,
        base_url: str,
        timeout: float,
        limits: Collection[Limit] = (),
        secrets: Mapping[str, str] | None = None,
        penalty: Callable[[str], float] | None = None,
    ) -> None:
        require(
            re.match(r"https?://[^/\s]", base_url),
            "base_url is not an address. It must begin with https:// or http://.",
        )
        self._base, self._timeout, self._limits = base_url.rstrip("/"), timeout, limits
        self._secrets, self._penalty = dict(secrets or {}), penalty or (lambda reason: _UNSTATED_WAIT)
        require(
            not secrets or base_url.startswith("https") or urlsplit(base_url).hostname in _THIS_MACHINE,
            "The token would travel unencrypted. Give a base_url that begins with https://.",
        )
        self._sent: dict[Limit, list[tuple[float, float]]] = defaultdict(list)
        self._closed_until = 0.0
        self.memory: dict[object, bytes] = {}

    def get(
        self,
        path: str,
        query: Mapping[str, str] | None = None,
        absent: Collection[int] = (),
        *,
        cost: float = 1,
        shared: bool = False,
        broken: bytes | None = None,
    ) -> bytes:
        """The reply's body, or nothing if its status is among ``absent``. Temporary faults are tried again.

        Args:
            cost: as how many requests the service counts this one.
            shared: other zones need the same reply, so it is asked for once.
            broken: the text by which a reply with status 200 says that it failed on the way.
        """
        key = (path, *(query or {}).items())
        body = self.memory[key] if key in self.memory else self._retried(path, query, absent, cost, broken)
        if shared:
            self.memory[key] = body
        return body

    def _retried(
        self,
        path: str,
        query: Mapping[str, str] | None,
        absent: Collection[int],
        cost: float,
        broken: bytes | None,
    ) -> bytes:
        url = self._base + path
        if (left := self._closed_until - time.monotonic()) > 0:
            raise ClosedError(f"{_shown(self._base)} has asked to be left for {left / 60:.0f} more minutes.")
        for attempt in range(1, _ATTEMPTS + 1):
            self._pace(path, cost)
            wait, status = 2.0**attempt, 0
            try:
                reply, body = self._request(url, query)
                if broken and reply.status_code == 200 and broken in body:
                    raise urllib3.exceptions.ProtocolError
            except (OSError, urllib3.exceptions.HTTPError) as error:
                fault, closed = self._describe(error), isinstance(error, requests.ConnectionError)
            else:
                if (status := reply.status_code) == 200:
                    return body
                if status in absent:
                    return b""
                reason, closed = _reason(body), status == 429
                said = self._hidden(f"{reply.reason}".encode()).decode() + f": {reason}" * bool(reason)
                fault = f"answered {status} {said}"
                if not _RETRY.is_retry("GET", status):
                    raise RefusedError(f"{_shown(url)} {fault}.", status, reason)
                wait = _requested_wait(reply) or (self._penalty(reason) if closed else wait)
            if wait > _LONGEST_WAIT or (attempt == _ATTEMPTS and status == 429):
                self._closed_until = time.monotonic() + wait
            if wait > _LONGEST_WAIT:
                raise ClosedError(f"{_shown(url)} {fault}. It asks to be left for {wait / 60:.0f} minutes.")
            if attempt < _ATTEMPTS:
                log.warning(f"{_shown(url)} {fault}. Trying again in {wait:.0f} s.")
                time.sleep(wait)
        kind = ClosedError if closed else DownloadError
        raise kind(f"{_shown(url)} {fault}, {_ATTEMPTS} times. Try again later.")

    def _pace(self, path: str, cost: float) -> None:
        limits = [limit for limit in self._limits if path.startswith(limit[0])]
        for limit in limits:
            prefix, count, seconds = limit
            room, wait = count - cost, 0.0
            for sent, spent in reversed(self._sent[limit]):
                if (room := room - spent) < 0:
                    wait = sent + seconds - time.monotonic()
                    break
            rule = f"{_shown(self._base + prefix)} allows {count:g} requests in {seconds:g} s"
            if wait > _LONGEST_WAIT:
                raise ClosedError(f"{rule}. Try again in {wait / 60:.0f} minutes.")
            if wait > 10:
                log.info(f"{rule}, so this takes a while.")
            if wait > 0:
                time.sleep(wait)
        for limit in limits:
            counted = [sent for sent in self._sent[limit] if sent[0] + limit[2] > time.monotonic()]
            self._sent[limit] = [*counted, (time.monotonic(), cost)]

    def _request(self, url: str, query: Mapping[str, str] | None) -> tuple[requests.Response, bytes]:
        deadline, body = time.monotonic() + self._timeout, bytearray()
        with requests.get(
            url,
            query,
            headers=_HEADERS | self._secrets,
            timeout=self._timeout,
            stream=True,
            allow_redirects=not self._secrets,  # the library would hand the headers to any host
        ) as reply:
            # The library's timeout starts anew with each byte, so a trickle needs a deadline of its own.
            while chunk := reply.raw.read1(2**16, decode_content=True):
                body += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError
                if len(body) > _LARGEST_REPLY:
                    raise DownloadError(
                        f"{_shown(url)} sent over {_LARGEST_REPLY >> 20} MB, which is too much."
                    )
        return reply, self._hidden(bytes(body))

    def _hidden(self, text: bytes) -> bytes:
        """Replace the secrets, which a service may echo, with asterisks."""
        for secret in self._secrets.values():
            text = text.replace(secret.encode(), b"***")
        return text

    def _describe(self, error: Exception) -> str:
        if isinstance(error, TimeoutError | requests.Timeout | urllib3.exceptions.TimeoutError):
            return f"took longer than timeout={self._timeout:g} seconds"
        if isinstance(error, urllib3.exceptions.HTTPError):
            return "broke off its reply"
        if isinstance(error, ValueError):
            raise InputError("base_url is not an address. Write it as https://HOST/PATH.") from None
        insecure = isinstance(error, requests.exceptions.SSLError)
        return "has no valid certificate" if insecure else "can't be reached"


def _shown(url: str) -> str:
    """An address without the password that a mirror may need."""
    parts = urlsplit(url)
    return parts.netloc.rpartition("@")[2] + parts.path


def _reason(body: bytes) -> str:
    found = _REASON.search(body[:20_000].decode(errors="replace"))
    return " ".join("".join(found.groups("")).split())[:300].rstrip(".") if found else ""


def _requested_wait(reply: requests.Response) -> float | None:
    """The seconds that ``Retry-After`` (a number or a date) or Zenodo's ``X-RateLimit-Reset`` asks for."""
    with suppress(ValueError, OverflowError, urllib3.exceptions.InvalidHeader):
        seconds = _RETRY.get_retry_after(reply.raw)
        if seconds is None and reply.status_code == 429:
            seconds = int(float(reply.headers.get("X-RateLimit-Reset", ""))) - time.time()
        return None if seconds is None else max(seconds, 1.0)
    return None
