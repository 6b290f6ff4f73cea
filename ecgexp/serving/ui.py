"""MLflow's own UI server, run in this process."""

import json
import logging
import os
import socket
import sys
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files
from typing import Any

import uvicorn
from fastapi import Request, Response

from ecgexp.tracking.addresses import public_address
from ecgexp.tracking.presentation import Presentation, present, unless_refused
from ecgexp.tracking.store import REGISTRY, Store
from ecgexp.tracking.studies import find_study, matching, studies
from ecgexp.tracking.views import RANKING, is_kept_up, saved_ranking, task_view, view_route

# The UI keeps its view in the browser's storage, and without these starts in one for GenAI that hides the
# registry. Neither the address nor an experiment's tag lasts beyond the first click.
_DEFAULTS = {
    "mlflow.workflowType_v1": "machine_learning",
    "mlflow.assistant.fab.autoOpenedOnFirstLoad_v1": True,
    "_mlflow_model_registry_promo_modal_dismissed_v1": True,
    "mlflow.settings.telemetry.enabled_v1": False,
}
_OF_THE_FILE = ("content-length", "etag", "last-modified")
_EXPERIMENTS = "#/experiments?workflowType=machine_learning"
_RUNS_WORTH_A_WAIT = 50
log = logging.getLogger(__name__)


def first_page(store: Store, study: str | None, task: str | None) -> tuple[str, Callable[[], None]]:
    """Save the views of a study, by default the latest, and return the route to its ranking.

    Also return the work that is left for later: reading and updating a large study takes a while.
    """
    experiments = [find_study(store, study)] if study else studies(store)
    if not experiments:
        return _EXPERIMENTS, lambda: None
    if task is None and is_kept_up(experiments[0]):
        experiment = experiments[0].experiment_id
        return view_route(experiment, RANKING), partial(present, store, experiment)
    # An experiment of `ecgexp evaluate` alone has nothing to rank.
    read = (Presentation.read(store, found.experiment_id) for found in experiments)
    presentation, view = next(read), None
    if not presentation.tasks:
        presentation = next((other for other in read if other.tasks), presentation)
    if presentation.tasks:
        chosen = matching(presentation.tasks, task)
        with unless_refused():
            presentation.save_views()
            view = task_view(chosen[0]) if len(chosen) == 1 < len(presentation.tasks) else RANKING

    def finish() -> None:
        with unless_refused():
            presentation.update_runs()

    route = view_route(presentation.experiment, view)
    if len(presentation.runs) > _RUNS_WORTH_A_WAIT:
        return route, finish
    finish()
    return route, lambda: None


def own_address(store: Store, route: str) -> str:
    """Return where a server's own UI shows that route."""
    if store.uri.startswith("databricks"):
        return f"your Databricks workspace, under /ml{route.removeprefix('#').partition('?')[0]}"
    return f"{public_address(store.uri)}/{route}"


def serve_ui(store: Store, listener: socket.socket, route: str, on_ready: Callable[[], None]) -> None:
    """Answer until interrupted. The bare address leads to `route`."""
    # Job execution, which is for GenAI features, would start a dozen more processes.
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    # This server has no logins. MLflow would import their module during one request, and fail in those
    # that find it half imported.
    sys.modules.setdefault("mlflow.server.auth", None)  # type: ignore[arg-type]
    from mlflow.server import handlers

    # The UI tries this first, and then fetches the file in the ordinary way.
    logging.getLogger(handlers.__name__).addFilter(lambda record: "Presigned" not in record.getMessage())
    registry = store.registry
    if registry.is_server:
        log.warning("Registered models are in the UI of %s, not in this one.", public_address(registry.uri))
        registry = store
    elif store.registry_uri:
        registry.make_ready(REGISTRY)
    handlers.initialize_backend_stores(store.uri, registry.uri, (store.folder / "artifacts").as_uri())
    from mlflow.server.fastapi_app import app

    app.middleware("http")(partial(_with_additions, store, route))
    on_ready()
    uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2)).run([listener])


def _additions(store: Store, route: str) -> str:
    """Return what is added to MLflow's page, for what no tag of a study can do."""
    rankings = {study.experiment_id: saved_ranking(study) for study in studies(store)}
    known = {study: ranking for study, ranking in rankings.items() if ranking}
    # The names of settings are the user's, and must not end the script.
    values = json.dumps([_DEFAULTS, known, route]).replace("<", "\\u003c")
    script, style = (files(__package__).joinpath(name).read_text() for name in ("ui.js", "ui.css"))
    return (
        f"<script>{{const [defaults, rankings, route] = {values};\n{script}}}</script><style>{style}</style>"
    )


async def _with_additions(
    store: Store, route: str, request: Request, answer: Callable[[Request], Awaitable[Any]]
) -> Any:
    response = await answer(request)
    if request.url.path != "/" or response.status_code != 200:
        return response
    page = b"".join([part async for part in response.body_iterator])
    # The script differs from one start to the next, so no browser may keep the page.
    headers = {name: value for name, value in response.headers.items() if name not in _OF_THE_FILE}
    headers["cache-control"] = "no-store"
    return Response(page.replace(b"<head>", f"<head>{_additions(store, route)}".encode(), 1), headers=headers)
