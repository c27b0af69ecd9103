"""Bring public markets' data into the data folder."""

from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from epf_torch.commands.terminal import progress_bar, say
from epf_torch.io.download.downloader import Downloader
from epf_torch.io.download.update import Download


def run(cfg: DictConfig, folder: Path) -> None:
    """Update each zone, and print what came and whom to credit."""
    keys: Any = OmegaConf.to_container(cfg, resolve=True)
    credits: dict[str, None] = {}
    with progress_bar() as progress:
        downloader = Downloader(keys["base_url"], keys["timeout"], progress)
        extras = {key: keys[key] for key in ("source", "neighbours", "weather", "gas")}
        for download in downloader.each(keys["zone"], keys["start"], keys["end"], **extras):
            _report(download)
            for credit in download.credits:
                if credit not in credits or credit.startswith("Terms"):  # which differ from zone to zone
                    say(credit)
            credits |= dict.fromkeys(download.credits)


def _report(download: Download) -> None:
    state = "Updated" if len(download.frame) else "Already had"
    say(f"{state} {download.path}; use it with market={download.name}")
    for name, column in download.frame.items():
        when = download.published.get(str(name))
        out = f"; out at {when} the day before" if isinstance(when, str) else ""
        say(f"  {name}: {_extent(column)}{out}{f'; {when} days late' if when and not out else ''}")
    if download.weather is not None:
        for name, column in download.weather.droplevel("issued").items():
            say(f"  {name}: {_extent(column)}; with issue times")


def _extent(column: pd.Series) -> str:
    times = column.dropna().index
    if times.empty:
        return "no values"
    return f"{len(times):,} values, {times.min():%Y-%m-%d %H:%M} to {times.max():%Y-%m-%d %H:%M}"
