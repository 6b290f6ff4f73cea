"""Settings that name code: a short name, a dotted path, or a `_target_` mapping with settings of its own."""

import inspect
import json
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgexp.errors import EcgexpError
from ecgexp.extensions.notebooks import as_typed
from ecgexp.extensions.snapshots import is_pinned, pin, unpinned

Part = str | dict[str, Any]
TARGET = "_target_"
_DOTTED = re.compile(r"[^\W\d]\w*([.:][^\W\d]\w*)+")


class PartError(EcgexpError):
    """A user's own code has broken its contract."""


class _NotFoundError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class ExtensionPoint:
    """A setting that takes a user's code, and what it asks of that code."""

    key: str
    contract: str
    """Follows "It should be"."""
    built_in: Mapping[str, str] = field(default_factory=dict)
    """Short names, with their dotted paths."""

    def check_name(self, part: Part, *other_names: str) -> None:
        known = [*other_names, *self.built_in]
        name = part if isinstance(part, str) else part.get(TARGET)
        if name is None:
            raise EcgexpError(f"{self.key} has settings but no {TARGET}. Add the function's dotted path.")
        if part not in known and name not in self.built_in and not _DOTTED.fullmatch(str(name)):
            choices = f"Choose from {', '.join(known)}, or give" if known else "Give"
            raise EcgexpError(
                f"{self.key}={name} is not allowed. {choices} a dotted path such as ideas.mine."
            )

    def find(self, part: Part) -> Any:
        """Return what the part names, as it is."""
        path = self.built_in.get(target(part), target(part))
        with self.blaming(part):
            try:
                return _import(path)
            except _NotFoundError as error:
                raise PartError(
                    f"{self.key}={name_of(part)} cannot be found: {unpinned(error.args[0])}. Check the "
                    "spelling, and that its file is in the working directory or its package is installed."
                ) from None

    def function(self, part: Part) -> Callable[..., Any]:
        """Return the function, with the part's own settings filled in."""
        return _function(self, json.dumps(part))

    def call(self, part: Part, *arguments: Any) -> Any:
        with self.blaming(part):
            return self.function(part)(*arguments)

    def numbers(self, part: Part, returned: Any, shape: tuple[int | None, ...]) -> NDArray[np.float64]:
        """Return what the part returned as finite numbers of `shape`, in which None is any length."""
        try:
            values = np.asarray(returned, dtype=np.float64)
        except (TypeError, ValueError):
            returned = None
        if returned is None:
            raise self.fault(part, "returned no array of numbers")
        lengths_fit = all(wanted in (None, got) for wanted, got in zip(shape, values.shape, strict=False))
        if values.ndim != len(shape) or not lengths_fit:
            wanted = str(shape).replace("None", "any")
            raise self.fault(part, f"returned shape {values.shape} where {wanted} was expected")
        if not np.isfinite(values).all():
            raise self.fault(part, "returned NaN or infinity")
        return values

    def fault(self, part: Part, what: str) -> PartError:
        return PartError(f"{self.key}={name_of(part)} {what}. It should be {self.contract}.")

    @contextmanager
    def blaming(self, part: Part) -> Iterator[None]:
        """Report any exception in the block as a fault of the part."""
        try:
            yield
        except EcgexpError:
            raise
        except Exception as error:
            raise self.fault(part, f"raised {described(error)}") from error


def target(part: Part) -> str:
    return part if isinstance(part, str) else str(part[TARGET])


def name_of(part: Part) -> str:
    return as_typed(unpinned(target(part)))


def is_own(part: Part) -> bool:
    """Tell a user's code, or a library's, from what comes with ecgexp."""
    return any(not path.startswith("ecgexp.") for path in code_paths(part))


def pinned(part: Any) -> Any:
    """Return the part with its code fixed as it is now. What is no part is left for its check to name."""
    if isinstance(part, str):
        return pin(part) if _DOTTED.fullmatch(part) else part
    return _with_pinned_targets(part)


def code_paths(part: Any) -> list[str]:
    """Return the dotted paths in a part. A short name has none."""
    if isinstance(part, str):
        return [part] if _DOTTED.fullmatch(part) else []
    if isinstance(part, dict):
        return code_paths(part.get(TARGET)) + code_paths(list(part.values()))
    if isinstance(part, list):
        # Among the settings, only a mapping's target names code.
        return [path for value in part if not isinstance(value, str) for path in code_paths(value)]
    return []


def described(error: BaseException) -> str:
    """Return an error in one line, with the last place in the user's files that it came through."""
    frames = _own_frames(error)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    text = " ".join(re.sub(r"\x1b\[\d+m", "", unpinned(str(error))).split())[:300].rstrip(".")
    return f"{type(error).__name__}{place}: {text}"


def own_traceback(error: BaseException | None) -> str:
    """Return the calls in the user's files that led to an error or its causes; empty if there are none."""
    while error and not _own_frames(error):
        error = error.__cause__ or error.__context__
    if error is None:
        return ""
    lines = [*_own_frames(error).format(), *traceback.format_exception_only(error)]
    return "The traceback of your code (most recent call last):\n" + unpinned("".join(lines))


def _own_frames(error: BaseException) -> traceback.StackSummary:
    return traceback.StackSummary.extract(
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_pinned(frame.f_globals.get("__name__", ""))
    )


def _with_pinned_targets(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: pinned(item) if key == TARGET else _with_pinned_targets(item) for key, item in value.items()
        }
    return [_with_pinned_targets(item) for item in value] if isinstance(value, list) else value


def _import(path: str) -> Any:
    """Unlike `pkgutil.resolve_name`, this tells a name that is missing from a module that fails."""
    found, so_far = None, ""
    for name in re.split("[.:]", path):
        within, so_far = so_far, f"{so_far}.{name}".lstrip(".")
        if found is not None and hasattr(found, name):
            found = getattr(found, name)
            continue
        try:
            found = import_module(so_far)
        except ModuleNotFoundError as error:
            if error.name is not None and not f"{so_far}.".startswith(f"{error.name}."):
                raise
            reason = f"{within} has no {name}" if within else f"there is no module {name}"
            raise _NotFoundError(reason) from None
    return found


@lru_cache(maxsize=256)
def _function(point: ExtensionPoint, text: str) -> Callable[..., Any]:
    part = json.loads(text)
    found = point.find(part)
    with point.blaming(part):
        if isinstance(part, dict):
            from hydra.utils import instantiate

            settings = {key: value for key, value in part.items() if key not in (TARGET, "_partial_")}
            partial = part.get("_partial_", not _makes_function(found, settings))
            found = instantiate({TARGET: found, **settings}, _partial_=partial, _convert_="all")
        elif inspect.isclass(found):
            found = found()
    if not callable(found):
        raise point.fault(part, "is no function")
    function: Callable[..., Any] = found
    return function


def _makes_function(found: Any, settings: Mapping[str, Any]) -> bool:
    """A class or a factory needs nothing but the settings. A plain function still waits for its data."""
    try:
        inspect.signature(found).bind(**settings)
    except (TypeError, ValueError):
        return inspect.isclass(found)
    return True
