"""Runs `ecgexp train`, and prints the test accuracy after every fifth epoch of the refit.

python benchmarks/epoch_spread.py study=katfaan2021

Papers that report their best epoch on the test set gain from this spread. It is there to explain a gap, never
to choose by: the run, its result and its classifier are those of the plain command.
"""

import sys

from ecgexp.cli.main import dispatch
from ecgexp.runtime import keep_libraries_quiet
from ecgexp.training import learners


class Watched(learners.NetworkLearner):
    def __init__(self, recipe, task, rows, fold):
        super().__init__(recipe, task, rows, fold)
        self.test = task.batches(task.split.test)

    def epochs(self, count, on_step):
        for loss in super().epochs(count, on_step):
            epoch = self._at.epoch + 1  # A resumed run does not begin at the first.
            if epoch % 5 == 0:
                right = self.predict(self.test).argmax(axis=1) == self.test.truth
                print(f"epoch {epoch}: loss {loss:.4f}, test accuracy {100 * right.mean():.2f}", flush=True)
            yield loss


if __name__ == "__main__":
    keep_libraries_quiet()
    learners._KINDS[Watched.name] = Watched
    dispatch(["train", *sys.argv[1:]])
