"""How examples are divided into a held-out test set and folds."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Lt

from ecgexp.arrays import Indices, Mask
from ecgexp.bounds import Seed, Whole
from ecgexp.evaluation.splits import assign_folds, hold_out


@dataclass(frozen=True, eq=False)
class Split:
    """Numbers of examples."""

    development: Indices
    folds: Indices
    """The fold in which each development example is scored, or -1 if it is only learned from."""
    test: Indices

    @property
    def has_one_fold(self) -> bool:
        """If so, that fold's model is the one to keep, as benchmarks with a validation set have it."""
        return bool(self.folds.max(initial=-1) == 0)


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
        rest = np.flatnonzero(~is_test)
        folds: Indices = np.full(len(rest), -1)
        if named_folds is not None:
            folds = named_folds[rest]
        elif self.folds:
            folds = assign_folds(strata[rest], self.groups(patients[rest]), self.folds, self.seed)
        return Split(rest, folds, np.flatnonzero(is_test))
