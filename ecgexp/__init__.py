"""Hyperparameter studies of ECG classifiers, scored on patients that the model has not seen.

The names in `__all__` are the public Python interface; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"
__all__ = [
    "Annotations",
    "Database",
    "EcgexpError",
    "Recording",
    "Review",
    "compare",
    "label_beats",
    "label_records",
    "load_beats",
    "load_classifier",
    "network_inputs",
    "promote",
    "read_recording",
    "run_study",
    "study_results",
    "train",
]
_HOMES = {
    "ecgexp.api.experiments": ("compare", "load_beats", "promote", "run_study", "study_results", "train"),
    "ecgexp.api.classifiers": (
        "label_beats",
        "label_records",
        "load_classifier",
        "network_inputs",
        "read_recording",
    ),
    "ecgexp.api.review": ("Review",),
    "ecgexp.errors": ("EcgexpError",),
    "ecgexp.recordings.databases.database": ("Database",),
    "ecgexp.recordings.recording": ("Annotations", "Recording"),
}

if TYPE_CHECKING:
    from ecgexp.api.classifiers import (
        label_beats,
        label_records,
        load_classifier,
        network_inputs,
        read_recording,
    )
    from ecgexp.api.experiments import compare, load_beats, promote, run_study, study_results, train
    from ecgexp.api.review import Review
    from ecgexp.errors import EcgexpError
    from ecgexp.recordings.databases.database import Database
    from ecgexp.recordings.recording import Annotations, Recording
else:

    def __getattr__(name):
        # On first use, so that the command line does not wait for pandas and SciPy.
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'ecgexp' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
