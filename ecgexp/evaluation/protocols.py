"""How examples are divided into a held-out test set and folds."""

import math
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Gt, Le, Lt

from ecgexp.arrays import Indices, Mask
from ecgexp.bounds import Count, Seed, Whole
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.splits import assign_folds, hold_out

BY_DATABASE = "database"
MOST_OUTER_FOLDS = 100
_SEEDS = 2**32
_VALIDATION_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Split:
    """Numbers of examples."""

    development: Indices
    folds: Indices
    """The fold in which each development example is scored, or -1 if it is only learned from."""
    test: Indices
    redraws: tuple[Indices, ...] = ()
    """As `folds`, for each further repeat."""

    @property
    def has_one_fold(self) -> bool:
        """If so, that fold's model is the one to keep, as benchmarks with a validation set have it."""
        return bool(self.folds.max(initial=-1) == 0)

    def scored(self) -> tuple[Indices, Indices]:
        """Return the examples that are scored, once for each repeat, and their folds, numbered throughout."""
        inside, count = self.folds >= 0, self.folds.max(initial=-1) + 1
        draws = [folds[inside] + repeat * count for repeat, folds in enumerate((self.folds, *self.redraws))]
        return np.tile(self.development[inside], len(draws)), np.concatenate(draws)

    def outside(self, fold: int) -> Indices:
        """Return the examples that a fold's model may learn from."""
        repeat, number = divmod(fold, self.folds.max() + 1)
        return np.asarray(self.development[(self.folds, *self.redraws)[repeat] != number])


@dataclass(frozen=True)
class Protocol:
    name: str
    unit: Literal["patient", "beat"]
    """What stays in one piece."""
    folds: Whole
    test: bool
    seed: Seed
    test_size: Annotated[float, Ge(0), Lt(1)] = 0.2
    """With 0, the folds hold every example."""
    shared_patients: tuple[str, ...] = ()
    """Patients whom a named test set may share with the training set."""
    test_lead: str | None = None
    """The one lead to test on, when every lead is learned from."""
    repeats: Annotated[int, Ge(1), Le(100)] = 1
    """How often the folds are drawn."""
    draw: Whole = 0
    """Changes the folds, and leaves the test set as it is."""
    train_share: Annotated[float, Gt(0), Le(1)] = 1
    """Of the patients that a model may learn from."""
    outer: int | str | None = None
    """The number of outer folds, or `BY_DATABASE`."""
    outer_fold: Count | None = None
    """The one that is the test set here, from 1."""

    @property
    def fits(self) -> int:
        """How many models a cross-validation trains."""
        return self.folds * self.repeats

    def task_settings(self) -> dict[str, Any]:
        """Leaves out the later settings that do nothing, so that a released task keeps its description."""
        idle = {
            "repeats": 1,
            "draw": 0,
            "train_share": 1,
            "outer": None,
            "outer_fold": None,
            "test": self.test,
        }
        return {key: value for key, value in asdict(self).items() if (key, value) not in idle.items()}

    def groups(self, patients: Indices) -> Indices | None:
        return patients if self.unit == "patient" else None

    def split(
        self, strata: Mask, patients: Indices, named_test: Mask | None, named_folds: Indices | None = None
    ) -> Split:
        """Divide examples. `test=false` moves none of them: the test set is then simply never scored."""
        is_test = named_test
        if is_test is None and self.test_size:
            is_test = hold_out(strata, self.groups(patients), self.test_size, self.seed)
        elif is_test is None:
            is_test = np.zeros(len(strata), dtype=bool)
        rest, test = np.flatnonzero(~is_test), np.flatnonzero(is_test)
        if named_folds is not None:
            return Split(rest, named_folds[rest], test)
        draws = [self._draw(strata[rest], patients[rest], repeat) for repeat in range(self.repeats)]
        return Split(rest, draws[0], test, tuple(draws[1:]))

    def _draw(self, strata: Mask, patients: Indices, repeat: int) -> Indices:
        groups, seed = self.groups(patients), (self.seed + self.draw * self.repeats + repeat) % _SEEDS
        if self.folds == 0:
            return np.full(len(strata), -1)
        if self.folds == 1:  # The outer fold has taken the named validation set.
            return np.where(hold_out(strata, groups, _VALIDATION_SHARE, seed), 0, -1)
        return assign_folds(strata, groups, self.folds, seed)

    def split_in_time(self, order: Indices) -> Split:
        """Divide one patient's examples, which `order` lists by time. The last ones are the test set."""
        count = len(order) - math.ceil(self.test_size * len(order))
        if count < max(self.folds, 1):
            raise EcgexpError(
                f"The one patient has too few examples ({len(order)}) to divide. Add records, or lower "
                "protocol.folds."
            )
        folds = np.arange(count) * self.folds // count if self.folds else np.full(count, -1)
        return Split(np.sort(order[:count]), folds[np.argsort(order[:count])], np.sort(order[count:]))
