"""MLflow's scoring server, run in this process."""

import asyncio
import logging
import socket
import tempfile
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

import mlflow
import uvicorn
from fastapi import Request, Response
from mlflow.pyfunc import scoring_server
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ecgexp.inference.classifier import Classifier
from ecgexp.serving.invocations import invoke, refusal
from ecgexp.tracking.pyfunc import save_pyfunc

_MEGABYTE = 1_000_000
_ROUTE = "/invocations"
log = logging.getLogger(__name__)


def serve(classifier: Classifier, listener: socket.socket, megabytes: float) -> None:
    """Answer requests of at most that size until interrupted."""
    with tempfile.TemporaryDirectory() as scratch:
        save_pyfunc(classifier, Path(scratch, "model"))
        model = mlflow.pyfunc.load_model(str(Path(scratch, "model")))
    app = scoring_server.init(model)
    app.router.routes = [route for route in app.router.routes if route.path != _ROUTE]

    async def answer(request: Request) -> Response:
        body = await request.body()
        return await asyncio.to_thread(invoke, model, body, request.headers.get("content-type"))

    app.add_api_route(_ROUTE, answer, methods=["POST"])
    host, port = listener.getsockname()[:2]
    if not ip_address(host).is_loopback:
        log.warning(
            "Anyone who can reach %s can use this server: it has no password and no encryption.", host
        )
    print(f"Serving at http://{f'[{host}]' if ':' in host else host}:{port}{_ROUTE}", flush=True)
    uvicorn.Server(uvicorn.Config(SizeLimit(app, megabytes), log_level="warning")).run([listener])


@dataclass(frozen=True)
class SizeLimit:
    """Refuses a request that is too large, before it takes up memory."""

    app: ASGIApp
    megabytes: float

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers, limit = Headers(scope=scope), self.megabytes * _MEGABYTE
        size = int(headers.get("content-length", 0))
        parts: list[Message] = []
        if "transfer-encoding" in headers:
            # A body that comes in chunks states no size, so it is read as far as the limit.
            size = 0
            while size <= limit and (not parts or parts[-1].get("more_body")):
                parts.append(await receive())
                size += len(parts[-1].get("body", b""))
        if size > limit:
            return await self._refusal()(scope, receive, send)
        parts.reverse()

        async def replay() -> Message:
            return parts.pop() if parts else await receive()

        return await self.app(scope, replay, send)

    def _refusal(self) -> Response:
        message = (
            f"The request is larger than {self.megabytes:g} MB. Send the recording in parts, label it with "
            "`ecgexp predict`, or start the server with a higher --max-request-mb."
        )
        return refusal("REQUEST_TOO_LARGE", message, 413)
