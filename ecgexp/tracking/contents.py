"""What a run holds: its tags, parameters, tables and pictures."""

import io
import json

import yaml

from ecgexp.config.catalog import Config
from ecgexp.config.keys import as_text, flatten
from ecgexp.evaluation.predictions import Predictions, Target
from ecgexp.evaluation.targets import direction_of
from ecgexp.examples.kind import ExampleKind
from ecgexp.passwords import hide_passwords
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.tags import CONFIG, PREDICTIONS, SEEN_BY_START, UNKNOWN_PATIENTS, Tag
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task

_NOT_PARAMETERS = (
    "definitions.",
    "search.",
    "dataset.groups",
    "dataset.columns",
    "dataset.credit",
    "dataset.mirror",
)
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def prediction_files(part: str, predictions: Predictions, title: str) -> dict[str, bytes]:
    table = io.BytesIO()
    predictions.to_frame().to_parquet(table, index=False)
    files = predictions.target.files(predictions, title)
    first = next(iter(files))
    return {
        f"{part}/{PREDICTIONS}": table.getvalue(),
        **{f"{part}/{name}": content for name, content in files.items()},
        first: files[first],  # The run's latest result, where it is seen first.
    }


def marked(name: str, simulated: bool) -> str:
    return f"[simulated] {name}" if simulated else name


def kind_tags(kind: ExampleKind, target: Target) -> dict[str, str]:
    return {Tag.EXAMPLES: kind.name, Tag.TARGET: target.kind, Tag.SCORED: json.dumps(target.scored)}


def model_labelled_tags(share: float) -> dict[str, str]:
    return {Tag.MODEL_LABELLED: f"{min(share, 1):.4f}"} if share else {}


def log_config(run: RunLog, config: Config) -> None:
    flat = {key: value for key, value in flatten(config).items() if not key.startswith(_NOT_PARAMETERS)}
    flat |= {group: config[group]["name"] for group in ("dataset", "model", "protocol")}
    run.write(params={key: as_text(value) for key, value in flat.items()})
    text = yaml.dump(config, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)
    run.attach({CONFIG: hide_passwords(text).encode()})


def leaks(recipe: Recipe, task: Task) -> list[str]:
    found = recipe.leaks()
    if not task.examples.knows_patients:
        found = [UNKNOWN_PATIENTS if leak.startswith("patients") else leak for leak in found]
    if task.shared_patients:
        found.append(f"{_shared(task)} on both sides of the split")
    if task.known_patients:
        seen = len(task.known_patients)
        found.append(f"{SEEN_BY_START} {seen} of the scored patients before the split")
    return found


def _sides(recipe: Recipe, task: Task) -> str:
    if recipe.protocol.unit == "beat" or task.known_patients or task.is_of_one_patient:
        return "shared"
    return f"apart but for {_shared(task)}" if task.shared_patients else "apart"


def _shared(task: Task) -> str:
    shared = task.shared_patients
    return " and ".join(shared) if len(shared) <= 3 else f"{len(shared)} patients"


def describe(recipe: Recipe, task: Task) -> dict[str, str]:
    departures = ", ".join(leaks(recipe, task))
    return {
        Tag.TASK: task.id,
        Tag.TASK_SETTINGS: json.dumps(recipe.task_settings()),
        Tag.OBJECTIVES: json.dumps({f"cv/{recipe.objective.name}": direction_of(recipe.objective.name)}),
        **kind_tags(recipe.kind, task.examples.target),
        Tag.PROTOCOL: recipe.protocol.name,
        Tag.PATIENTS: _sides(recipe, task),
        Tag.SIMULATED: json.dumps(task.examples.simulated),
        **model_labelled_tags(task.examples.model_labelled),
        Tag.DATA: task.examples.fingerprint,
        **({Tag.LEAKS: departures} if departures else {}),
    }
