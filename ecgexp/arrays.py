"""Names for the array types that cross module boundaries."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Strings = NDArray[np.str_]
Columns = dict[str, NDArray[Any]]


class Signal(Protocol):
    """One lead: an array, or something that reads a stretch of samples only when it is sliced."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Floats: ...
