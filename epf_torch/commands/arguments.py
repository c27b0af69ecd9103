"""Turn what the shell hands over into overrides that Hydra's grammar accepts."""

import os
import re

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

_BARE_KEYS = {"compare": "runs", "download": "zone", "reproduce": "paper", "rerun": "run"}
_TEXT_KEYS = (
    "market.path",
    "market.series",
    "checkpoint",
    "run",
    "output",
    "futures",
    "state",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
_OPEN_KEYS = ("model.", "trainer.", "battery.", "what_if.", "download.", "market.published.", "market.roles.")
_FLAG_WITH_VALUE = re.compile(r"--(cfg|package|info|config-(path|name|dir))|-(c[pnd]?|p|i)")
_OVERRIDE = re.compile(r"(~[\w./@]+$)|([+~]*[\w./@]+=)")


def split_arguments(command: str, arguments: list[str]) -> tuple[list[str], list[str]]:
    """Hydra's flags, and its overrides.

    Bare words become the command's main key, values that the grammar rejects are quoted, and keys such as
    ``model.KEY`` need no ``+``, whether or not a YAML file lists them. What takes them checks them.
    """
    sweep = "-m" in arguments or "--multirun" in arguments
    flags: list[str] = []
    overrides: list[str] = []
    bare: list[str] = []
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-") or (_FLAG_WITH_VALUE.fullmatch(previous) and "=" not in argument):
            flags.append(argument)
        elif argument in ("case=null", "market=null", "experiment=null"):
            continue  # their default, which Hydra won't take from the command line
        elif _OVERRIDE.match(argument) and not os.path.exists(argument):  # noqa: PTH110 (takes any text)
            overrides.append(_override(argument, sweep))
        else:
            bare.append(argument)
    if bare:
        key = _BARE_KEYS.get(command, "market.path")
        texts = ",".join(_quoted(word) for word in bare)
        overrides.append(f"{key}={texts}" if len(bare) == 1 and key != "runs" else f"{key}=[{texts}]")
    return flags, overrides


def _override(argument: str, sweep: bool) -> str:
    key, _, value = argument.partition("=")
    if key == "case":  # Hydra takes a group's option only as text
        value = re.sub(r"(?<![^,])(\d+)(?![^,])", r"'\1'", value)
    if key.startswith(_OPEN_KEYS):
        key = f"++{key}"
    try:
        parsed = OverridesParser.create().parse_override(argument)
        as_typed = not (key in _TEXT_KEYS and parsed.is_sweep_override() and not sweep)
    except HydraException:
        as_typed = False
    if not as_typed or (key in _TEXT_KEYS and os.path.exists(value)):  # noqa: PTH110
        value = _quoted(value)
    return f"{key}={value}" if "=" in argument else argument


def _quoted(text: str) -> str:
    return QuotedString(text.replace("${", "\\${"), Quote.single).with_quotes()
