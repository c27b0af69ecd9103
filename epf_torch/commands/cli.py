"""The ``epf`` program. It imports a command only to run it, so that help comes at once."""

import atexit
import gc
import sys
from importlib import import_module

from epf_torch.errors import InputError, unknown

COMMANDS = {
    "train": "fit once on the days before the test period, and score on that period",
    "backtest": "walk through the test period, refitting along the way",
    "forecast": "forecast the coming days, with intervals",
    "serve": "keep a forecast fresh, and give it to other programs over HTTP",
    "compare": "put finished runs side by side: table, significance tests, report",
    "rerun": "do a run again from its folder, and say whether the forecasts agree",
    "read": "say what a price file holds, and write it in the tidy layout",
    "download": "bring a public market's data into the data folder",
    "reproduce": "print a paper's published figures beside ours",
}
LISTINGS = {
    "models": "list the models, or with a name, that model's settings",
    "markets": "list the markets, and which of them are on this machine",
}
_EXAMPLES = (
    "epf train model=agfinn case=3",
    'epf forecast "Day-ahead Prices_2025.csv"',
    "epf backtest -m model=agfinn_wide,lear market=epf_de",
    "epf forecast --help",
)
_OBJECTS_BETWEEN_COLLECTIONS = 10_000  # with the usual 700, a short job keeps scanning torch's modules


def main(command: str | None = None) -> None:
    """Run ``command``, or the one named on the command line. Unusable input exits with status 2."""
    arguments = sys.argv[1:]
    try:
        _dispatch(*([command] if command else []), *arguments)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    except KeyboardInterrupt:
        raise SystemExit(130) from None


def _dispatch(command: str = "--help", *arguments: str) -> None:
    if command in ("-h", "--help", "help"):
        print(_usage())
    elif command == "--version":
        print(f"epf_torch {import_module('epf_torch').__version__}")
    elif command in LISTINGS:
        names = [argument for argument in arguments if not argument.startswith("-")]
        getattr(import_module("epf_torch.commands.listings"), command)(names)
    elif command in COMMANDS:
        atexit.register(gc.freeze)  # spares the last scan, at the exit
        if command != "serve":  # a service runs for months, and had better free its memory soon
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        import_module("epf_torch.commands.launch").launch(command, list(arguments))
    else:
        raise unknown("command", command, COMMANDS | LISTINGS)


def _usage() -> str:
    commands = [f"  {name:<11}{job}" for name, job in (COMMANDS | LISTINGS).items()]
    examples = [f"  {example}" for example in _EXAMPLES]
    head = "Electricity price forecasting with PyTorch.\n\nusage: epf COMMAND [PATH ...] [KEY=VALUE ...]\n"
    return "\n".join([head, "commands:", *commands, "", "examples:", *examples])
