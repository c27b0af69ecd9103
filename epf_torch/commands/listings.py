"""``epf models`` and ``epf markets``."""

from importlib.metadata import entry_points
from pathlib import Path

import pandas as pd

from epf_torch.commands.launch import CONFIGS
from epf_torch.commands.terminal import say, show_table
from epf_torch.io.catalog import available_markets, data_folder


def models(names: list[str]) -> None:
    """List the models, those of other packages included, or describe the named ones."""
    if names:
        from epf_torch.commands.model_card import show_model  # imports torch, which the list can do without

        for name in names:
            show_model(name)
        return
    rows = [(path.stem, _description(path)) for path in sorted((CONFIGS / "model").glob("*.yaml"))]
    rows += [(point.name, f"Installed: {point.value}") for point in entry_points(group="epf_torch.models")]
    show_table("Models", pd.DataFrame(rows, columns=["model", "what it is"]))
    say("`epf models NAME` shows a model's settings, and what to cite.")


def markets(names: list[str]) -> None:
    """List the markets, or the named ones."""
    own = {name: (_description(CONFIGS / "market" / f"{name}.yaml"), True) for name in ("simulated", "file")}
    rows = [
        (name, description, "yes" if present else "no")
        for name, (description, present) in (available_markets() | own).items()
        if name in names or not names
    ]
    show_table("Markets", pd.DataFrame(rows, columns=["market", "what it is", "on this machine"]))
    say(f"Data folder: {data_folder()} (set EPF_DATA_DIR to change it)")


def _description(path: Path) -> str:
    """The comment that opens a YAML file."""
    first = path.read_text(encoding="utf-8").partition("\n")[0]
    return first.removeprefix("#").strip() if first.startswith("#") else ""
