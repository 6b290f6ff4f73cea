"""Dotted paths that users have stored, and where that code lies today."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    f"ecgexp.recordings.{name}": f"ecgexp.recordings.databases.{name}"
    for name in ("database", "physionet", "cinc2017", "folder", "simulated")
}


def first_path(path: str) -> str:
    """Return the path under which this was first released, so that a move changes no identity."""
    for old, new in MOVED.items():
        if path.startswith(f"{new}."):
            return old + path.removeprefix(new)
    return path


class MovedModules(MetaPathFinder, Loader):
    """Answers the import of an old path with the module itself, so that its classes stay the same objects."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
