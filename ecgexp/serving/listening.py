"""Takes a port for either server."""

import os
import socket

from ecgexp.errors import EcgexpError


def listen(host: str, port: int) -> socket.socket:
    """Take the port now, so that a busy one is reported before a model is loaded. Port 0 takes any."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else error
        raise EcgexpError(f"Cannot listen on {host}:{port}: {cause}. Change --port.") from None
