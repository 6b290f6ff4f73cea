"""The user's code as it was at one moment, importable under a name that stands for its content.

Such code always runs from a snapshot. So the code that names a cache entry or a study, the code that ran and
the code that a classifier carries are the same, and two classifiers can use two versions of one module.
"""

import builtins
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from ecgexp.digests import digest, file_digest
from ecgexp.errors import EcgexpError
from ecgexp.extensions.sources import imported_names, module_file, own_files

_NAME = re.compile(r"ecgexp_code_[0-9a-f]{16}")
# Their versions are logged with each run, and upgrading them must not end a study.
_PLATFORM = ("ecgexp", "keras", "tensorflow", "torch", "sklearn", "imblearn", "numpy", "scipy")


@dataclass(frozen=True)
class _Snapshot:
    sources: dict[str, bytes]
    """By paths such as `ideas/masks.py`."""
    origins: dict[str, Path]
    """Where they were read, for tracebacks and `__file__`."""

    @property
    def name(self) -> str:
        digests = {file: _source_digest(text) for file, text in self.sources.items()}
        return f"ecgexp_code_{digest(digests)}"


_snapshots: dict[str, _Snapshot] = {}
_frozen: dict[str, str] = {}


@dataclass(frozen=True)
class FrozenCode:
    """A study's code on its way to the workers, so that editing a file does not change a study that runs."""

    paths: dict[str, str]
    snapshots: dict[str, _Snapshot]

    @classmethod
    def of(cls, pinned: Iterable[str]) -> "FrozenCode":
        paths = {unpinned(path): path for path in pinned if _NAME.match(path)}
        return cls(paths, {name: _snapshots[name] for name in _snapshot_names(paths.values())})

    @contextmanager
    def in_use(self) -> Iterator[None]:
        before = dict(_frozen)
        _snapshots.update(self.snapshots)
        _frozen.update(self.paths)
        try:
            yield
        finally:
            _frozen.clear()
            _frozen.update(before)


def pin(path: str) -> str:
    """Return the dotted path within a snapshot of the user's files; any other path as it is."""
    if path in _frozen:
        return _frozen[path]
    modules = {} if _NAME.match(path) else own_files(path)
    if not modules:
        return path
    origins = {
        name.replace(".", "/") + ("/__init__.py" if file.name == "__init__.py" else ".py"): file
        for name, file in modules.items()
    }
    return f"{_take_snapshot(origins)}.{path}"


def is_pinned(path: str) -> bool:
    return bool(_NAME.match(path))


def unpinned(text: str) -> str:
    """Return text with its dotted paths as the user wrote them."""
    return re.sub(rf"{_NAME.pattern}\.", "", text)


def fingerprints(paths: Iterable[str]) -> dict[str, str]:
    """Return a digest for each module behind these pinned paths, by the module's name."""
    found: dict[str, str] = {}
    for path in paths:
        top = path.partition(".")[0]
        if top in _snapshots:
            for file, text in _snapshots[top].sources.items():
                found[_module_name(file)] = _source_digest(text)
        elif top not in _PLATFORM and (installed := module_file(path)):
            module, location = installed
            found[module] = file_digest(location)
    return found


def snapshot_sources(paths: Iterable[str]) -> dict[Path, bytes]:
    """Return the user's files behind these pinned paths, by where they were read."""
    snapshots = [_snapshots[name] for name in sorted(_snapshot_names(paths) & _snapshots.keys())]
    return {each.origins[file]: text for each in snapshots for file, text in each.sources.items()}


def requirement(name: str) -> str:
    """Pin an installed package. A build's label, as in `2.13.0+cpu`, is left off, since PyPI has none."""
    return f"{name}=={metadata.version(name).partition('+')[0]}"


def requirements(paths: Iterable[str]) -> list[str]:
    """Return the installed packages that these pinned paths lie in or import, as `name==version`."""
    names: list[str] = []
    for path in paths:
        snapshot = _snapshots.get(path.partition(".")[0])
        if snapshot:
            names += [name for text in snapshot.sources.values() for name in imported_names(text, "")]
        else:
            names.append(path)
    tops = {re.split("[.:]", name)[0] for name in names} - {"ecgexp"}
    if not tops:
        return []
    providers = metadata.packages_distributions()
    return sorted({requirement(name) for top in tops for name in providers.get(top, ())})


def save_snapshots(paths: Iterable[str], folder: Path) -> None:
    for name in _snapshot_names(paths) & _snapshots.keys():
        for file, text in _snapshots[name].sources.items():
            (folder / name / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / name / file).write_bytes(text)


def load_snapshots(paths: Iterable[str], folder: Path) -> None:
    """Make saved code importable. Nothing runs until a path in it is used."""
    for name in _snapshot_names(paths):
        root = folder / name
        if _take_snapshot({file.relative_to(root).as_posix(): file for file in root.rglob("*.py")}) != name:
            raise EcgexpError(f"The code in {root} is missing or was changed. Copy the classifier again.")


def _snapshot_names(paths: Iterable[str]) -> set[str]:
    return {match[0] for match in map(_NAME.match, paths) if match}


def _take_snapshot(origins: dict[str, Path]) -> str:
    snapshot = _Snapshot({file: origin.read_bytes() for file, origin in origins.items()}, origins)
    _snapshots.setdefault(snapshot.name, snapshot)
    return snapshot.name


def _source_digest(source: bytes) -> str:
    """Git and editors change line ends unasked."""
    return digest(source.replace(b"\r\n", b"\n").decode("latin-1"))


def _module_name(file: str) -> str:
    return file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        top, _dot, rest = name.partition(".")
        snapshot = _snapshots.get(top)
        if snapshot is None:
            return None
        stem = rest.replace(".", "/")
        for file in (f"{stem}/__init__.py", f"{stem}.py"):
            if file in snapshot.sources:
                origin = str(snapshot.origins[file])
                loader = _Loader(top, snapshot.sources[file], origin)
                spec = ModuleSpec(name, loader, origin=origin, is_package=file.endswith("/__init__.py"))
                spec.has_location = True
                return spec
        is_folder = any(PurePosixPath(file).is_relative_to(stem) for file in snapshot.sources)
        return ModuleSpec(name, None, is_package=True) if is_folder else None


@dataclass(frozen=True)
class _Loader(SourceLoader):
    snapshot: str
    source: bytes
    origin: str

    def get_filename(self, fullname: str) -> str:
        return self.origin

    def get_data(self, path: str) -> bytes:
        return self.source

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
        super().exec_module(module)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """Send `import helpers` to the snapshot's own copy."""
        top = name.partition(".")[0]
        own = {_module_name(file).partition(".")[0] for file in _snapshots[self.snapshot].sources}
        if level or top not in own:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.snapshot}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.snapshot}.{top}"]


sys.meta_path.insert(0, _Finder())
