"""Trains the classifier that is kept, on every example outside the test set, and tests it."""

import math
import tempfile
import time
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from ecgexp.beats.noise import CREDIT as NOISE_CREDIT
from ecgexp.beats.preparation import Inputs
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.predictions import Predictions
from ecgexp.examples.signal_ids import without_names
from ecgexp.extensions.parts import described
from ecgexp.inference.classifier import RHYTHM, RHYTHM_WEIGHT, Classifier, Description
from ecgexp.inference.predictors.predictor import Predictor
from ecgexp.training.batches import ORIGINAL
from ecgexp.training.checkpoints import Checkpoint
from ecgexp.training.learners import learner_class
from ecgexp.training.observer import Observer, Position
from ecgexp.training.recipe import Recipe
from ecgexp.training.step_curves import StepCurve
from ecgexp.training.task import Task

_COMPARED_BEATS, _LARGEST_DIFFERENCE = 32, 1e-4


@dataclass(frozen=True, eq=False)
class Refit:
    classifier: Classifier
    losses: list[float]
    seconds: float
    step_curve: StepCurve


def refit(
    recipe: Recipe, task: Task, epochs: int, observer: Observer, checkpoint: Checkpoint | None = None
) -> Refit:
    checkpoint = checkpoint or Checkpoint()
    saved = checkpoint.load()
    started = time.perf_counter() - saved.get("seconds", 0)
    losses: list[float] = []
    rows, fold = (task.training_rows(0), 0) if task.split.has_one_fold else (task.training_rows(None), -1)
    learner = learner_class(recipe)(recipe, task, rows, fold)
    if saved:
        learner.restore(saved["learner"])
    if recipe.trainer.patience:
        epochs = recipe.trainer.epochs  # It stops itself, as the folds did.
    curve = StepCurve(**saved["curve"]) if saved else StepCurve("refit/step_loss", epochs)
    curve.tell_again(observer)

    def on_step(done: float) -> None:
        curve.add(learner, done, observer)
        if checkpoint.due and (state := learner.state()):
            seconds = time.perf_counter() - started
            checkpoint.save({"learner": state, "losses": losses, "seconds": seconds, "curve": vars(curve)})
        observer.moved(Position("refit", math.ceil(done), epochs, done / epochs))

    for loss in chain(saved.get("losses", []), learner.epochs(epochs, on_step)):
        losses.append(loss)
        observer.measured("refit/loss", len(losses), loss)
    classifier = as_classifier(recipe, task, learner.predictor())
    return Refit(classifier, losses, time.perf_counter() - started, curve)


def as_classifier(recipe: Recipe, task: Task, predictor: Predictor) -> Classifier:
    classifier = Classifier(_description(recipe, task), predictor, recipe.stages)
    some = task.split.development[:: len(task.split.development) // _COMPARED_BEATS + 1]
    return _reloaded(classifier, task.examples.inputs(some))


def predict_test_set(recipe: Recipe, task: Task, classifier: Classifier) -> Predictions:
    """This is a look at the test set: the caller has to count it."""
    rows = task.split.test
    if (task.variants[rows] == ORIGINAL).all():
        outputs = recipe.kind.outputs(task.examples, rows, classifier)
    else:  # A paper's changed copies of beats lie in no recording.
        outputs = task.batches(rows).outputs(recipe, classifier.predictor.outputs)
    return replace(task.examples.predictions(rows, outputs), target=classifier.description.target)


def _description(recipe: Recipe, task: Task) -> Description:
    learned = task.examples.table.iloc[task.split.development]
    before = [ancestor.description for ancestor in recipe.ancestors]
    credits = [selection.source.credit for selection in recipe.data.selections if selection.source.credit]
    credits += [NOISE_CREDIT] if recipe.noise else []
    credits += [credit for earlier in before for credit in earlier.credits]
    patients = set(learned["patient"].unique()).union(*(earlier.patients for earlier in before))
    ids = [
        *task.examples.ids_of(task.split.development).values(),
        *(earlier.signal_ids.split() for earlier in before),
    ]
    leads = set(learned["lead"].unique()).union(*(parent.description.leads for parent in recipe.parents))
    return Description(
        model=recipe.architecture.name,
        scheme=recipe.data.scheme,
        preparation=recipe.preparation,
        rendering=recipe.architecture.rendering,
        positions=recipe.data.positions,
        target=task.examples.target,
        examples=recipe.kind.name,
        simulated=task.examples.simulated,
        patients=tuple(sorted(patients)),
        signal_ids=" ".join(without_names(chain(*ids))),
        leads=tuple(sorted(leads)),
        credits=tuple(dict.fromkeys(credits)),
        table=task.examples.layout,
        # One that has that stage's opinion among its inputs has learned what it is worth.
        rhythm_weight=0 if RHYTHM in recipe.stages else RHYTHM_WEIGHT,
    )


def _reloaded(classifier: Classifier, inputs: Inputs) -> Classifier:
    """Return the classifier as it comes back from disk, so that none is logged that would not load."""
    model = classifier.description.model
    with tempfile.TemporaryDirectory() as folder:
        try:
            classifier.save(Path(folder))
            loaded = Classifier.load(Path(folder), trust_code=True)
            outputs = classifier.apply(inputs)
            difference = np.abs(loaded.apply(inputs) - outputs).max()
        except OSError:
            raise
        except Exception as error:
            cause = described(error.__cause__ or error)
            raise EcgexpError(
                f"model={model} was trained, but cannot be saved and loaded again: {cause}"
            ) from error
    if not difference <= _LARGEST_DIFFERENCE * max(np.abs(outputs).max(), 1):
        raise EcgexpError(
            f"model={model} gives other answers once it is saved and loaded, by up to {difference:.2g}. "
            "Keep all that it draws at random or learns in its weights, and be random only while training."
        )
    return loaded
