"""Say what price files hold, and write them in the tidy layout."""

from pathlib import Path

from omegaconf import DictConfig

from epf_torch.commands.markets import reading_from
from epf_torch.commands.terminal import say
from epf_torch.errors import log
from epf_torch.io.assemble.versions import side_by_side
from epf_torch.io.summary import describe
from epf_torch.storage import write_csv


def run(cfg: DictConfig, folder: Path) -> None:
    """Print what was understood, and write ``prices.csv`` and any ``versions.csv`` to ``folder``."""
    reading = reading_from(cfg.market, latest=True)
    for note in reading.notes:
        log.warning(note)
    tables = {folder / "prices.csv": reading.market.frame.dropna(subset="price")}
    if reading.market.frame.last_valid_index() > reading.market.prices.index[-1]:
        log.warning("prices.csv ends with the prices. For a forecast, give the later covariates with it.")
    if reading.market.versions is not None:
        tables[folder / "versions.csv"] = side_by_side(reading.market.versions)
        log.warning("prices.csv has only the newest version of dated covariates. Give versions.csv with it.")
    for path, table in tables.items():
        write_csv(path, table)
    facts = {"format": ", ".join(reading.formats), "series": reading.series, **describe(reading.market)}
    for name, fact in {**facts, "written to": ", ".join(map(str, tables))}.items():
        say(f"{name:<17}{fact}")
