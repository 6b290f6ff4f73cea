"""`ecgexp ui`: MLflow's UI on the store, on loopback."""

import argparse
import signal
import sys
import webbrowser

from ecgexp.passwords import hide_passwords

# Without this, MLflow opens in a view that hides the registry.
_VIEW = "/#/experiments?workflowType=machine_learning"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=5000, help="default: %(default)s; 0 takes any free port")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(arguments: argparse.Namespace) -> None:
    from ecgexp.tracking.store import Store
    from ecgexp.tracking.ui import serving_ui

    store = Store.open()
    if store.is_server:
        print(f"The store is a server, with a UI of its own: {hide_passwords(store.uri).rstrip('/')}{_VIEW}")
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print("Starting the MLflow UI.", file=sys.stderr)
    with serving_ui(store, arguments.port) as (address, wait):
        print(f"The MLflow UI is at {address}{_VIEW}\nPress Ctrl-C to stop it.", flush=True)
        if sys.stdout.isatty() and not arguments.no_browser:
            webbrowser.open(address + _VIEW)
        wait()
