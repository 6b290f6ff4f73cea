"""The training loss by step, so that even a single epoch has a learning curve."""

import math
from dataclasses import dataclass, field

from ecgexp.training.learners.learner import Learner
from ecgexp.training.observer import Observer

_POINTS = 20
_POINTS_IF_IT_STOPS_EARLY = 5  # In each epoch. There are at least two.


@dataclass
class StepCurve:
    """Plain data, which a checkpoint holds as it is."""

    key: str
    """Such as `fold1/step_loss`."""
    planned_epochs: int
    epochs: list[float] = field(default_factory=list)
    """How many were done at each point."""
    steps: list[int] = field(default_factory=list)
    losses: list[float] = field(default_factory=list)
    """Each is the mean over the batches since the point before."""
    waiting: list[float] = field(default_factory=list)

    def add(self, learner: Learner, done: float, observer: Observer) -> None:
        """Take the learner's latest batch, after which `done` epochs are done."""
        if learner.latest_step is None:
            return
        step, loss = learner.latest_step
        self.waiting.append(float(loss))
        least = _POINTS_IF_IT_STOPS_EARLY if learner.recipe.trainer.patience else 1
        per_epoch = max(math.ceil(_POINTS / self.planned_epochs), least)
        if int(done * per_epoch) > int((self.epochs[-1] if self.epochs else 0) * per_epoch):
            self.epochs.append(done)
            self.steps.append(step)
            self.losses.append(sum(self.waiting) / len(self.waiting))
            self.waiting.clear()
            observer.measured(self.key, step, self.losses[-1])

    def tell_again(self, observer: Observer) -> None:
        for step, loss in zip(self.steps, self.losses, strict=True):
            observer.measured(self.key, step, loss)
