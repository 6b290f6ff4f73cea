"""MLflow's scoring server, run in this process."""

import logging
import os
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

from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import Classifier
from ecgexp.tracking.pyfunc import save_pyfunc

log = logging.getLogger(__name__)


def listen(host: str, port: int) -> socket.socket:
    """Take the port now, so that a busy one is reported before a model is loaded. Port 0 takes any."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else error
        raise EcgexpError(f"Cannot listen on {host}:{port}: {cause}. Change --port.") from None


def serve(classifier: Classifier, listener: socket.socket) -> None:
    """Answer requests until interrupted."""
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
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


async def _require_content_type(
    request: Request, answer: Callable[[Request], Awaitable[Response]]
) -> Response:
    """MLflow fails with status 500 without this header."""
    if request.method == "POST" and "content-type" not in request.headers:
        message = "The request has no Content-Type. Send it as application/json."
        return JSONResponse({"error_code": "BAD_REQUEST", "message": message}, status_code=400)
    return await answer(request)
