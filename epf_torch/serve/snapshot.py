"""What the routes answer from: three files of the state folder, which the forecasting process replaces.

This module and the routes import neither pandas nor torch, so the answering process is small and starts fast.
"""

import json
import re
from bisect import bisect_right
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from epf_torch.errors import require, require_choice

LATEST_FILE, STATUS_FILE, PAGE_FILE = "latest.json", "status.json", "page.html"
_FACTS = ("market", "unit", "model", "hindsight", "issued")
_REAL_TIME_LAG = timedelta(hours=3)  # from which a real-time market's prices count as missing
_KWH = {"kWh": 1, "MWh": 1000}
_PRICES = re.compile(r"value|what_if|q\d.*")


def read_json(path: Path) -> dict[str, Any]:
    """What a file of the snapshot holds. One that is absent or damaged holds nothing."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


class ZoneSnapshot:
    """One zone's part of ``latest.json``.

    Attributes:
        content: its facts, ``prices`` as rows for each step, ``schedule`` and ``record``.
    """

    def __init__(self, name: str, content: dict[str, Any]) -> None:
        self.name, self.content = name, content
        self._rows = next(iter(content["prices"].values()))
        self._starts = [datetime.fromisoformat(row["start"]) for row in self._rows]
        self._replies: dict[tuple[str, int, float], bytes] = {}

    def today(self, now: datetime) -> str:
        """The date on the market's clock, whose offset the current interval has."""
        if not self._starts or self._starts[0].tzinfo is None:
            return now.astimezone().date().isoformat()
        current = self._starts[max(bisect_right(self._starts, now) - 1, 0)]
        return now.astimezone(current.tzinfo).date().isoformat()

    def facts(self, now: datetime) -> dict[str, Any]:
        """What heads every reply."""
        issued = self.content["issued"]
        age = None if issued is None else round((now - datetime.fromisoformat(issued)) / timedelta(minutes=1))
        return {"zone": self.name, **{key: self.content[key] for key in _FACTS}, "age_minutes": age}

    def prices(self, now: datetime, step: int | None, per: str | None) -> tuple[str, int, bytes]:
        """The unit, the step, and the rows from today on as JSON, which is made once a day for each query."""
        steps = self.content["prices"]
        step = step or self.content["step"]
        require(str(step) in steps, f"step={step} won't do. Choose from: {', '.join(steps)}.")
        unit, scale = self._unit(per)
        key = (self.today(now), step, scale)
        if key not in self._replies:
            self._replies = {old: reply for old, reply in self._replies.items() if old[0] == key[0]}
            rows = [row if scale == 1 else _scaled(row, scale) for row in from_day(steps[str(step)], key[0])]
            self._replies[key] = json.dumps(rows, separators=(",", ":")).encode()
        return unit, step, self._replies[key]

    def faults(self, now: datetime) -> list[str]:
        """Why the zone is not healthy, if it is not."""
        today, end, found = self.today(now), self.content["prices_until"], []
        if self.content["real_time"]:
            missing = now - datetime.fromisoformat(end).astimezone() > _REAL_TIME_LAG
        else:
            missing = end[:10] <= today
        if missing:
            found.append(f"Today's prices of {self.name} are missing: they end at {end}.")
        if not self._rows or self._rows[-1]["known"]:
            found.append(f"{self.name} has no forecast for {end[:10]}, the first day without prices.")
        return found

    def _unit(self, per: str | None) -> tuple[str, float]:
        unit = self.content["unit"]
        if per is None:
            return unit, 1
        money, _, energy = unit.rpartition("/")
        own = next((name for name in _KWH if name.lower() == energy.strip().lower()), "")
        require(
            own, f"per={per} needs the prices' unit. Start the service with market.unit=EUR/MWh or the like."
        )
        return f"{money.strip()}/{per}", _KWH[per] / _KWH[own]


class Snapshot:
    """The state folder's snapshot. A file is read again only once it has been replaced."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._cache = folder, dict[str, tuple[object, Any]]()

    def zones(self) -> dict[str, ZoneSnapshot]:
        """Each zone that is served."""
        return (
            self._fresh(LATEST_FILE, lambda path: {n: ZoneSnapshot(n, z) for n, z in read_json(path).items()})
            or {}
        )

    def zone(self, name: str | None) -> ZoneSnapshot:
        """The zone of that name, or else the first."""
        zones = self.zones()
        require_choice("zone", name := name or next(iter(zones)), zones)
        return zones[name]

    def status(self) -> dict[str, Any]:
        """When the service last ``looked`` for new data, and the ``problems`` that it met."""
        return {"looked": None, "problems": []} | (self._fresh(STATUS_FILE, read_json) or {})

    def faults(self, now: datetime) -> list[str]:
        """Why the service is not healthy, if it is not."""
        zones = self.zones().values()
        return (
            [fault for zone in zones for fault in zone.faults(now)] if zones else ["There are no prices yet."]
        )

    def page(self) -> bytes | None:
        """The page, once there is one."""
        return self._fresh(PAGE_FILE, Path.read_bytes)

    def _fresh(self, name: str, read: Callable[[Path], Any]) -> Any:
        try:
            stat = (path := self._folder / name).stat()
            version = (stat.st_ino, stat.st_mtime_ns, stat.st_size)
            if name not in self._cache or self._cache[name][0] != version:
                self._cache[name] = (version, read(path))
        except OSError:
            return None
        return self._cache[name][1]


def from_day(rows: list[dict[str, Any]], day: str) -> list[dict[str, Any]]:
    """The rows that start on ``day``, an ISO date on the market's clock, or later."""
    return [row for row in rows if row["start"] >= day]


def _scaled(row: dict[str, Any], scale: float) -> dict[str, Any]:
    prices = {key: value for key, value in row.items() if value is not None and _PRICES.fullmatch(key)}
    return row | {key: round(value * scale, 9) for key, value in prices.items()}
