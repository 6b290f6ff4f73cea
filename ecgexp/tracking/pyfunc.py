"""A classifier as an MLflow model, which takes a raw signal and its rate."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
import pandas as pd
from mlflow.entities import LoggedModelOutput
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.pyfunc.model import PythonModel, PythonModelContext
from mlflow.types.schema import ColSpec, Schema

from ecgexp.errors import EcgexpError
from ecgexp.extensions.snapshots import requirements
from ecgexp.inference.classifier import Classifier
from ecgexp.inference.labelling import as_recording, label_recording
from ecgexp.inference.summary import summarise
from ecgexp.inference.tables import label_table
from ecgexp.tracking.carried import ARCHIVE, archive, libraries

NAME = "classifier"
USAGE = (
    '{"signal": [samples of one lead, or a list for each of several], "fs": rate in Hz}, '
    'and optionally "beats": [sample numbers] and "summary": true'
)
_IF_DELETED = "If they were deleted in MLflow, choose another version, or promote its study again."
TABLE_USAGE = "a list of beats, each a list of samples as in a row of the training table"


class ClassifierModel(PythonModel):
    _skip_type_hint_validation = True  # `predict` checks its own input, with clearer messages.

    def load_context(self, context: PythonModelContext) -> None:
        self.classifier = Classifier.load(
            Path(context.artifacts[NAME]), trust_code=True
        )  # An MLflow model is code.

    # Without type hints, from which MLflow would derive an input schema.
    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        try:
            if self.classifier.description.table:
                is_named = isinstance(model_input, Mapping) and "rows" in model_input
                return label_table(model_input["rows"] if is_named else model_input, self.classifier)
            fields = _fields(model_input)
            recording = as_recording(
                fields["signal"], fields["fs"], self.classifier.description.preparation.lead_count
            )
            labelling = label_recording(recording, self.classifier, fields.get("beats"))
            if not _wants_summary(fields):
                return labelling.table()
            return {"beats": labelling.table().to_dict("records"), "summary": summarise(labelling)}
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
    table = classifier.description.table
    columns = [ColSpec("long", "row")] if table else [ColSpec("long", "sample"), ColSpec("double", "time_s")]
    columns += [ColSpec("string", "label")]
    columns += [ColSpec("float", name) for name in ("confidence", *(f"p_{it}" for it in classifier.classes))]
    columns += [ColSpec("string", "rhythm")] if classifier.tellers and not table else []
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
            metadata={
                "input": TABLE_USAGE if table else USAGE,
                "simulated": classifier.description.simulated,
            },
            # Inferring these would take ten seconds.
            pip_requirements=sorted({*libraries(sorted(classifier.libraries)), *requirements(code)}),
        )
    (folder / ARCHIVE).write_bytes(archive())


def load_classifier(model_uri: str) -> Classifier:
    """Return the classifier inside an MLflow model, without running the model's script."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            folder = Path(mlflow.artifacts.download_artifacts(model_uri, dst_path=scratch))
        except (MlflowException, OSError) as error:
            cause = str(error).splitlines()[0]
            raise EcgexpError(
                f"The files of {model_uri} cannot be fetched from the store: {cause}\n{_IF_DELETED}"
            ) from error
        if not (folder / "MLmodel").is_file():
            raise EcgexpError(f"The files of {model_uri} are gone. {_IF_DELETED}")
        if not (folder / "artifacts" / NAME).is_dir():
            raise EcgexpError(f"{model_uri} holds no classifier. Name a model that `ecgexp train` logged.")
        return Classifier.load(folder / "artifacts" / NAME, trust_code=True)


def _fields(model_input: object) -> Mapping[str, Any]:
    if isinstance(model_input, pd.DataFrame):
        if len(model_input) != 1:
            raise EcgexpError(f"Give one recording, as a table of one row or as {USAGE}.")
        model_input = model_input.to_dict("records")[0]
    if not isinstance(model_input, Mapping):
        raise EcgexpError(f"The input must be {USAGE}.")
    if missing := [name for name in ("signal", "fs") if name not in model_input]:
        raise EcgexpError(f"The input has no {' and no '.join(missing)}. It must be {USAGE}.")
    if unknown := [str(name) for name in model_input if name not in ("signal", "fs", "beats", "summary")]:
        raise EcgexpError(f"The input has an unknown field, {unknown[0]}. It must be {USAGE}.")
    return model_input


def _wants_summary(fields: Mapping[str, Any]) -> bool:
    wanted = np.asarray(fields.get("summary", False))  # The server makes an array of every field.
    if wanted.shape or wanted.dtype != bool:
        raise EcgexpError('"summary" must be true or false.')
    return bool(wanted)
