"""Finds the user's own source files behind a dotted path, without running them."""

import ast
import importlib
import sys
import sysconfig
from collections.abc import Iterator
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def own_files(path: str) -> dict[str, Path]:
    """Return the module that `path` lies in and every module of the user's that it imports, by name.

    There are none if it lies in an installed package, or nowhere.
    """
    found: dict[str, Path] = {}
    waiting, seen = [path.replace(":", ".")], set()
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        for module, file in _own_modules(name):
            if file.suffix != ".py":
                return {}  # Compiled code cannot be carried, so its package counts as installed.
            if module not in found:
                found[module] = file
                package = module if file.name == "__init__.py" else module.rpartition(".")[0]
                waiting += imported_names(file.read_bytes(), package)
    return found


def module_file(path: str) -> tuple[str, Path] | None:
    """Return the innermost module along a dotted path, wherever it is installed."""
    files = [(name, Path(spec.origin)) for name, spec in _modules(path.replace(":", ".")) if spec.origin]
    return files[-1] if files and files[-1][1].is_file() else None


@lru_cache(maxsize=256)
def imported_names(source: bytes, package: str) -> tuple[str, ...]:
    """Return what the import statements name, those inside functions too."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return ()  # Whoever runs the file is told.
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            try:
                module = resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            names += [f"{module}.{alias.name}" for alias in node.names]
    return tuple(names)


def _own_modules(name: str) -> Iterator[tuple[str, Path]]:
    if name.partition(".")[0] in ("ecgexp", "__main__", *sys.stdlib_module_names):
        return
    for module, spec in _modules(name):
        if spec.origin:
            file = Path(spec.origin).absolute()
            if {"site-packages", "dist-packages"} & set(file.parts) or file.is_relative_to(_STANDARD_LIBRARY):
                return
            if file.is_file():
                yield module, file


def _modules(name: str) -> Iterator[tuple[str, ModuleSpec]]:
    """Yield the packages and the module along a dotted path."""
    top, *rest = name.split(".")
    try:
        spec = find_spec(top)
        if spec is None:
            importlib.invalidate_caches()  # The file may be seconds old.
            spec = find_spec(top)
    except (ImportError, ValueError):
        return
    name = top
    while spec:
        yield name, spec
        if not rest or spec.submodule_search_locations is None:
            return
        part = rest.pop(0)
        # By its last name alone, since a folder without __init__.py would ask for its parent's module.
        name, spec = f"{name}.{part}", PathFinder.find_spec(part, list(spec.submodule_search_locations))
