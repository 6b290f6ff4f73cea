"""`ecgexp ui`: MLflow's UI on the store, on loopback."""

import argparse
import os
import sys
import threading
import webbrowser
from contextlib import suppress

from ecgexp.passwords import hide_passwords

_VIEW = "/#/experiments?workflowType=machine_learning"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=5000, help="default: %(default)s; 0 takes any free port")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.tracking.store import Store

    store = Store.open()
    if store.is_server:
        print(f"The store is a server, with a UI of its own: {hide_passwords(store.uri).rstrip('/')}{_VIEW}")
        return
    from ecgexp.serving.scoring import listen
    from ecgexp.serving.ui import serve_ui

    def announce() -> None:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}{_VIEW}"
        print(f"The MLflow UI is at {address}\nPress Ctrl-C to stop it.", flush=True)
        # Without a display, a text browser would take over the terminal.
        has_display = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
        if sys.stdout.isatty() and has_display and not arguments.no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with listen("127.0.0.1", arguments.port) as listener, suppress(KeyboardInterrupt):
        serve_ui(store, listener, announce)
