"""``epf serve``: keep a forecast fresh in a state folder, and answer requests for it."""

import gc
import ipaddress
import logging
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from epf_torch.commands.composing import model_is_chosen
from epf_torch.commands.setup import request_from, trainer_keys
from epf_torch.commands.targets import instantiated
from epf_torch.commands.terminal import say, warn
from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.runtime import runtime_for
from epf_torch.errors import InputError, log, logging_to, require
from epf_torch.serve.feed import Feed
from epf_torch.serve.server import answering, listening
from epf_torch.serve.service import Issuer
from epf_torch.workflows.issues import STORE_FILE
from epf_torch.workflows.job.model import choose_model
from epf_torch.workflows.job.request import Request

_OWN_KEYS = ("host", "port", "state", "every", "download")
_MODEL_KEYS = (
    "market",
    "zones",
    "neighbours",
    "model",
    "case",
    "seed",
    "window",
    "validation_days",
    "checkpoint",
)
_LOCK_FILE = ".lock"
_NICENESS = 3  # a fit gives way to the process that answers, and still gets on when the machine is busy
_SECONDS_BEFORE_A_REPEAT = 12 * 3600  # of a note that every look would give


def run(config: dict[str, Any], folder: Path) -> None:
    """Serve until the process is ended."""
    require(HydraConfig.get().mode != RunMode.MULTIRUN, "A service can't be swept. Leave -m out.")
    require(
        all(map(find_spec, ("fastapi", "uvicorn"))),
        "serve is an extra. Install it from the checkout with: pip install '.[serve]'",
    )
    every, token = config["every"], os.environ.get("EPF_SERVE_TOKEN", "").strip()
    require(
        type(every) in (int, float) and 0 < every <= 1440,
        f"every={every} won't do: give minutes above 0, up to a day.",
    )
    request = _request(config, folder)
    feed = Feed(request.source, config["download"], later_days=request.days_ahead > 1)
    if not (folder / STORE_FILE).exists():
        feed.require_inputs(folder)
    with (
        logging_to(_ServiceLog()),
        _holding(folder),
        listening(str(config["host"]), config["port"]) as listener,
    ):
        keys = {key: config.get(key) for key in _MODEL_KEYS}
        keys["market"] = {k: v for k, v in config["market"].items() if v is not None and k != "path"}
        start = config["checkpoint"] and Path(str(config["checkpoint"])).expanduser()
        if start and not (folder / STORE_FILE).exists():
            Checkpoint.load(start, request.runtime, request.model if request.label else None)
        service = Issuer(request, feed, folder, keys, start)
        with answering(listener, folder, token) as server:
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            if hasattr(os, "nice"):
                os.nice(_NICENESS)
            _announce(listener.getsockname()[0], listener.getsockname()[1], folder, token)
            service.look()
            gc.collect()
            gc.freeze()  # the libraries are loaded by now, and no later collection need go through them
            while not wait([server.sentinel], service.seconds_to_wait(every)):
                service.look()
    raise SystemExit("The process that answers requests has ended.")


def _request(config: dict[str, Any], folder: Path) -> Request:
    require(
        config["day"] is None, "The service always forecasts the first day without prices. Leave day out."
    )
    require(
        config["months_ahead"] is None,
        "The service forecasts up to 14 days. Use epf forecast for months_ahead.",
    )
    require(config["output"] != "-", "The service gives its JSON at /v1/prices. Leave output=- out.")
    trainer = instantiated(trainer_keys(config))
    if trainer["threads"] is None:  # one core is left for answering
        trainer["threads"] = max(1, torch.get_num_threads() - 1)
    runtime = runtime_for(folder=folder, **trainer)
    keys = {key: value for key, value in config.items() if key not in _OWN_KEYS}
    if keys["battery"] is True or isinstance(keys["battery"], dict):
        keys["battery"] = {"initial": "carry", **({} if keys["battery"] is True else keys["battery"])}
    request = request_from("forecast", keys, runtime, model_is_chosen(config))
    if request.model is not None:
        choose_model(request)  # a mistake in the settings shows now, and not after the download
    return replace(request, findings=False, explanation=False)


@contextmanager
def _holding(folder: Path) -> Iterator[None]:
    """Keep other services out of the folder, and clear away what a killed one was writing."""
    from filelock import FileLock, Timeout

    ours = (folder / STORE_FILE).exists() or not any(folder.glob("[!.]*"))
    require(ours, f"{folder} holds other files. Give state= an empty folder, or that of an earlier service.")
    try:
        lock = FileLock(folder / _LOCK_FILE).acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another service is using {folder}. Stop it, or set another state=FOLDER."
        ) from None
    with lock:
        for draft in folder.rglob(".*.part.*"):
            draft.unlink()
        yield


def _announce(host: str, port: int, folder: Path, token: str) -> None:
    say(f"Serving on http://{f'[{host}]' if ':' in host else host}:{port} from {folder}")
    if not ipaddress.ip_address(host).is_loopback:
        guard = (
            "its token travels unencrypted"
            if token
            else "anyone who can reach it can read it (set EPF_SERVE_TOKEN)"
        )
        log.warning(f"The service listens beyond this machine. It has no login, and {guard}.")


class _ServiceLog(logging.Handler):
    """Prints messages with their time. A job's notes, which each look repeats, come twice a day at most."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        text, since = self.format(record), record.created - _SECONDS_BEFORE_A_REPEAT
        self._shown = {old: when for old, when in self._shown.items() if when > since}
        if text not in self._shown or record.module == "service":
            self._shown[text] = record.created
            level = f"{record.levelname.capitalize()}: " * (record.levelno >= logging.WARNING)
            warn(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {level}{text}", "yellow" if level else "")
