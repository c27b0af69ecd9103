"""The open benchmark's five markets, from Zenodo record 4624805."""

import hashlib
import io
import json
from collections.abc import Iterator

import pandas as pd

from epf_torch.io.download.client import Client, DownloadError
from epf_torch.io.download.service import Host, Piece, Service
from epf_torch.io.named import Entry

_RECORD = "records/4624805"
# The files' own headers differ and have typos, so columns are taken by position.
_COVARIATES = {
    "NP": ("load_forecast", "wind_forecast"),
    "PJM": ("system_load_forecast", "comed_load_forecast"),
    "BE": ("generation_forecast", "load_forecast"),
    "FR": ("generation_forecast", "load_forecast"),
    "DE": ("amprion_load_forecast", "wind_solar_forecast"),
}


def _fetch(client: Client, entry: Entry, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Piece]:
    name = f"{entry.code}.csv"
    listed = _checksum(client.get(f"/api/{_RECORD}"), name)
    body = client.get(f"/{_RECORD}/files/{name}")
    if hashlib.md5(body, usedforsecurity=False).hexdigest() != listed:
        raise DownloadError(f"{name} does not match the checksum that Zenodo lists for it. Try again.")
    try:
        frame = pd.read_csv(io.BytesIO(body), index_col=0).astype(float)
        frame = frame.set_axis(["price", *_COVARIATES[entry.code]], axis=1)
        frame.index = pd.to_datetime(frame.index, format="ISO8601")
    except ValueError as error:
        raise DownloadError(f"Zenodo's {name} is not a table of times, prices and two forecasts.") from error
    yield Piece(frame)


def _checksum(record: bytes, name: str) -> str:
    try:
        listed = {file["key"]: file["checksum"] for file in json.loads(record)["files"]}
        return str(listed[name]).removeprefix("md5:")
    except (ValueError, KeyError, TypeError) as error:
        raise DownloadError(f"Zenodo's record lists no checksum for {name}. Try again later.") from error


SERVICE = Service(
    Host(
        "https://zenodo.org",
        "Lago, Marcjasz, De Schutter and Weron (2021), Applied Energy 293, 116983; Zenodo record 4624805. "
        "The authors do not own the data: don't redistribute it.",
        [("/", 60, 60)],
    ),
    _fetch,
    years=None,
)
