"""The weight files that a builder loads. Like its code, they identify a run and go with a classifier."""

import ast
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, nullcontext
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any

from ecgexp.extensions.parts import Part, code_paths
from ecgexp.extensions.snapshots import snapshot_sources

_SUFFIXES = (".pt", ".pth", ".ckpt", ".safetensors", ".bin", ".keras", ".h5", ".npz", ".npy", ".pkl", ".onnx")
_KEYS = re.compile("(weights|checkpoint|pretrained)(_path|_file)?$")
"""A setting with such a name holds weights whatever its suffix, and may be a folder."""


def weight_files(builder: Part | None, settings: Mapping[str, Any]) -> dict[str, Path]:
    """Return the files that the settings or the builder's code name, by those names. No code is run."""
    found: dict[str, Path] = {}
    for name in _in_settings(settings):
        path = Path(name).expanduser()
        inner = sorted(file for file in path.rglob("*") if file.is_file())
        found |= {f"{name}/{file.relative_to(path)}": file for file in inner} if inner else {name: path}
    for origin, source in snapshot_sources(code_paths(builder)).items():
        for name in _literals(source):
            places = [Path(name).expanduser(), origin.parent / name]
            found.setdefault(name, next(filter(_is_file, places), places[0]))
    return {name: path for name, path in found.items() if _is_file(path)}


def fixed_in_place(builder: Part | None, settings: Mapping[str, Any]) -> list[str]:
    """Return those of the files for which `unpacked` cannot give the builder a copy."""
    files = weight_files(builder, settings)
    return [
        name
        for source in snapshot_sources(code_paths(builder)).values()
        for name in _literals(source)
        if name in files and (b"__file__" in source or not _is_below(name))
    ]


@contextmanager
def unpacked(files: Mapping[str, bytes], settings: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield settings that name copies of the files. Code that names one finds it by that name."""
    if not files:
        yield settings
        return
    with tempfile.TemporaryDirectory() as scratch:
        moved = {}
        for name, content in files.items():
            copy = Path(scratch, _relative(name))
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        for name in _in_settings(settings):
            if any(file == name or file.startswith(f"{name}/") for file in files):
                moved[name] = str(Path(scratch, _relative(name)))
        in_code = any(not f"{file}/".startswith(tuple(f"{name}/" for name in moved)) for file in files)
        with chdir(scratch) if in_code else nullcontext():
            yield _replaced(settings, moved)


def _in_settings(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, Mapping):
        for inner, item in value.items():
            yield from _in_settings(item, str(inner))
    elif isinstance(value, list):
        for item in value:
            yield from _in_settings(item, key)
    elif isinstance(value, str) and value and (value.lower().endswith(_SUFFIXES) or _KEYS.search(key)):
        yield value


def _replaced(value: Any, moved: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _replaced(item, moved) for key, item in value.items()}
    if isinstance(value, list):
        return [_replaced(item, moved) for item in value]
    return moved.get(value, value) if isinstance(value, str) else value


@lru_cache(maxsize=256)
def _literals(source: bytes) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []  # Whoever runs the file is told.
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return [text for text in texts if text.lower().endswith(_SUFFIXES)]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # A docstring may end in a suffix, and be too long for a path.
        return False


def _is_below(name: str) -> bool:
    return _relative(name) == PurePath(name) and not name.startswith("~")


def _relative(name: str) -> PurePath:
    """Return a path that stays within whatever folder it is put in."""
    path = PurePath(name)
    return PurePath(*("_" if part in ("..", path.anchor) else part for part in path.parts))
