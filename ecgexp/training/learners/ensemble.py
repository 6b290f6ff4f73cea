"""Trains an ensemble's members, one after the other, on the same beats."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.inference.predictors.ensemble import EnsemblePredictor, Voter
from ecgexp.inference.predictors.predictor import Predictor, named_inputs
from ecgexp.training import learners
from ecgexp.training.checkpoints import State
from ecgexp.training.examples import Examples
from ecgexp.training.learners.learner import Learner, predict_examples
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task, load_task


class EnsembleLearner(Learner):
    """Its one epoch is all the training of all its members."""

    def __init__(self, recipe: Recipe, task: Task, beats: Indices, fold: int) -> None:
        # It has no examples of its own: each member makes them by its own recipe.
        self.recipe, self._task, self._beats, self._fold = recipe, task, beats, fold
        self._voters: list[Voter] = []
        self._loss = 0.0
        self._learner: Learner | None = None
        self._resumed: State | None = None

    def epochs(self, count: int, on_step: Callable[[float], None]) -> Iterator[float]:
        members = self.recipe.members
        for number in range(len(self._voters), len(members)):
            member, recipe = members[number], members[number].recipe
            task = self._task if recipe.preparation == self.recipe.preparation else load_task(recipe)
            learner = self._learner = learners.learner_class(recipe)(recipe, task, self._beats, self._fold)
            if self._resumed:
                learner.restore(self._resumed)
                self._resumed = None
            epochs = recipe.trainer.epochs if recipe.trainer.patience else member.epochs

            def report(done: float, number: int = number, epochs: int = epochs) -> None:
                on_step((number + done / epochs) / len(members))

            *_, last = learner.epochs(epochs, report)
            self._loss += member.weight * last
            self._voters.append(Voter(learner.predictor(), member.weight, recipe.preparation.neighbours))
        self._predictor = EnsemblePredictor(self._voters)
        yield self._loss

    def state(self) -> State | None:
        if self._learner is None or (current := self._learner.state()) is None:
            return None
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            facts = EnsemblePredictor(self._voters).save(folder) if self._voters else None
            paths = [path for path in folder.rglob("*") if path.is_file()]
            files = {path.relative_to(folder).as_posix(): np.fromfile(path, np.uint8) for path in paths}
        return {"current": current, "loss": self._loss, "facts": facts, "files": files}

    def restore(self, state: State) -> None:
        self._resumed, self._loss = state["current"], state["loss"]
        if not state["facts"]:
            return
        with tempfile.TemporaryDirectory() as scratch:
            for name, content in state["files"].items():
                Path(scratch, name).parent.mkdir(exist_ok=True)
                content.tofile(Path(scratch, name))
            self._voters = EnsemblePredictor.load(Path(scratch), state["facts"]).voters

    def predict(self, examples: Examples) -> Floats:
        return predict_examples(
            self.recipe, examples, lambda inputs: self._predictor.probabilities(named_inputs(inputs))
        )

    def predictor(self) -> Predictor:
        return self._predictor

    @property
    def parameters(self) -> int:
        return self._predictor.parameters

    @classmethod
    def rehearse(cls, recipe: Recipe, inputs: Inputs) -> None:
        """Its members have been trials, which is more than a rehearsal."""
