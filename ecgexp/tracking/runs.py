"""A run as it stands in the store."""

import io
import json
import math
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import yaml

from ecgexp.config.catalog import Config
from ecgexp.config.keys import with_added_keys
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.targets import BY_RECORDING, TARGETS
from ecgexp.examples.example_kinds import EXAMPLE_KINDS
from ecgexp.examples.kind import ExampleKind
from ecgexp.releases import untagged_kinds, with_earlier_trust
from ecgexp.tracking.local import artifact_folder, tags_and_metrics
from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.store import Store, unless_missing
from ecgexp.tracking.tags import CONFIG, PREDICTIONS, Role, State, Tag, metric_name

if TYPE_CHECKING:
    from mlflow.entities import Run as MlflowRun

SHORT_ID = 8
_MOST_CLASSES = 12


@dataclass(frozen=True)
class Run:
    id: str
    store: Store = field(compare=False)
    experiment: str = field(compare=False)
    tags: dict[str, str] = field(compare=False, repr=False)
    metrics: dict[str, float] = field(compare=False, repr=False)
    number: int = field(compare=False)
    """The trial's; single runs are numbered when their study is read."""
    params: dict[str, Any] = field(compare=False)
    """The settings in which it differs from the study's other trials."""

    @classmethod
    def of(cls, store: Store, run: "MlflowRun") -> "Run":
        info, data = run.info, run.data
        return cls.from_values(store, info.experiment_id, info.run_id, data.tags, data.metrics)

    @classmethod
    def from_values(
        cls, store: Store, experiment: str, run_id: str, tags: dict[str, str], metrics: dict[str, float]
    ) -> "Run":
        try:
            number, params = int(tags.get(Tag.TRIAL, 0)), json.loads(tags.get(Tag.PARAMS, "{}"))
        except ValueError:
            raise EcgexpError(
                f"The tag {Tag.TRIAL} or {Tag.PARAMS} of run {run_id} has been edited. Put it back, or "
                "delete the run."
            ) from None
        named = {metric_name(key): value for key, value in metrics.items()}
        return cls(run_id, store, experiment, tags, named, number, params)

    @property
    def role(self) -> str:
        return self.tags[Tag.ROLE]

    @property
    def state(self) -> str:
        return self.tags[Tag.STATE]

    @property
    def simulated(self) -> bool:
        return self.tags.get(Tag.SIMULATED) == "true"

    @property
    def shares_patients(self) -> bool:
        return self.tags.get(Tag.PATIENTS) == "shared"

    @property
    def task_settings(self) -> dict[str, Any]:
        return dict(json.loads(self.tags.get(Tag.TASK_SETTINGS, "{}")))

    @property
    def objective(self) -> str:
        """The score that ranks the trials, without `cv/`."""
        return next(iter(self._objectives)).removeprefix("cv/")

    @property
    def measure(self) -> str:
        """The objective, by its name among the scores of `predictions`."""
        return BY_RECORDING.get(self.objective, self.objective)

    @property
    def by_recording(self) -> bool:
        return self.objective in BY_RECORDING

    @property
    def kind(self) -> ExampleKind:
        return EXAMPLE_KINDS[self._kinds[0]]

    @property
    def class_scores(self) -> list[str]:
        """The main score of the first few classes, such as `f1/V`, for MLflow's tables."""
        classes = json.loads(self.tags.get(Tag.SCORED, "[]"))
        return TARGETS[self._kinds[1]].output_scores(classes[:_MOST_CLASSES])

    @property
    def noun(self) -> str:
        """What a row of `predictions` is."""
        return "recording" if self.by_recording else self.kind.noun

    @property
    def _kinds(self) -> tuple[str, str]:
        if Tag.EXAMPLES in self.tags:
            return self.tags[Tag.EXAMPLES], self.tags[Tag.TARGET]
        return untagged_kinds(self.metrics, self.task_settings)

    @property
    def value(self) -> float | None:
        """The cross-validated objective. Only complete runs have one."""
        value = self.metric(f"cv/{self.objective}")
        return value if self.state == State.COMPLETE else None

    @cached_property
    def fold_error(self) -> float | None:
        """The objective's standard error over the folds."""
        spread = self.metric(f"cv_std/{self.objective}")
        folds = next(done for done in count() if f"fold{done + 1}/loss" not in self.metrics)
        return spread / math.sqrt(folds) if spread is not None and folds else None

    @property
    def second_objective(self) -> str | None:
        return next(iter(list(self._objectives)[1:]), None)

    @property
    def cost(self) -> float | None:
        """The second objective, signed so that less is better."""
        name, value = self.second_objective, self.metric(self.second_objective)
        if name is None or value is None:
            return None
        return value if self._objectives[name] == "minimize" else -value

    @cached_property
    def _objectives(self) -> dict[str, str]:
        return dict(json.loads(self.tags.get(Tag.OBJECTIVES, '{"macro_f1": "maximize"}')))

    def metric(self, name: str | None) -> float | None:
        value = self.metrics.get(name or "", math.nan)
        return None if math.isnan(value) else value

    def has(self, part: str) -> bool:
        """Tell whether the run was scored on the folds (`cv`) or on a test set (`test`)."""
        # These show scores of other runs, which hold the predictions.
        if self.role == Role.TASK or (part == "cv" and self.role in (Role.FINAL, Role.REFIT)):
            return False
        return self.state == State.COMPLETE and any(name.startswith(f"{part}/") for name in self.metrics)

    def has_classifier(self) -> bool:
        """Tell whether the run logged a classifier that has not been deleted since."""
        if Tag.CLASSIFIER not in self.tags:
            return False
        model = self.tags[Tag.CLASSIFIER].removeprefix("models:/")
        return unless_missing(lambda: self.store.client.get_logged_model(model)) is not None

    def predictions(self, part: str) -> Predictions:
        """Return a row per example, or per recording if the objective scores recordings."""
        predictions = self.example_predictions(part)
        return predictions.by_recording() if self.by_recording else predictions

    def example_predictions(self, part: str) -> Predictions:
        name = f"{part}/{PREDICTIONS}"
        try:
            content = io.BytesIO(self.artifact(name) or b"")
            frame = pd.read_parquet(content, read_dictionary=["label", "predicted"])
        except (OSError, ValueError):
            raise EcgexpError(
                f"{name} of run {self.id} is missing or damaged. Restore it, or delete the run."
            ) from None
        scored = tuple(json.loads(self.tags[Tag.SCORED]))
        return Predictions.from_frame(frame, TARGETS[self._kinds[1]], scored)

    def artifact(self, name: str) -> bytes | None:
        place = artifact_folder(self.store.database, self.id) if self.store.database else None
        if place:
            return (place / name).read_bytes() if (place / name).is_file() else None
        client = self.store.client
        folder = name.rpartition("/")[0] or None
        if name not in [file.path for file in with_retries(lambda: client.list_artifacts(self.id, folder))]:
            return None
        with tempfile.TemporaryDirectory() as scratch:
            return Path(with_retries(lambda: client.download_artifacts(self.id, name, scratch))).read_bytes()

    def scored_on(self, part: str) -> "Run | None":
        """Return whichever of a trial and its refit has this part."""
        return next((run for run in [self, *self._relatives()] if run.has(part)), None)

    def _relatives(self) -> list["Run"]:
        """Return a refit's trial, or a trial's refits."""
        if self.role in (Role.FINAL, Role.REFIT):
            trial = self.store.find_run(self.tags[Tag.SOURCE_RUN])
            return [Run.of(self.store, trial)] if trial else []
        return _refits_of(self.store, self.experiment, self.id)

    def looks(self) -> int:
        return self.store.looks(self.tags[Tag.TEST_SET])


def read_runs(store: Store, experiment: str) -> list[Run]:
    """Return the runs that ecgexp has made in an experiment and nobody has deleted, oldest first."""
    database = store.database
    if database:
        values = with_retries(lambda: tags_and_metrics(database, experiment))
    else:
        logged = with_retries(lambda: store.runs(experiment, {}))
        values = {run.info.run_id: (run.data.tags, run.data.metrics) for run in logged}
    return [
        Run.from_values(store, experiment, run_id, tags, metrics)
        for run_id, (tags, metrics) in values.items()
        if Tag.ROLE in tags and Tag.STATE in tags
    ]


def find_run(store: Store, text: str) -> Run | None:
    """Return the run whose id is `text`, or starts with it."""
    if not re.fullmatch(rf"[0-9a-f]{{{SHORT_ID},32}}", text):
        return None
    found = store.search(None, f"attributes.run_id LIKE '{text}%'")
    if len(found) > 1:
        raise EcgexpError(f"Several run ids start with {text}. Give the whole id.")
    if found and found[0].info.lifecycle_stage == "deleted":
        raise EcgexpError(f"Run {text} is in MLflow's bin. Restore it, or choose another.")
    if found and Tag.ROLE not in found[0].data.tags:
        raise EcgexpError(f"Run {text} was not made by ecgexp. Choose a run of `ecgexp train`.")
    return Run.of(store, found[0]) if found else None


def get_run(store: Store, run_id: str) -> "MlflowRun":
    from mlflow.exceptions import MlflowException

    try:
        return with_retries(lambda: store.client.get_run(run_id))
    except MlflowException:
        raise EcgexpError(f"The store has no run {run_id}. `ecgexp report STUDY` lists run ids.") from None


def logged_config(store: Store, run_id: str) -> Config:
    def download() -> Config:
        with tempfile.TemporaryDirectory() as folder:
            path = store.client.download_artifacts(run_id, CONFIG, folder)
            return with_added_keys(with_earlier_trust(yaml.safe_load(Path(path).read_bytes())))

    try:
        return with_retries(download)
    except EcgexpError:
        raise
    except Exception as error:
        raise EcgexpError(f"Run {run_id} has no {CONFIG}. Choose a run of `ecgexp train`.") from error


def _refits_of(store: Store, experiment: str, trial_run: str) -> list[Run]:
    found = with_retries(lambda: store.runs(experiment, {Tag.SOURCE_RUN: trial_run}))
    return [Run.of(store, run) for run in found if run.data.tags.get(Tag.ROLE) in (Role.FINAL, Role.REFIT)]


def usable_refit(store: Store, experiment: str, trial_run: str, tested: bool = False) -> Run | None:
    """Return the trial's latest refit that still has its classifier and, if asked, a test score."""
    for run in reversed(_refits_of(store, experiment, trial_run)):
        if run.state == State.COMPLETE and (Tag.TEST_SET in run.tags or not tested) and run.has_classifier():
            return run
    return None


def cv_scores(metrics: Mapping[str, float]) -> dict[str, float]:
    """Return those of a trial's metrics that its refit shows beside its own."""
    return {key: value for key, value in metrics.items() if key.startswith("cv/")}
