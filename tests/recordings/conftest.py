import hashlib
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ecgexp.recordings.databases import download


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.removeprefix("/files/db/1.0.0/")
        server.requests.append((name, self.headers["Range"]))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if fault == "stall":
            return time.sleep(1)
        if isinstance(fault, int) or name not in server.files:
            return self.send_error(fault or 404)
        start = int(self.headers["Range"][6:-1]) if self.headers["Range"] else 0
        body = server.files[name][start:]
        self.send_response(206 if start else 200)
        if fault != "cut silently":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        half = body[: len(body) // 2]
        self.wfile.write({"cut": half, "cut silently": half, "garble": body[::-1]}.get(fault, body))

    def log_message(self, *arguments):
        pass


class MirrorServer(ThreadingHTTPServer):
    """PhysioNet's layout on loopback. `faults[name]` lists what goes wrong with the next requests."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/files"
        self.files, self.faults, self.requests = {}, {}, []

    def publish(self, files):
        sums = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
        self.files = files | {"SHA256SUMS.txt": sums.encode()}


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSES_S", (0, 0, 0))
    with MirrorServer() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def data(tmp_path_factory, monkeypatch):
    """An empty data folder, and a default mirror that is no address, so no test can reach PhysioNet."""
    folder = tmp_path_factory.mktemp("data")
    monkeypatch.setenv("ECGEXP_DATA", str(folder))
    monkeypatch.setattr(download, "DEFAULT_MIRROR", "no-mirror-in-tests")
    return folder
