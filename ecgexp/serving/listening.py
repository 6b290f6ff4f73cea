"""Takes a port for a server, and shows its page."""

import os
import socket
import sys
import threading
import webbrowser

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


def open_browser(address: str) -> None:
    # Without a display, a text browser would take over the terminal.
    has_display = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if sys.stdout.isatty() and has_display:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
