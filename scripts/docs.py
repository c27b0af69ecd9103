"""Make the table of keys in docs/keys.md from the configs' comments, and the guides' pictures."""

import argparse
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path

from omegaconf import OmegaConf
from PIL import Image

from epf_torch.commands.cli import COMMANDS
from epf_torch.storage import write_text

ROOT = Path(__file__).parents[1]
CONFIGS, DOCS = ROOT / "configs", ROOT / "docs"
# Each guide's pictures, and the file of its commands that each is a copy of.
PICTURES = {
    "analyst": {"week.png": "week/forecast.png", "months.png": "months/forecast.png"},
    "researcher": {"trained.png": "trained/forecast.png", "by_hour.png": "by_hour.png"},
}
_KEY = re.compile(
    r"^(?P<indent> *)(?P<group>- )?(?P<name>\w+):(?P<value>[^#\n]*)(?P<comment>(\s*# .*)*)", re.M
)
_INTRODUCTION = """# Keys

<!-- Made by scripts/docs.py from the comments in configs/. -->

Give a key as `KEY=VALUE`, or as a [keyword in Python](python.md#keywords). `epf models NAME` lists a model's
`model.*` settings, and [Training](training.md) has the other `trainer.*` keys.

| key | default | meaning |
|---|---|---|
"""


@dataclass
class Key:
    """A row of the table. ``defaults`` holds the value in each command that takes the key."""

    name: str
    meaning: str
    defaults: dict[str, str] = field(default_factory=dict)

    def row(self) -> str:
        """The commonest default comes first, and the others with their commands."""
        values = list(self.defaults.values())
        usual = max(values, key=values.count)
        others = [
            f"`{value}` in {', '.join(name for name, own in self.defaults.items() if own == value)}"
            for value in dict.fromkeys(values)
            if value != usual
        ]
        default = "; ".join(([] if usual == "null" and not others else [f"`{usual}`"]) + others)
        return f"| `{self.name}` | {default} | {self.meaning} |\n"


def keys_page() -> str:
    """The keys of all commands, grouped by the commands that take them."""
    found = [(command, *key) for command in COMMANDS for key in _keys_of(command)]
    rows = {(name, meaning): Key(name, meaning) for _, name, _, meaning in found if meaning}
    for command, name, value, meaning in found:
        # Where a key has no comment, it means what it means elsewhere.
        key = rows[name, meaning] if meaning else next(key for key in rows.values() if key.name == name)
        key.defaults[command] = value
    groups: dict[tuple[str, ...], list[Key]] = {}
    for key in rows.values():
        parent = next((each for each in rows.values() if key.name.startswith(f"{each.name}.")), key)
        groups.setdefault(tuple(parent.defaults), []).append(key)
    return _INTRODUCTION + "".join(
        f"| **{', '.join(commands)}** | | |\n" + "".join(key.row() for key in keys)
        for commands, keys in sorted(groups.items(), key=lambda group: -len(group[0]))
    )


def _keys_of(config: str) -> Iterator[tuple[str, str, str]]:
    """The name, the value and the comment of each key of a config, after those of the configs it includes."""
    path = CONFIGS / f"{config}.yaml"
    for included in OmegaConf.select(OmegaConf.load(path), "defaults", default=()):
        if isinstance(included, str) and included != "_self_":
            yield from _keys_of(included)
    parent = ""
    for key in _KEY.finditer(path.read_text(encoding="utf-8")):
        name, value = key["name"], key["value"].strip()
        parent = parent if key["indent"] else name
        is_key = key["group"] or parent not in ("hydra", "defaults")
        if is_key and (value or name == "battery"):  # a battery's keys also turn it on
            name = f"{parent}.{name}" if key["indent"] and not key["group"] else name
            yield name, value or "true", " ".join(re.findall(r"# (.*)", key["comment"]))
    if config == "data":
        for name, value, meaning in _keys_of("market/simulated"):
            if meaning:
                yield f"market.{name}", value, meaning


def blocks(page: str) -> list[tuple[str, str]]:
    """The language and the text of each block of code on a page of the docs."""
    return re.findall(r"```(\w+)\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def follow(page: str, run: Callable[[list[str]], None]) -> None:
    """Follow a page in the current folder, giving ``run`` the arguments of each ``epf`` command.

    A block that begins with a file's name in a comment is saved as that file.
    """
    for language, text in blocks(page):
        if name := re.match(r"# (\S+)\n", text):
            Path(name[1]).parent.mkdir(parents=True, exist_ok=True)
            write_text(Path(name[1]), text)
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if words[0] == "epf":
                    run(words[1:])


def _on_the_simulated_market(arguments: list[str]) -> None:
    if arguments[0] != "serve":
        arguments = ["market=simulated" if each == "prices.csv" else each for each in arguments]
        subprocess.run([sys.executable, "-m", "epf_torch", *arguments], check=True)


def draw(guide: str) -> None:
    """Follow a guide, and keep its pictures with a palette, which takes a third of the bytes."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        follow(f"guides/{guide}.md", _on_the_simulated_market)
        for name, source in PICTURES[guide].items():
            Image.open(source).convert("RGB").quantize().save(DOCS / "guides" / name)


def main() -> None:
    """Write the table, and the pictures of the guides that are named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--pictures", nargs="+", default=(), choices=PICTURES, help="a CPU-minute or two each"
    )
    for guide in parser.parse_args().pictures:
        draw(guide)
    write_text(DOCS / "keys.md", keys_page())


if __name__ == "__main__":
    main()
