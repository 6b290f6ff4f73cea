"""Makes a call from Python into what the command line would have been given."""

import inspect
import os
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ecgexp.errors import EcgexpError
from ecgexp.extensions.notebooks import dotted_path
from ecgexp.extensions.snapshots import unpinned
from ecgexp.messages import showing_messages
from ecgexp.runtime import SCRIPT_FOLDER, allow_local_modules, cells_folder
from ecgexp.tracking.provenance import typed_arguments

_VARIABLES = (SCRIPT_FOLDER, "ECGEXP_STORAGE")


@contextmanager
def as_command(*arguments: str) -> Iterator[None]:
    """Set the process up as `ecgexp ARGUMENTS` would, and leave it as it was."""
    _refuse_within_import()
    before, typed = {name: os.environ.get(name) for name in _VARIABLES}, typed_arguments.set(list(arguments))
    allow_local_modules()
    os.environ[SCRIPT_FOLDER] = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)  # noqa: PTH100
    try:
        with showing_messages():
            yield
    finally:
        typed_arguments.reset(typed)
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


def with_objects(overrides: Sequence[str], model: Any = None) -> list[str]:
    """Return overrides in which `model`, and each `__main__.NAME`, has a path that any process can import."""
    wrong = [override for override in overrides if not isinstance(override, str)]
    if wrong:
        raise EcgexpError(
            f'Give each setting as an argument of its own, such as "trainer.epochs=3", not {wrong[0]!r}.'
        )
    allow_local_modules()
    overrides = [re.sub(r"(?<![\w.])__main__[.:](\w+)", _from_main, override) for override in overrides]
    if model is None:
        return overrides
    if any(override.startswith("model=") for override in overrides):
        raise EcgexpError("The model is given twice, as a setting and as model=. Give it once.")
    if isinstance(model, str):
        return [f"model={model}", *overrides]
    # Its settings are whatever arguments it takes, so no file lists them.
    return [*_model_overrides(model), *(re.sub(r"^model\.", "++model.", override) for override in overrides)]


def _from_main(found: re.Match[str]) -> str:
    name = found[1]
    if not hasattr(sys.modules["__main__"], name):
        raise EcgexpError(f"__main__.{name} is not defined in this script or notebook. Define it first.")
    return dotted_path(getattr(sys.modules["__main__"], name), name, cells_folder())


def _model_overrides(model: Any) -> list[str]:
    if hasattr(model, "get_params"):
        kind = model if inspect.isclass(model) else type(model)
        path = dotted_path(model, kind.__name__ if model is kind else "estimator", cells_folder())
        return ["model=estimator", f"model.estimator={path}", f"model.name={kind.__name__}"]
    if inspect.isclass(model) and hasattr(model, "named_parameters"):
        path = dotted_path(model, model.__name__, cells_folder())
        return ["model=torch", f"model.builder={path}", f"model.name={model.__name__}"]
    if not inspect.isfunction(model) and type(model).__name__ != "partial":
        raise EcgexpError(
            f"model= is a {type(model).__name__}. Give a function build(beat, context) that returns "
            "the last hidden layer's output, a PyTorch module's class, or a scikit-learn classifier."
        )
    name = getattr(model, "__name__", "build").replace("<lambda>", "build")
    path = dotted_path(model, name, cells_folder())
    return ["model=network", f"model.builder={path}", f"model.name={name}"]


def _refuse_within_import() -> None:
    for frame, _ in traceback.walk_stack(None):
        module = frame.f_globals.get("__name__", "")
        if frame.f_code.co_name == "<module>" and unpinned(module) != module:
            raise EcgexpError(
                f"The settings name {unpinned(module)}, and importing it calls ecgexp again. Put that call "
                'under `if __name__ == "__main__":`, or name the part as __main__.NAME.'
            )
