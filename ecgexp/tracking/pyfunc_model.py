"""The script that MLflow stores with a logged classifier, and runs to load it.

Every stored copy imports `ClassifierModel` by this name, so it has to stay where it is.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

from mlflow.models import set_model

# An installed ecgexp comes first: the model's copy must not replace it for the rest of the program.
if not getattr(find_spec("ecgexp"), "origin", None):  # A mere folder of that name has no origin.
    sys.path.append(str(Path(__file__).resolve().with_name("ecgexp.zip")))

from ecgexp.tracking.pyfunc import ClassifierModel

set_model(ClassifierModel())
