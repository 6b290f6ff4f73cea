"""`ecgexp ui`: MLflow's UI on loopback, opened on a study's ranking."""

import argparse
import threading
from contextlib import suppress

from ecgexp.runtime import collect_garbage_seldom

_FIRST_PAGE_S = 15
"""For so long the first page has the process to itself."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", nargs="?", help="the name= that it was run with; default: the latest")
    parser.add_argument("--task", help="only this task, such as dataset.scheme=7")
    parser.add_argument("--port", type=int, default=5000, help="default: %(default)s; 0 takes any free port")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(arguments: argparse.Namespace) -> None:
    collect_garbage_seldom()
    from ecgexp.serving.listening import listen, open_browser
    from ecgexp.serving.ui import first_page, own_address, serve_ui
    from ecgexp.tracking.store import Store

    store = Store.open()
    route, finish = first_page(store, arguments.study, arguments.task)
    if store.is_server:
        print(f"The store is a server, with a UI of its own: {own_address(store, route)}", flush=True)
        finish()
        return

    def announce() -> None:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/{route}"
        print(f"The MLflow UI is at {address}\nPress Ctrl-C to stop it.", flush=True)
        later = threading.Timer(_FIRST_PAGE_S, finish)
        later.daemon = True
        later.start()
        if not arguments.no_browser:
            open_browser(address)

    with listen("127.0.0.1", arguments.port) as listener, suppress(KeyboardInterrupt):
        serve_ui(store, listener, route, announce)
