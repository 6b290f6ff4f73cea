"""Refuses a request that is too large, before it takes up memory."""

from dataclasses import dataclass

from fastapi.responses import JSONResponse
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MEGABYTE = 1_000_000


@dataclass(frozen=True)
class SizeLimit:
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
