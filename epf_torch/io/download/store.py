"""What a download keeps of a market: ``NAME.csv``, and beside it its record and its weather."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pandas as pd

from epf_torch.errors import InputError
from epf_torch.storage import atomic, write_csv, write_json

_KEYS = ["timestamp", "issued"]


@dataclass(frozen=True)
class DownloadRecord:
    """Where a market's file comes from. Files of release 1, and users' own, have no such record.

    Attributes:
        published: when each column comes out, as ``market.published`` says it.
        timezone: the clock of the file's times.
        weather: the first and last day for which the archive of forecasts has been read to its end.
        earlier: the column of an earlier auction's price, once the service has been asked for it.
    """

    source: str = ""
    published: dict[str, str | int] = field(default_factory=dict)
    timezone: str | None = None
    weather: list[str] = field(default_factory=list)
    earlier: str | None = None


def record_file(path: Path) -> Path:
    """The record that goes with a market's CSV."""
    return path.with_suffix(".download.json")


def weather_file(path: Path) -> Path:
    """The weather that goes with a market's CSV."""
    return path.with_suffix(".weather.parquet")


def read_record(path: Path) -> DownloadRecord:
    """The record of a market's CSV. It is blank if either is missing."""
    if not (path.is_file() and record_file(path).exists()):
        return DownloadRecord()
    try:
        saved = json.loads(record_file(path).read_text(encoding="utf-8"))
        weather = [f"{pd.Timestamp(day):%Y-%m-%d}" for day in saved.get("weather", ())]
        clock, earlier = saved.get("timezone"), saved.get("earlier")
        return DownloadRecord(str(saved["source"]), dict(saved["published"]), clock, weather, earlier)
    except (ValueError, KeyError, TypeError, AttributeError, OSError) as error:
        raise InputError(f"{record_file(path)} is damaged. Delete it, and download again.") from error


def write_record(path: Path, record: DownloadRecord) -> None:
    """Write the record of a market's CSV."""
    write_json(record_file(path), asdict(record))


def read_stored(path: Path, timezone: str | None, keep_naive: bool = False) -> pd.DataFrame | None:
    """Every row and column of the file, the user's own included, or ``None`` if there is no file.

    Args:
        keep_naive: leave times without offsets as they are: they may have 24 hours on every day.
    """
    if not path.exists():
        return None
    try:
        frame = pd.read_csv(path, index_col="timestamp", low_memory=False)
        with_offsets = frame.index.astype(str).str.contains(r"(?:Z|[+-]\d\d:\d\d)$")
        if with_offsets.any() and not (timezone and with_offsets.all()):
            raise ValueError("the times are on another clock")
        times = pd.to_datetime(frame.index, format="ISO8601", utc=bool(with_offsets.any()))
        if times.tz or not keep_naive:
            times = times.tz_convert(timezone) if times.tz else times.tz_localize(timezone)
        if not times.is_unique or times.hasnans:
            raise ValueError("times repeat or are missing")
        return frame.set_axis(times).astype({"price": float}).sort_index()
    except (ValueError, KeyError, OSError) as error:
        raise InputError(
            f"Can't update {path}: it is not a table of timestamp, price and covariates "
            "as download writes it. Move it away first."
        ) from error


def merged(stored: pd.DataFrame | None, new: pd.DataFrame) -> pd.DataFrame:
    """The union of both. A new value replaces an old one; an empty one never does."""
    if stored is None:
        return new.sort_index()
    if stored.index.tz is None and new.index.tz is not None:
        new = new.groupby(new.index.tz_localize(None)).mean()
    return new.combine_first(stored)[stored.columns.union(new.columns, sort=False)].sort_index()


def write_stored(path: Path, frame: pd.DataFrame) -> None:
    """Replace a market's CSV in one step."""
    write_csv(path, frame.rename_axis("timestamp"))


def read_weather(path: Path) -> pd.DataFrame | None:
    """The weather of a market's CSV by ``timestamp`` and ``issued``, or ``None``."""
    if not weather_file(path).exists():
        return None
    try:
        table = pd.read_parquet(weather_file(path))
        if any(table[key].dt.tz is None for key in _KEYS):
            raise ValueError("the times have no clock")
        return table.set_index(_KEYS).astype(float)
    except (ValueError, KeyError, AttributeError, OSError) as error:
        raise InputError(
            f"{weather_file(path)} is damaged. Delete it, and download again with weather=true."
        ) from error


def merge_weather(path: Path, new: pd.DataFrame) -> None:
    """Add versions to the weather of a market's CSV."""
    rows = pd.concat([read_weather(path), new]).groupby(_KEYS).last()
    with atomic(weather_file(path)) as draft:
        rows.reset_index().to_parquet(draft, index=False, compression="zstd")
