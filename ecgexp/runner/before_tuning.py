"""Scores the classifier that a run starts from on the run's own examples, to show what fine-tuning gave."""

import io
from dataclasses import replace

from ecgexp.evaluation.comparison import as_answers_to, can_answer, compare
from ecgexp.evaluation.predictions import Predictions
from ecgexp.evaluation.targets import BY_RECORDING
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.tags import BEFORE
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task


def log_before(run: RunLog, recipe: Recipe, task: Task, part: str, after: Predictions) -> None:
    """`after` holds the run's predictions for this part, `cv` or `test`."""
    start, examples = recipe.parent, task.examples
    if start is None or not can_answer(start.description.target, after.target):
        return
    rows = examples.find(after.table)
    # Each side goes the same way: the folds score a network alone, and the test a whole classifier.
    outputs = recipe.kind.outputs(examples, rows, start) if part == "test" else examples.outputs(rows, start)
    seen = after.table["patient"].isin(task.known_patients).to_numpy()
    before = as_answers_to(after, start.description.target, outputs)
    file = io.BytesIO()
    replace(before, table=before.table.assign(seen=seen)).to_frame().to_parquet(file, index=False)
    run.attach({f"{part}/{BEFORE}": file.getvalue()})
    if seen.all():
        return
    after, before, objective = after.take(~seen), before.take(~seen), recipe.objective.name
    if objective in BY_RECORDING:
        after, before = after.by_recording(), before.by_recording()
    found = compare(after, before, BY_RECORDING.get(objective, objective))
    name, change = found.measure, found.difference
    scores = {"before": found.second[name], "after": found.first[name], "difference": change.value}
    scores |= {"low": change.low, "high": change.high}
    run.write({f"fine_tuning/{part}/{name}/{key}": value for key, value in scores.items()})
