"""A classifier as an MLflow model, which takes a raw signal and its rate."""

import tempfile
import warnings
from pathlib import Path

import mlflow
from mlflow.entities import LoggedModelOutput
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.pyfunc.model import PythonModel, PythonModelContext
from mlflow.types.schema import ColSpec, Schema

from ecgexp.errors import EcgexpError
from ecgexp.examples.example_kinds import kind_of
from ecgexp.extensions.snapshots import requirements
from ecgexp.extensions.trust import UntrustedCodeError
from ecgexp.inference.classifier import Classifier
from ecgexp.tracking.carried import ARCHIVE, archive, libraries

NAME = "classifier"
_IF_DELETED = "If they were deleted in MLflow, choose another version, or promote its study again."
_COLUMN_TYPES = {"int64": "long", "float64": "double", "float32": "float", "str": "string"}


class ClassifierModel(PythonModel):
    _skip_type_hint_validation = True  # `predict` checks its own input, with clearer messages.

    def load_context(self, context: PythonModelContext) -> None:
        # An MLflow model is code in any case.
        self.classifier = Classifier.load(Path(context.artifacts[NAME]), trust_code=True)

    # Without type hints, from which MLflow would derive an input schema.
    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        try:
            return kind_of(self.classifier.description).answer(model_input, self.classifier)
        except EcgexpError as error:
            # The one kind of error whose message the scoring server passes on, with status 400.
            message = str(error).replace(" (--fs)", "").replace(" (--lead)", "").replace(" with --lead", "")
            raise MlflowException.invalid_parameter_value(message) from None


def log_classifier(classifier: Classifier, run_id: str) -> str:
    """Log a classifier as the output of a run, running or ended, and return the model's URI."""
    client = mlflow.MlflowClient()
    model = client.create_logged_model(client.get_run(run_id).info.experiment_id, NAME, source_run_id=run_id)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "model")
        save_pyfunc(classifier, folder, mlflow.models.Model(run_id=run_id, model_id=model.model_id))
        client.log_model_artifacts(model.model_id, str(folder))
    client.finalize_logged_model(model.model_id, "READY")
    client.log_outputs(run_id, [LoggedModelOutput(model.model_id, step=0)])
    return str(model.model_uri)


def save_pyfunc(classifier: Classifier, folder: Path, model: mlflow.models.Model | None = None) -> None:
    kind = kind_of(classifier.description)
    columns = [ColSpec(_COLUMN_TYPES[dtype], name) for name, dtype in kind.columns(classifier).items()]
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*An input example was not provided")
        code = classifier.save(Path(scratch, NAME))
        mlflow.pyfunc.save_model(
            folder,
            mlflow_model=model,
            python_model=str(Path(__file__).with_name("pyfunc_model.py")),
            artifacts={NAME: str(Path(scratch, NAME))},
            # No schema for the input: MLflow's would refuse raw counts, or a rate without a decimal point.
            signature=ModelSignature(outputs=Schema(list(columns))),
            metadata={"input": kind.usage, "simulated": classifier.description.simulated},
            # Inferring these would take ten seconds.
            pip_requirements=sorted({*libraries(sorted(classifier.libraries)), *requirements(code)}),
        )
    (folder / ARCHIVE).write_bytes(archive())


def load_classifier(model_uri: str, trust_code: bool = True) -> Classifier:
    """Return the classifier inside an MLflow model, without running the model's script."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = fetch_classifier(model_uri, Path(scratch))
        try:
            return Classifier.load(folder, trust_code)
        except UntrustedCodeError as error:
            raise UntrustedCodeError(str(error).replace(str(folder), model_uri)) from None


def fetch_classifier(model_uri: str, scratch: Path) -> Path:
    """Download an MLflow model, and return its classifier's folder."""
    try:
        folder = Path(mlflow.artifacts.download_artifacts(model_uri, dst_path=str(scratch)))
    except (MlflowException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise EcgexpError(
            f"The files of {model_uri} cannot be fetched from the store: {cause}\n{_IF_DELETED}"
        ) from error
    if not (folder / "MLmodel").is_file():
        raise EcgexpError(f"The files of {model_uri} are gone. {_IF_DELETED}")
    if not (folder / "artifacts" / NAME).is_dir():
        raise EcgexpError(f"{model_uri} holds no classifier. Name a model that `ecgexp train` logged.")
    return folder / "artifacts" / NAME
