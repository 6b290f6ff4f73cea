"""One lead of a MATLAB file that has no WFDB header."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import OpenFile
from ecgexp.recordings.formats.containers import check_loaded, inflated_size
from ecgexp.recordings.formats.variables import Variables, open_variables

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # Kinds of element.
_CELL, _STRUCTURE, _OBJECT, _TEXT = 1, 2, 3, 4  # Classes of matrix.
_MOST_MATRICES = 1_000_000
_DEEPEST = 8


def open_file(path: Path) -> OpenFile:
    return open_variables(_variables(path), path)


def _variables(path: Path) -> Variables:
    limits.check_size(path, limits.MAX_LOADED_BYTES)
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    if start.startswith(b"MATLAB 7.3"):
        return _hdf5_variables(path)
    from scipy.io import loadmat

    stored = path.read_bytes()
    if start[-2:] in (b"IM", b"MI"):
        _check_sizes(memoryview(stored)[_HEADER_BYTES:], "<" if start[-2:] == b"IM" else ">", path)
    with warnings.catch_warnings(action="ignore"):
        # From a file, Python would first allocate whatever length a damaged element claims.
        content = loadmat(BytesIO(stored), simplify_cells=True)
    return dict(pair for name, value in content.items() if name[:2] != "__" for pair in _flat(name, value))


def _check_sizes(content: memoryview, order: str, path: Path) -> None:
    """SciPy allocates what a matrix claims to hold before it reads it."""
    waiting = _elements(content, order)
    unpacked = matrices = 0
    while waiting:
        kind, body = waiting.pop()
        if kind == _COMPRESSED:
            unpacked += inflated_size(body)
            check_loaded(path, unpacked)
            waiting += _elements(memoryview(zlib.decompressobj().decompress(body)), order)
        elif kind == _MATRIX and len(body):
            parts = _elements(body, order)
            _check_matrix(parts, len(body), order)
            waiting += [part for part in parts if part[0] == _MATRIX]
            matrices += 1
            if matrices + len(waiting) > _MOST_MATRICES:
                raise ValueError(f"it has over {_MOST_MATRICES:,} cells or fields, which is the limit")


def _check_matrix(parts: list[tuple[int, memoryview]], size: int, order: str) -> None:
    """Its parts are flags, shape, name, for a structure the width and names of its fields, and the values."""
    matrix_class = struct.unpack_from(f"{order}I", parts[0][1])[0] & 0xFF
    if matrix_class not in (_CELL, _STRUCTURE, _OBJECT, _TEXT):
        return
    claimed = math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
    held = sum(kind == _MATRIX for kind, _ in parts)
    if matrix_class in (_STRUCTURE, _OBJECT):
        (_, width), (_, names) = parts[-held - 2 :][:2]
        held = held // (len(names) // struct.unpack_from(f"{order}i", width)[0]) if len(names) else size
    if claimed > (size if matrix_class == _TEXT else held):
        raise ValueError(f"an array claims {claimed:,} entries that the file does not hold")


def _elements(content: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """Return the kind and the bytes of each element in a file or a matrix."""
    elements: list[tuple[int, memoryview]] = []
    position = 0
    while position + 8 <= len(content) and len(elements) <= 2 * _MOST_MATRICES:
        kind, length = struct.unpack_from(f"{order}II", content, position)
        if kind >> 16:  # Up to four bytes share the eight of their tag.
            elements.append((kind & 0xFFFF, content[position + 4 : position + 4 + (kind >> 16)]))
            length = 0
        else:
            if position + 8 + length > len(content) + 8:
                raise ValueError("it ends within an array")
            elements.append((kind, content[position + 8 : position + 8 + length]))
        position += 8 + length + (0 if kind == _COMPRESSED else -length % 8)
    return elements


def _flat(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays in structures and cells."""
    if name.count(".") > _DEEPEST:
        return
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _flat(f"{name}.{field}", inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        cells = value if isinstance(value, list) else value.ravel().tolist()
        if all(isinstance(cell, str) for cell in cells):
            yield name, np.array(cells, str)
        else:
            for number, cell in enumerate(cells[: limits.MAX_CHANNELS + 1], 1):
                yield from _flat(f"{name} {number}", cell)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        yield name, np.asarray(value)


def _hdf5_variables(path: Path) -> Variables:
    import h5py

    variables: Variables = {}
    size = 0

    def read(dataset: Any) -> NDArray[Any]:
        nonlocal size
        if dataset.external or dataset.is_virtual:  # Its values lie in other files.
            return np.empty(0)
        size += dataset.nbytes
        check_loaded(path, size)
        values: NDArray[Any] = np.asarray(dataset[()]).T
        if dataset.attrs.get("MATLAB_class") == b"char":
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)[:1000, :1000].tolist()])
        return values

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and name[0] != "#" and name.count("/") <= _DEEPEST:
            values = read(item)
            if values.dtype == object:  # A cell array refers to its cells.
                cells = [file[cell] for cell in values.ravel()[: limits.MAX_CHANNELS + 1]]
                arrays = [np.squeeze(read(cell)) for cell in cells if isinstance(cell, h5py.Dataset)]
                entries = [array if array.ndim else array.item() for array in arrays]
                variables.update(_flat(name.replace("/", "."), entries))
            else:
                variables[name.replace("/", ".")] = values

    with h5py.File(path, "r") as file:
        file.visititems(visit)  # It follows no link to another file.
    return variables
