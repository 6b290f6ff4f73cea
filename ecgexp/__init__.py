"""Hyperparameter studies of ECG classifiers, scored on patients that the model has not seen.

The names in `__all__` are the public Python interface; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "EcgexpError",
    "label_beats",
    "load_classifier",
    "network_inputs",
    "read_recording",
    "study_results",
]

if TYPE_CHECKING:
    from ecgexp.api import (
        EcgexpError,
        label_beats,
        load_classifier,
        network_inputs,
        read_recording,
        study_results,
    )
else:

    def __getattr__(name):
        # On first use, so that the command line does not wait for pandas and SciPy.
        if name not in __all__:
            raise AttributeError(f"module 'ecgexp' has no attribute {name!r}")
        return getattr(import_module("ecgexp.api"), name)

    def __dir__():
        return [*__all__, "__version__"]
