"""Answers one request as MLflow does, but refuses what would exhaust it, and keeps every refusal short."""

import json
from typing import Any

from fastapi import Response
from fastapi.responses import JSONResponse
from mlflow.exceptions import MlflowException
from mlflow.pyfunc import PyFuncModel, scoring_server

from ecgexp.errors import EcgexpError

MAX_DEPTH = 16
MAX_TEXT = 10_000
_LONGEST_MESSAGE = 1000
_NUMBER_AS_TEXT = 32  # The characters that NumPy gives each number in a list that also holds text.
_ALWAYS_ALLOWED, _GROWTH = 10_000_000, 4
_TOO_DEEP = f"The request is nested more than {MAX_DEPTH} deep. Send the signal as a list of numbers."


def invoke(model: PyFuncModel, body: bytes, content_type: str | None) -> Response:
    try:
        if content_type is None:
            raise EcgexpError("The request has no Content-Type. Send it as application/json.")
        is_json = content_type.partition(";")[0].strip() == scoring_server.CONTENT_TYPE_JSON
        found = scoring_server.invocations(_parsed(body) if is_json else body, content_type, model, None)
    except EcgexpError as error:
        return refusal("BAD_REQUEST", str(error), 400)
    except MlflowException as error:
        message = error.message
        if message.startswith("Failed to predict data"):  # The data follows, and then the cause.
            message = "Error: " + message.rpartition("\nError: ")[2]
        return refusal(error.error_code, message, error.get_http_status_code())
    return Response(found.response, found.status, media_type=found.mimetype)


def refusal(code: str, message: str, status: int) -> Response:
    if len(message) > _LONGEST_MESSAGE:
        message = f"{message[: _LONGEST_MESSAGE // 2]} ... {message[-_LONGEST_MESSAGE // 2 :]}"
    return JSONResponse({"error_code": code, "message": message.encode(errors="replace").decode()}, status)


def _parsed(body: bytes) -> dict[str, Any]:
    try:
        request = json.loads(body)
    except RecursionError:
        raise EcgexpError(_TOO_DEEP) from None
    except ValueError as error:
        raise EcgexpError(f"The request is not valid JSON: {error}.") from None
    if not isinstance(request, dict):
        raise EcgexpError('The request must be a JSON object, such as {"inputs": {...}}.')
    _extent(request, 1, max(_ALWAYS_ALLOWED, _GROWTH * len(body)))
    return request


def _extent(value: Any, depth: int, most_characters: int) -> tuple[int, int]:
    """Return the size of the array that MLflow would make of a value, and the length of its longest text.

    In an array, every element takes as much room as the longest text.
    """
    if isinstance(value, str):
        if len(value) > MAX_TEXT:
            raise EcgexpError(
                f"The request has a text of over {MAX_TEXT:,} characters. Send samples as numbers."
            )
        return 1, max(len(value), _NUMBER_AS_TEXT)
    if not isinstance(value, list | dict):
        return 1, 0
    if depth > MAX_DEPTH:
        raise EcgexpError(_TOO_DEEP)
    items = value if isinstance(value, list) else list(value.values())
    count, longest = len(items), 0
    if {str, list, dict} & set(map(type, items)):  # A signal's samples need no look one by one.
        for item in items:
            size, length = _extent(item, depth + 1, most_characters)
            count, longest = count + size - 1, max(longest, length)
    if isinstance(value, dict):
        return 1, longest
    if count * longest > most_characters:
        raise EcgexpError("The request has text in a long list. The signal must be a list of numbers.")
    return count, longest
