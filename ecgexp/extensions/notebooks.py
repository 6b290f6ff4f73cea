"""Writes what was defined in a notebook cell or a script into a module, which other processes can import."""

import ast
import builtins
import inspect
import linecache
import math
import re
import symtable
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ecgexp.digests import digest
from ecgexp.errors import EcgexpError
from ecgexp.writing import replacing


def dotted_path(value: Any, name: str, folder: Path) -> str:
    """Return a path that names `value`, having written a module into `folder` if it has none yet."""
    importable = _importable(value)
    if importable:
        return ".".join(importable)
    name = re.sub(r"\W", "", name)
    writer = _Writer()
    writer.define(name, value)
    text = "\n".join([*sorted(writer.imports), "", "", "\n\n\n".join(writer.blocks), ""]).lstrip()
    # An edit makes another module, so that earlier runs can still be repeated.
    module = f"{name.lower()}_{digest(text)[:8]}"
    if not (folder / f"{module}.py").is_file():
        with replacing(folder / f"{module}.py") as scratch:
            scratch.write_text(text, encoding="utf-8")
    return f"{module}.{name}"


def as_typed(path: str) -> str:
    """Return `__main__.NAME` for a path that `dotted_path` made, and any other as it is."""
    made = re.fullmatch(r"(\w+)_[0-9a-f]{8}\.(\w+)", path)
    return f"__main__.{made[2]}" if made and made[1] == made[2].lower() else path


class _Writer:
    """Source where there is any, since a pickle cannot be read and may not outlive this version of Python."""

    def __init__(self) -> None:
        self.imports: set[str] = set()
        self.blocks: list[str] = []
        self._defined: dict[str, Any] = {}

    def define(self, name: str, value: Any) -> None:
        if name in self._defined:
            if self._defined[name] is not value:
                raise EcgexpError(f"Two different things in your code are both called {name}. Rename one.")
            return
        self._defined[name] = value
        if isinstance(value, ModuleType):
            alias = "" if value.__name__ == name else f" as {name}"
            self.imports.add(f"import {value.__name__}{alias}")
        elif importable := _importable(value):
            alias = "" if importable[1] == name else f" as {name}"
            self.imports.add(f"from {importable[0]} import {importable[1]}{alias}")
        elif getattr(value, "__name__", None) == name and (source := _source(value)):
            self._define_uses(source, value)
            self.blocks.append(source)
        else:
            self.blocks.append(f"{name} = {self._expression(value, name)}")

    def _expression(self, value: Any, name: str) -> str:
        if _is_literal(value):
            return repr(value)
        if type(value) in (list, tuple):
            items = "".join(f"{self._expression(item, name)}, " for item in value)
            return f"[{items}]" if isinstance(value, list) else f"({items})"
        if type(value) is dict and _is_literal(list(value)):
            entries = [f"{key!r}: {self._expression(item, name)}" for key, item in value.items()]
            return "{" + ", ".join(entries) + "}"
        if _importable(value) or _source(value):
            self.define(value.__name__, value)
            return str(value.__name__)
        if hasattr(value, "get_params") and not inspect.isclass(value) and not _is_fitted(value, name):
            parameters = value.get_params(deep=False)
            settings = [f"{key}={self._expression(item, name)}" for key, item in parameters.items()]
            return f"{self._expression(type(value), name)}({', '.join(settings)})"
        return self._pickled(value, name)

    def _pickled(self, value: Any, name: str) -> str:
        import cloudpickle

        self.imports.add("import pickle")
        try:
            return f"pickle.loads({cloudpickle.dumps(value)!r})"
        except Exception as error:
            raise EcgexpError(
                f"{name} cannot be handed to another process: {error}. Define it in a .py file and import it."
            ) from None

    def _define_uses(self, source: str, value: Any) -> None:
        scope = _scope(value)
        for name in _global_names(source):
            if name in scope and scope[name] is not getattr(builtins, name, self):
                self.define(name, scope[name])
        # `import os.path` binds only `os`, and a package need not import its own modules.
        for chain in re.findall(r"\w+(?:\.\w+)+", source):
            top, *rest = chain.split(".")
            if getattr(self._defined.get(top), "__name__", None) == top:
                modules = [".".join([top, *rest[:n]]) for n in range(1, len(rest) + 1)]
                self.imports |= {f"import {module}" for module in modules if _is_submodule(module)}


def _is_submodule(name: str) -> bool:
    return getattr(sys.modules.get(name), "__name__", None) == name


def _is_fitted(estimator: Any, name: str) -> bool:
    """A model that is handed in starts afresh. One that the code merely uses keeps what it has learned."""
    return name != "estimator" and any(key.endswith("_") for key in vars(estimator))


def _is_literal(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_literal, value))
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (bool, int, str, bytes)


def _importable(value: Any) -> tuple[str, str] | None:
    """Return the most public module that holds a function or a class, and its name there."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return None
    parts = module.split(".")
    public = [".".join(parts[:n]) for n in range(1, len(parts) + 1)]
    public.insert(-1, ".".join(parts[:1] + parts[2:3]))  # keras.src.layers.x is offered as keras.layers.
    for candidate in sorted(public, key=len):
        if _namespace(candidate).get(name) is value:
            return candidate, name
    return None


def _namespace(module: str) -> dict[str, Any]:
    """Return the names of a module, or none if it is not imported."""
    return getattr(sys.modules.get(module), "__dict__", {})


def _functions(value: Any) -> list[Any]:
    members = vars(value).values() if inspect.isclass(value) else [value]
    return [inspect.unwrap(member) for member in members if inspect.isfunction(member)]


def _scope(value: Any) -> Mapping[str, Any]:
    scope = dict(_namespace(value.__module__))
    for function in _functions(value):
        if function.__module__ == value.__module__:
            cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
            scope |= function.__globals__ | {name: cell.cell_contents for name, cell in cells}
    return scope


def _source(value: Any) -> str | None:
    """Return a `def` or `class` statement. `inspect` finds no class in a notebook, so go by its methods."""
    if not (inspect.isfunction(value) or inspect.isclass(value)):
        return None
    for function in _functions(value):
        lines = linecache.getlines(function.__code__.co_filename)
        try:
            nodes = list(ast.walk(ast.parse("".join(lines))))
        except SyntaxError:
            continue
        for node in nodes:
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == value.__name__:
                first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
                if first <= function.__code__.co_firstlineno <= (node.end_lineno or 0):
                    return textwrap.dedent("".join(lines[first - 1 : node.end_lineno])).rstrip()
    return None


def _global_names(source: str) -> list[str]:
    names, tables = [], [symtable.symtable(source, "cell", "exec")]
    while tables:
        table = tables.pop(0)
        for symbol in table.get_symbols():
            if symbol.is_global() and symbol.is_referenced():
                names.append(symbol.get_name())
        tables += table.get_children()
    return sorted({name for name in names if not name.startswith("__")})
