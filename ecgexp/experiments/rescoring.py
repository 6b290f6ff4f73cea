"""Scores any classifier on the examples of a logged run, so that the two can be compared."""

import json
from dataclasses import replace

from ecgexp.beats.selection import ALL
from ecgexp.config.translate import to_recipe
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.comparison import as_answers_to, can_answer
from ecgexp.evaluation.predictions import Predictions
from ecgexp.examples.example_kinds import kind_of
from ecgexp.examples.example_set import ExampleSet
from ecgexp.extensions.trust import require_trust
from ecgexp.inference.classifier import RHYTHM, Classifier
from ecgexp.reports import phrases
from ecgexp.runner.own_files import logged_files
from ecgexp.tracking.contents import marked
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import Run, logged_config
from ecgexp.tracking.tags import Role, State, Tag
from ecgexp.wording import listed


def rescored(
    run: Run, part: str, name: str, classifier: Classifier, trust_code: bool
) -> tuple[Predictions, Predictions, list[str]]:
    """Return the run's predictions and the classifier's, on the patients whom it has not seen, and notes."""
    logged, description = run.example_predictions(part), classifier.description
    kind = kind_of(description)
    if kind.name != run.kind.name:
        raise EcgexpError(
            f"{name} labels {kind.name}, and run {run.id} scored {run.kind.name}. Choose another classifier."
        )
    if not can_answer(description.target, logged.target):
        raise EcgexpError(
            f"{name} answers {listed(classifier.classes, 12)}, and run {run.id} was scored on "
            f"{listed(logged.target.names, 12)}. Choose a run with dataset.scheme={description.scheme.name}."
        )
    with logged_files(run):
        examples = _examples(run, logged, classifier, trust_code)
        by_lead = logged.table.groupby("record", observed=True)["lead"].nunique().max() > 1
        rows = examples.find(logged.table, by_lead and description.preparation.lead_count == 1)
        if (rows < 0).any():
            raise EcgexpError(f"The data has changed since run {run.id}. Restore it, or train again.")
        known = description.seen(examples.ids_of(rows))
        seen = examples.table["patient"].iloc[rows].isin(known).to_numpy()
        if not seen.all():
            logged, rows = logged.take(~seen), rows[~seen]
        if part == "test":
            _count_look(run, name)
        outputs = (
            kind.outputs(examples, rows, classifier) if part == "test" else examples.outputs(rows, classifier)
        )
    answers = as_answers_to(logged, description.target, outputs)
    if run.by_recording:
        logged, answers = logged.by_recording(), answers.by_recording()
    return logged, answers, phrases.seen_by(name, len(known), seen.all())


def _examples(run: Run, logged: Predictions, classifier: Classifier, trust_code: bool) -> ExampleSet:
    """Read the scored records as the run did, and prepare them as the classifier needs."""
    config = logged_config(run.store, run.id)
    recipe, preparation = to_recipe(config), classifier.description.preparation
    data = recipe.data
    require_trust(f"Run {run.id}", data.code, trust_code)
    lead = data.lead or next(iter(recipe.preparation.leads), None)
    if preparation.leads and lead == ALL:
        lead = None
    stage = classifier.stages.get(RHYTHM)
    reading = replace(recipe.reading, lead=lead, preparation=preparation, rhythm_stage=stage)
    return run.kind.load(data.selections_of(logged), reading, data.scheme)


def _count_look(run: Run, name: str) -> None:
    tags: dict[str, str] = {
        Tag.ROLE: Role.GATE,
        Tag.SOURCE_RUN: run.id,
        Tag.SIMULATED: json.dumps(run.simulated),
    }
    title = marked(f"compare: against {name}", run.simulated)
    tags[Tag.TEST_SET] = run.tags[Tag.TEST_SET]
    RunLog.start(run.store, run.experiment, title, tags).close(State.COMPLETE)
