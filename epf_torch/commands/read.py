"""Say what price files hold, and write them in the tidy layout."""

from pathlib import Path

from omegaconf import DictConfig

from epf_torch.commands.markets import reading_from
from epf_torch.commands.terminal import say
from epf_torch.errors import log
from epf_torch.io.summary import describe
from epf_torch.storage import write_csv


def run(cfg: DictConfig, folder: Path) -> None:
    """Print what was understood of the market, and write ``prices.csv`` to ``folder``."""
    reading = reading_from(cfg.market, latest=True)
    for note in reading.notes:
        log.warning(note)
    path = folder / "prices.csv"
    write_csv(path, reading.market.frame.dropna(subset="price"))
    facts = {"format": ", ".join(reading.formats), "series": reading.series, **describe(reading.market)}
    for name, fact in {**facts, "written to": path}.items():
        say(f"{name:<17}{fact}")
