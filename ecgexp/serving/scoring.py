"""MLflow's scoring server, run in this process."""

import logging
import socket
import tempfile
from collections.abc import Awaitable, Callable
from ipaddress import ip_address
from pathlib import Path

import mlflow
import uvicorn
from fastapi import Request, Response
from fastapi.responses import JSONResponse
from mlflow.pyfunc import scoring_server

from ecgexp.inference.classifier import Classifier
from ecgexp.serving.size_limit import SizeLimit
from ecgexp.tracking.pyfunc import save_pyfunc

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
