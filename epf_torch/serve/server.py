"""Answer requests in a process of its own, so that no fit holds them up."""

import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from pathlib import Path

from epf_torch.errors import InputError, require


def listening(host: str, port: int) -> socket.socket:
    """A socket that takes connections. Port 0 stands for any that is free."""
    require(type(port) is int and 0 <= port < 2**16, f"port={port} won't do: give a number from 0 to 65535.")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise InputError(f"Can't listen on {host}:{port}: {reason}. Set another host or port.") from error


@contextmanager
def answering(listener: socket.socket, folder: Path, token: str) -> Iterator[BaseProcess]:
    """The process that answers on ``listener``. It ends with this one, even after ``kill -9``."""
    process = multiprocessing.get_context("spawn").Process(target=_answer, args=(listener, folder, token))
    process.start()
    try:
        yield process
    finally:
        process.kill()  # it holds nothing that could be lost
        process.join()


def _answer(listener: socket.socket, folder: Path, token: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import uvicorn

    from epf_torch.serve.routes import create_app

    # Without this, a short reply waits 40 ms for the client to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(create_app(folder, token), log_level="error", access_log=False, lifespan="off")
    uvicorn.Server(config).run([listener])


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(0)
