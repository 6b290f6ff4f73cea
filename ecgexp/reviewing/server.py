"""The pages of `ecgexp review`. Each answer is a form that names its recording and its beat."""

import re
import socket
from collections.abc import Awaitable, Callable, Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, RedirectResponse

from ecgexp.errors import EcgexpError
from ecgexp.reports.review import templates
from ecgexp.reviewing.beat_review import BeatReview
from ecgexp.reviewing.screen import peak_near, screen
from ecgexp.reviewing.workspace import Workspace
from ecgexp.wording import counted

Fields = Mapping[str, str]
_LOOPBACK = ("127.0.0.1", "localhost")
_HEADERS = {
    "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; "
    "img-src data:; form-action 'self'; frame-ancestors 'none'",
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
}


def serve(workspace: Workspace, listener: socket.socket) -> None:
    """Answer until interrupted."""
    config = uvicorn.Config(application(workspace), log_level="error", timeout_graceful_shutdown=2)
    uvicorn.Server(config).run([listener])


def application(workspace: Workspace) -> FastAPI:
    """The handlers never wait while they work, so the answers of two tabs are taken one after the other."""
    app = FastAPI(openapi_url=None)
    app.middleware("http")(_from_own_page)
    news: dict[str, str] = {}

    def page(fields: Fields, error: str = "") -> Response:
        name = fields.get("record", next(iter(workspace.entries)))
        shown: dict[str, Any] | None = None
        try:
            review = workspace.review(name)
            shown = screen(review, None if error and "go" in fields else _place(review, fields))
        except EcgexpError as fault:
            if not error and name in workspace.entries and "go" in fields:
                return page(fields, str(fault))
            error = error or str(fault)
        link = f"/?{urlencode({'record': name})}"
        message = error or news.pop(name, "")
        text = (
            templates()
            .get_template("answering.html")
            .render(
                workspace=workspace, name=name, link=link, screen=shown, message=message, failed=bool(error)
            )
        )
        return HTMLResponse(text.encode(errors="replace"), 400 if error else 200)

    @app.get("/")
    async def show(request: Request) -> Response:
        return page(request.query_params)

    @app.post("/")
    async def act(request: Request) -> Response:
        fields = dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))
        name = fields.get("record", "")
        try:
            news[name] = _act(workspace, name, fields)
        except EcgexpError as error:
            return page(fields, str(error))
        place: Fields = {key: fields[key] for key in ("record", "at") if key in fields}
        return RedirectResponse(f"/?{urlencode(place)}", 303)

    @app.get("/keys.js")
    async def script() -> Response:
        return Response(templates().get_template("answering.js").render(), media_type="text/javascript")

    return app


async def _from_own_page(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
    """Another site's page gives itself away by its origin, or by its host if its name leads to loopback."""
    host = request.headers.get("host", "")
    is_own = host.partition(":")[0] in _LOOPBACK
    if request.method != "GET":
        is_own &= urlsplit(request.headers.get("origin", "")).netloc == host
    response = await answer(request) if is_own else PlainTextResponse("Use the review's own page.", 403)
    response.headers.update(_HEADERS)
    return response


def _act(workspace: Workspace, name: str, fields: Fields) -> str:
    """Do what a form asks, and say what came of it."""
    review = workspace.review(name)
    if "save" in fields:
        return f"Saved {counted(workspace.save(name), 'recording')} in {workspace.folder}."
    before, message = review.mended, "Kept."
    if "undo" in fields:
        review.withdraw([_number(fields["undo"])])
        message = "Undone."
    elif "episode" in fields:
        old = (_number(fields["start"]), _number(fields.get("stop", ""))) if "start" in fields else None
        ends = _sample_at(review, fields.get("from", "")), _sample_at(review, fields.get("to", ""))
        if fields["episode"] == "set":
            review.set_episode(ends, old)
        else:
            review.set_episode(None, ends)
    elif "skip" in fields:
        review.skip(_number(fields.get("sample", "")))
    elif "label" in fields or "group" in fields:
        sample = _number(fields.get("sample", ""))
        if review.beat_near(sample) is None:
            sample = peak_near(review.start.recording, sample)
        review.answer(sample, fields.get("label") or fields.get("group") or None, "group" in fields)
    else:
        raise EcgexpError("That form holds no answer. Reload the page.")
    workspace.unsaved.add(name)
    return f"{message} {counted(int((review.mended.labels != before.labels).sum()), 'label')} changed."


def _place(review: BeatReview, fields: Fields) -> int | None:
    if "go" in fields:
        return _sample_at(review, fields["go"])
    return _number(fields["at"]) if "at" in fields else None


def _number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise EcgexpError(f"{text[:20]!r} is not a whole number. Reload the page.")
    return int(text)


def _sample_at(review: BeatReview, time: str) -> int:
    """A time past the end is the end."""
    if not re.fullmatch(r"([0-9]{1,6}:){0,2}[0-9]{1,9}([.,][0-9]*)?", time.strip()):
        raise EcgexpError(f"{time[:20]!r} is not a time. Write it like 4:05.2 or 1:04:05.")
    parts, recording = time.replace(",", ".").split(":")[::-1], review.start.recording
    seconds: float = sum(float(part) * 60**place for place, part in enumerate(parts))
    return min(round(seconds * recording.fs), len(recording.signal))
