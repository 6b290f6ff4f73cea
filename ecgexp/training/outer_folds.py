"""The split of one outer fold of a nested study: that fold is the test set, and the rest is the study's."""

from dataclasses import replace

import numpy as np

from ecgexp.arrays import Indices, Mask
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.protocols import BY_DATABASE, Split
from ecgexp.evaluation.splits import assign_folds
from ecgexp.examples.example_set import ExampleSet
from ecgexp.training.recipe import Recipe


def outer_split(
    recipe: Recipe, examples: ExampleSet, named_test: Mask | None, named_folds: Indices | None
) -> Split:
    """A named test set stays out of the outer folds, unless it is one of a database's own folds."""
    protocol = recipe.protocol
    rows = np.arange(len(examples))
    if named_test is not None and not recipe.data.fold_selections and protocol.outer != BY_DATABASE:
        rows = rows[~named_test]
    used = examples.take(rows)
    strata = examples.target.strata(examples.truth)[rows]
    is_test = _database(recipe, used) if protocol.outer == BY_DATABASE else _drawn(recipe, used, strata)
    if named_folds is not None:
        named_folds, left = named_folds[rows], set(named_folds[rows][~is_test])
        if len(left) < 2 or not left.issuperset(range(protocol.folds)):
            named_folds = None
    split = protocol.split(strata, used.patients, is_test, named_folds)
    return replace(split, development=rows[split.development], test=rows[split.test])


def _drawn(recipe: Recipe, examples: ExampleSet, strata: Mask) -> Mask:
    protocol = recipe.protocol
    assert isinstance(protocol.outer, int)
    groups = protocol.groups(examples.patients)
    folds = assign_folds(strata, groups, protocol.outer, protocol.seed, "protocol.outer")
    return np.asarray(folds + 1 == protocol.outer_fold)


def _database(recipe: Recipe, examples: ExampleSet) -> Mask:
    assert recipe.protocol.outer_fold
    name, table = recipe.data.databases[recipe.protocol.outer_fold - 1], examples.table
    is_test: Mask = (table["database"] == name).to_numpy()
    if is_test.all() or not is_test.any():
        raise EcgexpError(
            f"protocol.outer=database cannot leave out {name}, which has all or none of the "
            f"{recipe.kind.noun}s of this scheme. Check dataset.also and dataset.scheme."
        )
    shared = set(table["patient"][is_test]) & set(table["patient"][~is_test])
    if shared:
        raise EcgexpError(
            f"Patient {min(shared)} is in {name} and in another database, so protocol.outer=database would "
            "test on a patient that it learned from. Leave out one of the two."
        )
    return is_test
