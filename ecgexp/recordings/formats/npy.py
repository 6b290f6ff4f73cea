"""One lead of NumPy's `.npy` and `.npz` files. Pickled objects, which could run code, are never loaded."""

import zipfile
from pathlib import Path

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.channel import OpenFile
from ecgexp.recordings.formats.containers import check_zip
from ecgexp.recordings.formats.variables import Variables, open_variables


def open_file(path: Path) -> OpenFile:
    with path.open("rb") as file:
        is_single = file.read(6) == b"\x93NUMPY"
    if is_single:
        try:
            arrays = {"arr_0": np.load(path, mmap_mode="r")}
        except ValueError as error:
            if "objects" not in str(error).lower():
                raise
            raise _pickled(path) from None
    else:
        arrays = _unzipped(path)
    variables: Variables = {}
    for name, values in arrays.items():
        fields = values.dtype.names
        variables |= {f"{name}.{field}": values[field] for field in fields} if fields else {name: values}
    return open_variables(variables, path)


def _unzipped(path: Path) -> Variables:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        check_zip(archive, path)
        for name in [name for name in archive.namelist() if name.endswith(".npy")]:
            try:
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                if len(archive.namelist()) == 1:
                    raise _pickled(path) from None
    return arrays


def _pickled(path: Path) -> EcgexpError:
    return EcgexpError(f"{path} holds pickled objects, which could run code. Save an array of numbers.")
