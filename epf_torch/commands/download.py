"""Bring a public market's data into the data folder."""

from pathlib import Path

from omegaconf import DictConfig, ListConfig

from epf_torch.commands.terminal import progress_bar, say
from epf_torch.errors import require
from epf_torch.io.download.update import Download, Downloader, downloadable
from epf_torch.io.named import MARKETS, spelling

_BENCHMARK = [name for name, entry in MARKETS.items() if entry.service == "zenodo"]


def run(cfg: DictConfig, folder: Path) -> None:
    """Update each zone, and print what came and whom to credit."""
    require(cfg.zone, "Name a zone, such as zone=de_lu, zone=fr or zone=nsw, or zone=benchmark for all five.")
    asked = list(cfg.zone) if isinstance(cfg.zone, ListConfig) else [cfg.zone]
    zones = [name for zone in asked for name in (_BENCHMARK if spelling(zone) == "benchmark" else [zone])]
    names = dict.fromkeys(downloadable(zone) for zone in zones)
    with progress_bar() as progress:
        downloader = Downloader(cfg.base_url, cfg.timeout, progress)
        for name in names:
            _report(downloader.update(name, cfg.start, cfg.end))


def _report(download: Download) -> None:
    say(f"Updated {download.path}; use it with market={download.name}")
    for name, column in download.frame.items():
        times = column.dropna().index
        say(f"  {name}: {len(times):,} values, {times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}")
    for credit in download.credits:
        say(credit)
