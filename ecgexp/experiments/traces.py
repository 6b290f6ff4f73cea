"""Finds the signal behind a run's most confident mistakes."""

import logging
from dataclasses import replace

import numpy as np
from pydantic import TypeAdapter

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.config.translate import to_recipe
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.mistakes import Mistake, influence
from ecgexp.extensions.parts import code_paths
from ecgexp.extensions.trust import UntrustedCodeError, require_trust
from ecgexp.inference.classifier import Classifier
from ecgexp.reports.ranking import Scored
from ecgexp.runner.own_files import logged_files
from ecgexp.tracking.run_log import RunLog
from ecgexp.tracking.runs import logged_config
from ecgexp.tracking.tags import Tag
from ecgexp.training.task import recipe_examples

_STORED = TypeAdapter(list[Mistake])
_SHADING = {
    "test": "Orange parts drove the decision: erasing them weakens the wrong class most.",
    "cv": "What drove each decision is not shown, because the networks of the folds are not kept.",
}
log = logging.getLogger(__name__)


def mistakes_of(scored: Scored, trust_code: bool = False) -> tuple[list[Mistake], str]:
    """Return the mistakes and a caption. They are kept with the run, to spare data and TensorFlow."""
    if not scored.run.kind.mistakes_caption:
        return [], ""
    run, rows = scored.run, scored.predictions.target.mistakes(scored.predictions)
    mistakes = [_described(scored, row) for row in rows]
    if not mistakes or run.by_recording:
        return mistakes, "Each is a whole recording." if mistakes else "There are none."
    artifact = f"{scored.part}/mistakes.v1.json"
    caption = f"{run.kind.mistakes_caption} {_SHADING[scored.part]}"
    stored = run.artifact(artifact)
    if stored:
        return _STORED.validate_json(stored), caption
    try:
        with logged_files(run):
            mistakes = _traced(scored, rows, mistakes, trust_code)
    except UntrustedCodeError as error:
        log.warning("The report has no ECG traces. %s", error)
        return mistakes, "The traces are missing, because they need this run's own code. Add --trust-code."
    except EcgexpError as error:
        log.warning("The report has no ECG traces. %s", error)
        return mistakes, "The traces are missing, because the data or the classifier could not be read."
    if not run.store.is_read_only:
        RunLog(run.store, run.id).attach({artifact: _STORED.dump_json(mistakes)})
    return mistakes, caption


def _described(scored: Scored, row: int) -> Mistake:
    predictions = scored.predictions
    beat, probabilities = predictions.table.iloc[row], predictions.outputs[row]
    names = predictions.target.names
    label, predicted = names[predictions.truth[row]], names[probabilities.argmax()]
    return Mistake(str(beat["record"]), int(beat["sample"]), label, predicted, float(probabilities.max()))


def _traced(scored: Scored, rows: Indices, mistakes: list[Mistake], trust_code: bool) -> list[Mistake]:
    from ecgexp.tracking.pyfunc import load_classifier

    run = scored.run
    recipe = to_recipe(logged_config(run.store, run.id))
    features = [path for part in recipe.preparation.context for path in code_paths(part)]
    require_trust(f"Run {run.id}", [*recipe.data.code, *features], trust_code)
    classifier = load_classifier(run.tags[Tag.CLASSIFIER], trust_code) if scored.part == "test" else None
    recipe = replace(recipe, stages=classifier.stages if classifier else {})
    beats = recipe_examples(recipe)
    found = beats.find(scored.predictions.table.iloc[rows])
    if (found < 0).any():
        raise EcgexpError(f"The data has changed since run {run.id}.")
    window, fs = recipe.preparation.window, beats.fs
    span = (-window.before / fs, window.after / fs) if window.span == "fixed" and np.isfinite(fs) else None
    traced = []
    for mistake, row in zip(mistakes, found, strict=True):
        inputs = beats.inputs(np.array([row]))
        falls = _influence(classifier, inputs, mistake) if classifier else np.empty(0)
        trace = _rounded(_labelled(inputs.beat)[0, :, 0])
        traced.append(replace(mistake, trace=trace, span_s=span, influence=_rounded(falls)))
    return traced


def _influence(classifier: Classifier, inputs: Inputs, mistake: Mistake) -> Floats:
    def classify(windows: Floats) -> Floats:
        copies = inputs.take(np.zeros(len(windows), int))
        _labelled(copies.beat)[:] = windows
        return classifier.apply(copies)

    predicted, label = map(classifier.classes.index, (mistake.predicted, mistake.label))
    return influence(_labelled(inputs.beat)[0], classify, predicted, label)


def _labelled(beat: Floats) -> Floats:
    """Return a view of the windows that are labelled: of a sequence, the middle one."""
    return beat[:, beat.shape[1] // 2] if beat.ndim == 4 else beat


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple(np.nan_to_num(values.astype(float)).round(4).tolist())
