"""How ecgexp's log reaches the user, from a command and from Python alike."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from ecgexp.passwords import hide_passwords

log = logging.getLogger("ecgexp")


class _StandardError(logging.Handler):
    """Looks standard error up for each message, because a live display replaces it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = hide_passwords(record.getMessage())
        is_warning = record.levelno == logging.WARNING
        if message not in self._said:
            print(f"Warning: {message}" if is_warning else message, file=sys.stderr)
        # A command opens its data more than once.
        if is_warning or record.name.startswith("ecgexp.recordings."):
            self._said.add(message)


@contextmanager
def showing_messages() -> Iterator[None]:
    """Print the log on standard error, unless the program has set up logging of its own."""
    if log.hasHandlers():
        yield
        return
    level, handler = log.level, _StandardError()
    log.addHandler(handler)
    log.setLevel(level or logging.INFO)
    log.propagate = False  # A library may yet give the root logger a handler.
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = True


@cache
def log_once(level: int, message: str) -> None:
    """For what every task and trial of a study would say again."""
    log.log(level, "%s", message)
