"""A downloaded market's CSV: read it back whole, and merge new values into it."""

from pathlib import Path

import pandas as pd

from epf_torch.errors import InputError
from epf_torch.storage import write_csv


def read_stored(path: Path, timezone: str | None) -> pd.DataFrame | None:
    """Every row and column of the file, the user's own included, or ``None`` if there is no file."""
    if not path.exists():
        return None
    try:
        frame = pd.read_csv(path, index_col="timestamp", low_memory=False)
        with_offsets = frame.index.astype(str).str.contains(r"(?:Z|[+-]\d\d:\d\d)$")
        if with_offsets.any() and not (timezone and with_offsets.all()):
            raise ValueError("the times are on another clock")
        times = pd.to_datetime(frame.index, format="ISO8601", utc=bool(with_offsets.any()))
        frame.index = times.tz_convert(timezone) if times.tz else times.tz_localize(timezone)
        if not frame.index.is_unique or frame.index.hasnans:
            raise ValueError("times repeat or are missing")
        return frame.astype({"price": float}).sort_index()
    except (ValueError, KeyError, OSError) as error:
        raise InputError(
            f"Can't update {path}: it is not a table of timestamp, price and covariates "
            "as download writes it. Move it away first."
        ) from error


def merge_into(path: Path, new: pd.DataFrame, timezone: str | None) -> None:
    """Write the union of the file and ``new``. A new value replaces an old one; an empty one never does."""
    stored = read_stored(path, timezone)
    if stored is not None:
        new = new.combine_first(stored)[stored.columns.union(new.columns, sort=False)]
    write_csv(path, new.sort_index().rename_axis("timestamp"))
