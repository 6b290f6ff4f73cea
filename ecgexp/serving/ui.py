"""MLflow's own UI server, run in this process."""

import json
import os
import socket
from collections.abc import Awaitable, Callable
from typing import Any

import uvicorn
from fastapi import Request, Response

from ecgexp.tracking.store import Store

# The UI keeps its view in the browser's storage, and without these starts in one for GenAI that hides the
# registry. Neither the address nor an experiment's tag lasts beyond the first click.
_DEFAULTS = {
    "mlflow.workflowType_v1": "machine_learning",
    "mlflow.assistant.fab.autoOpenedOnFirstLoad_v1": True,
    "mlflow.settings.telemetry.enabled_v1": False,
}
_SCRIPT = (
    f"<script>for (const [key, value] of Object.entries({json.dumps(_DEFAULTS)}))"
    " localStorage[key] ??= JSON.stringify(value)</script>"
)


def serve_ui(store: Store, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Answer until interrupted."""
    # Job execution, which is for GenAI features, would start a dozen more processes.
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    from mlflow.server import handlers

    handlers.initialize_backend_stores(store.uri, store.uri, (store.folder / "artifacts").as_uri())
    from mlflow.server.fastapi_app import app

    app.middleware("http")(_open_in_training_view)
    on_ready()
    uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2)).run([listener])


async def _open_in_training_view(request: Request, answer: Callable[[Request], Awaitable[Any]]) -> Any:
    response = await answer(request)
    if request.url.path != "/" or response.status_code != 200:
        return response
    page = b"".join([part async for part in response.body_iterator])
    headers = {name: value for name, value in response.headers.items() if name != "content-length"}
    return Response(page.replace(b"<head>", f"<head>{_SCRIPT}".encode(), 1), headers=headers)
