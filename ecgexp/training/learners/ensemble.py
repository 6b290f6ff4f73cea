"""Trains an ensemble's members, one after the other, on the same examples."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecgexp.arrays import Floats, Indices
from ecgexp.beats.preparation import Inputs
from ecgexp.inference.predictors.ensemble import EnsemblePredictor, Voter
from ecgexp.inference.predictors.predictor import Predictor
from ecgexp.training.batches import Batches
from ecgexp.training.checkpoints import State
from ecgexp.training.learners.learner import Learner
from ecgexp.training.learners.learner_kinds import LEARNER_KINDS
from ecgexp.training.recipe import Recipe
from ecgexp.training.task import Task, load_task


class EnsembleLearner(Learner):
    """Its one epoch is all the training of all its members."""

    name = "ensemble"
    own_keys = ("members",)

    def __init__(self, recipe: Recipe, task: Task, rows: Indices, fold: int) -> None:
        # It has no examples of its own: each member makes them by its own recipe.
        self.recipe, self._task, self._rows, self._fold = recipe, task, rows, fold
        self._voters: list[Voter] = []
        self._loss = 0.0
        self._learner: Learner | None = None
        self._resumed: State | None = None

    @classmethod
    def claims(cls, model: Mapping[str, Any]) -> bool:
        """A user's own model may have a setting of this name, but then it has a builder or an estimator."""
        return bool(model.get("members")) and not (model.get("builder") or model.get("estimator"))

    @classmethod
    def check(cls, recipe: Recipe) -> None:
        """Each member has been checked by itself."""

    @classmethod
    def dry_run(cls, recipe: Recipe, inputs: Callable[[], Inputs | None]) -> None:
        """Its members have been trials, which is more than a dry run."""

    def epochs(self, count: int, on_step: Callable[[float], None]) -> Iterator[float]:
        members = self.recipe.members
        for number in range(len(self._voters), len(members)):
            member, recipe = members[number], members[number].recipe
            task = self._task if recipe.preparation == self.recipe.preparation else load_task(recipe)
            learner = self._learner = LEARNER_KINDS[recipe.learner](recipe, task, self._rows, self._fold)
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
        current = self._learner.state() if self._learner else None
        if current is None:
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

    def predict(self, batches: Batches) -> Floats:
        return batches.outputs(self.recipe, self._predictor.outputs)

    def predictor(self) -> Predictor:
        return self._predictor

    @property
    def parameters(self) -> int:
        return self._predictor.parameters
