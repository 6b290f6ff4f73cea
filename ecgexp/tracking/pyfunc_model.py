"""The script that MLflow stores with a logged classifier, and runs to load it.

Every stored copy imports `ClassifierModel` by this name, so it has to stay where it is.
"""

from mlflow.models import set_model

from ecgexp.tracking.pyfunc import ClassifierModel

set_model(ClassifierModel())
