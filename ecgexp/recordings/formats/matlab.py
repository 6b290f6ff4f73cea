"""One lead of a MATLAB file that has no WFDB header."""

import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import Channel
from ecgexp.recordings.formats.containers import check_loaded, inflated_size, reading_as
from ecgexp.recordings.formats.variables import Variables, open_variable, variable_leads

_HEADER_BYTES = 128
_COMPRESSED = 15
_DEEPEST = 8


def leads(path: Path) -> list[str]:
    with reading_as("a MATLAB file", path):
        return variable_leads(_variables(path), path)


def open_lead(path: Path, lead: str | None, fs: float | None) -> Channel:
    with reading_as("a MATLAB file", path):
        return open_variable(_variables(path), lead, fs, path)


def _variables(path: Path) -> Variables:
    limits.check_size(path, limits.MAX_LOADED_BYTES)
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    if start.startswith(b"MATLAB 7.3"):
        return _hdf5_variables(path)
    from scipy.io import loadmat

    if start[-2:] in (b"IM", b"MI"):
        _check_compressed(memoryview(path.read_bytes()), "<" if start[-2:] == b"IM" else ">", path)
    with warnings.catch_warnings(action="ignore"):
        content = loadmat(path, appendmat=False, simplify_cells=True)
    return dict(pair for name, value in content.items() if name[:2] != "__" for pair in _flat(name, value))


def _check_compressed(content: memoryview, order: str, path: Path) -> None:
    position, size = _HEADER_BYTES, 0
    while position + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, position)
        position += 8 + length
        if kind == _COMPRESSED:
            check_loaded(path, size := size + inflated_size(content[position - length : position]))
        if not length:
            break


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
        check_loaded(path, size := size + dataset.nbytes)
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
                variables.update(
                    _flat(name.replace("/", "."), [one if one.ndim else one.item() for one in arrays])
                )
            else:
                variables[name.replace("/", ".")] = values

    with h5py.File(path, "r") as file:
        file.visititems(visit)  # It follows no link to another file.
    return variables
