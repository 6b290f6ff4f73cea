"""Checks plain config against a dataclass, and names the key that is wrong."""

from functools import cache
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ecgexp.errors import EcgexpError

T = TypeVar("T")


def typed(kind: type[T], value: Any, key: str) -> T:
    try:
        checked: T = _adapter(kind).validate_python((value,))[0]  # type: ignore[arg-type]
    except ValidationError as error:
        problem = error.errors()[0]
        if isinstance(own := problem.get("ctx", {}).get("error"), EcgexpError):
            raise own from None
        inner = [name for name in problem["loc"] if isinstance(name, str) and "[" not in name]
        path = ".".join([key, *inner]).lstrip(".")
        if problem["type"] == "unexpected_keyword_argument":
            raise EcgexpError(f"{path} is not a setting. Remove it, or check its spelling.") from None
        if problem["type"] == "missing":
            raise EcgexpError(f"{path} is missing. Add it.") from None
        wanted = problem["msg"].replace("Input", "It").replace("'", "").replace("valid tuple", "list")
        given = "null" if problem["input"] is None else str(problem["input"])[:200]
        raise EcgexpError(f"{path}={given} is not allowed. {wanted}.") from None
    return checked


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # Pydantic takes a config for a plain dataclass only when that is nested, hence the tuple.
    config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)
    return TypeAdapter(tuple[kind], config=config)
