"""The error that users are meant to read, and the log that carries notes to them."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

log = logging.getLogger("epf_torch")


class InputError(ValueError):
    """Input that can't be used. The message names the file, line or key, and says what to do."""


def require(condition: object, message: str) -> None:
    """Raise :class:`InputError` with ``message`` unless ``condition`` holds."""
    if not condition:
        raise InputError(message)


def unknown(what: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among ``choices``, with the nearest one suggested."""
    names = list(choices)
    nearest = get_close_matches(str(value), names, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"Unknown {what} '{value}'.{hint} Choose from: {', '.join(names)}.")


def require_choice(what: str, value: object, choices: Iterable[str]) -> None:
    """Raise :class:`InputError` unless ``value`` is one of ``choices``."""
    names = list(choices)
    if value not in names:
        raise unknown(what, value, names)


@contextmanager
def about(zone: str | None) -> Iterator[None]:
    """Open every note with the zone that it is about, if there is one."""

    def named(record: logging.LogRecord) -> bool:
        record.msg = record.msg if zone is None else f"{zone}: {record.msg}"
        return True

    log.addFilter(named)
    try:
        yield
    finally:
        log.removeFilter(named)


@contextmanager
def logging_to(handler: logging.Handler) -> Iterator[None]:
    """Send notes and warnings to ``handler`` alone."""
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate
