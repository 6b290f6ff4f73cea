"""Waits for a server or a database to come back."""

import logging
import re
import time
from collections.abc import Callable
from typing import TypeVar

from ecgexp.errors import EcgexpError, is_disk_full
from ecgexp.passwords import hide_passwords

PATIENCE_S = 300
T = TypeVar("T")
_TRANSIENT = re.compile(
    "OperationalError|InterfaceError|PendingRollbackError|ConnectionError|Timeout|"
    "TEMPORARILY_UNAVAILABLE|Max retries exceeded|Connection (aborted|refused|reset)|database is locked"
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
    # MLflow passes a server's database error on as text, so the text is all there is to go by.
    text = " ".join(f"{type(link).__name__} {link}" for link in (error, error.__cause__) if link)
    if isinstance(error, EcgexpError) or is_disk_full(error):
        return False
    return bool(_TRANSIENT.search(text)) and ("sqlite3." not in text or "is locked" in text)
