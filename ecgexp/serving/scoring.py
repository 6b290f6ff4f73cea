"""MLflow's scoring server, run in this process."""

import logging
import socket
import tempfile
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

import mlflow
import uvicorn
from fastapi import Request, Response
from fastapi.responses import JSONResponse
from mlflow.pyfunc import scoring_server
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ecgexp.inference.classifier import Classifier
from ecgexp.tracking.pyfunc import save_pyfunc

_MEGABYTE = 1_000_000
log = logging.getLogger(__name__)


def serve(classifier: Classifier, listener: socket.socket, megabytes: float) -> None:
    """Answer requests of at most that size until interrupted."""
    with tempfile.TemporaryDirectory() as scratch:
        save_pyfunc(classifier, Path(scratch, "model"))
        app = scoring_server.init(mlflow.pyfunc.load_model(str(Path(scratch, "model"))))
    app.middleware("http")(_require_content_type)
    host, port = listener.getsockname()[:2]
    if not ip_address(host).is_loopback:
        log.warning(
            "Anyone who can reach %s can use this server: it has no password and no encryption.", host
        )
    print(f"Serving at http://{f'[{host}]' if ':' in host else host}:{port}/invocations", flush=True)
    uvicorn.Server(uvicorn.Config(SizeLimit(app, megabytes), log_level="warning")).run([listener])


async def _require_content_type(
    request: Request, answer: Callable[[Request], Awaitable[Response]]
) -> Response:
    """MLflow fails with status 500 without this header."""
    if request.method == "POST" and "content-type" not in request.headers:
        message = "The request has no Content-Type. Send it as application/json."
        return JSONResponse({"error_code": "BAD_REQUEST", "message": message}, status_code=400)
    return await answer(request)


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

    def _refusal(self) -> JSONResponse:
        message = (
            f"The request is larger than {self.megabytes:g} MB. Send the recording in parts, label it with "
            "`ecgexp predict`, or start the server with a higher --max-request-mb."
        )
        return JSONResponse({"error_code": "REQUEST_TOO_LARGE", "message": message}, status_code=413)
