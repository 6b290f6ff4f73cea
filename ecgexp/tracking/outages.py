"""Waits for a server or a database to come back."""

import logging
import re
import sqlite3
import time
from collections.abc import Callable
from typing import TypeVar

from ecgexp.errors import EcgexpError, is_disk_full
from ecgexp.passwords import hide_passwords

PATIENCE_S = 300
T = TypeVar("T")
# MLflow passes on what went wrong with a connection or a server's database only as text.
_UNEXPLAINED = ("INTERNAL_ERROR", "TEMPORARILY_UNAVAILABLE", "BAD_REQUEST")
_TRANSIENT = re.compile(
    r"\b(OperationalError|InterfaceError|PendingRollbackError|ConnectionError|(Read|Connect)Timeout(Error)?)\b|"
    r"failed with timeout|Max retries exceeded|Connection (aborted|refused|reset)"
)
log = logging.getLogger(__name__)


class OutageError(EcgexpError):
    """The store stayed away for longer than a worker waits."""


def with_retries(call: Callable[[], T]) -> T:
    """Return what `call` returns, trying again through an outage. It has to be safe to repeat."""
    started, pause = time.monotonic(), 0.25
    while True:
        try:
            return call()
        except Exception as error:
            if not is_outage(error):
                raise
            cause = hide_passwords(str(error.__cause__ or error)).strip().partition("\n")[0][:200]
            if time.monotonic() - started > PATIENCE_S:
                raise OutageError(
                    f"The store has not answered for {PATIENCE_S} s: {cause}\n"
                    "Bring it back and run the same command again."
                ) from error
            if pause == 2:
                log.warning("The store does not answer; waiting for it. %s", cause)
        time.sleep(pause)
        pause = min(2 * pause, 4)


def is_outage(error: Exception) -> bool:
    """Go by an error's type and code. Its words may be a user's, such as a model called `TimeoutTest`."""
    if isinstance(error, EcgexpError) or is_disk_full(error):
        return False
    code = getattr(error, "error_code", None)
    if code is not None and code not in _UNEXPLAINED:
        return False
    links = [link for link in (error, error.__cause__) if link]
    # What follows is the statement, with the values that it was to write.
    text = " ".join(str(link).partition("[SQL:")[0] for link in links)
    if "(sqlite3." in text or any(isinstance(link, sqlite3.Error) for link in links):
        return "is locked" in text
    if code == "TEMPORARILY_UNAVAILABLE" or any(isinstance(link, _transient_types()) for link in links):
        return True
    return code is not None and bool(_TRANSIENT.search(text))


def _transient_types() -> tuple[type[Exception], ...]:
    from requests import exceptions as http
    from sqlalchemy import exc as sql

    of_servers = (http.ConnectionError, http.Timeout, http.RetryError, http.ChunkedEncodingError)
    of_databases = (sql.OperationalError, sql.InterfaceError, sql.PendingRollbackError, sql.TimeoutError)
    return ConnectionError, TimeoutError, *of_servers, *of_databases
