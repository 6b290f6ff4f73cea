"""Stratified test sets and folds, of examples or of whole groups (patients).

scikit-learn's grouped splitters balance beats greedily. With a class that lives in two or four patients
they often leave one side with none of it, or with a stray beat. Here groups are dealt out at random and then
exchanged until every class has a fair share on every side. The classes are the columns of `strata`, in which
each example has a row.
"""

from dataclasses import dataclass

import numpy as np

from ecgexp.arrays import Floats, Indices, Mask, Strings
from ecgexp.errors import EcgexpError

# Costs, in order of importance. A lopsided share costs its squared log ratio: about 20 for a stray beat.
_UNTRAINED_CLASS = 1000.0
_UNSCORED_CLASS = 200.0
_GROUP_OFF_SIZE = 30.0
# Shares within this factor of the target are all as good, which leaves the seed many splits to choose from.
_FAIR_FACTOR = 1.4
_CANDIDATES = 2500
_STARTS = 4


def hold_out(strata: Mask, groups: Indices | Strings | None, size: float, seed: int) -> Mask:
    """Mark the test examples: about `size` of the groups or, without groups, of each class's examples."""
    if not 0 < size < 1:
        raise EcgexpError(f"protocol.test_size={size} is not a share. Choose a number between 0 and 1.")
    rng = np.random.default_rng(seed)
    if groups is None:
        labels, test = rarest(strata), np.zeros(len(strata), dtype=bool)
        for label in np.unique(labels):
            rows = rng.permutation(np.flatnonzero(labels == label))
            test[rows[: _test_count(len(rows), size)]] = True
        return test
    member, shares = _class_shares(strata, groups)
    if len(shares) < 2:
        raise EcgexpError("A test set of patients needs two or more. Add records, or use protocol=beat.")
    count = _test_count(len(shares), size)
    sides = _Parts(shares, sizes=np.array([len(shares) - count, count]), scored=np.array([False, True]))
    is_test: Mask = sides.fill(rng)[member] == 1
    return is_test


def assign_folds(
    strata: Mask, groups: Indices | Strings | None, folds: int, seed: int, key: str = "protocol.folds"
) -> Indices:
    """Return the fold, from 0, in which each example is scored. `key` is the setting that asks for them."""
    if folds < 2:
        raise EcgexpError(f"{key}={folds} cannot cross-validate. Choose 2 or more.")
    rng = np.random.default_rng(seed)
    if groups is None:
        _require_enough(len(strata), "examples", folds, key)
        return _deal(rarest(strata), np.full(folds, len(strata) / folds), rng)
    member, shares = _class_shares(strata, groups)
    _require_enough(len(shares), "patients", folds, key)
    parts = _Parts(shares, sizes=np.full(folds, len(shares) / folds), scored=np.ones(folds, dtype=bool))
    return parts.fill(rng)[member]


def some_groups(strata: Mask, groups: Indices, share: float, seed: int) -> Mask:
    """Mark the examples of a share of the groups. With one seed, a larger share holds each smaller one."""
    member, shares = _class_shares(strata, groups)
    rng, kind = np.random.default_rng(seed), shares.argmax(axis=1)
    # Each class's groups are spread evenly over the order, and one of them stands at its start.
    place = np.empty(len(kind))
    for label in np.unique(kind):
        alike = rng.permutation(np.flatnonzero(kind == label))
        place[alike] = np.arange(len(alike)) / len(alike)
    order = np.lexsort((rng.random(len(kind)), place))
    return np.isin(member, order[: max(round(share * len(order)), 1)])


def rarest(strata: Mask) -> Indices:
    """Return for each example the rarest of the strata that it is in."""
    order = np.argsort(strata.sum(axis=0), kind="stable")
    return np.asarray(order[strata[:, order].argmax(axis=1)])


def _test_count(total: int, size: float) -> int:
    return min(max(round(total * size), 1), total - 1)


def _require_enough(count: int, unit: str, folds: int, key: str) -> None:
    if folds > count:
        remedy = f"Set {key} to {count} or less" if count > 1 else "Set protocol.folds=0"
        raise EcgexpError(
            f"{key}={folds} is more than the number of {unit} to divide ({count}). {remedy}, or add records."
        )


def _class_shares(strata: Mask, groups: Indices | Strings) -> tuple[Indices, Floats]:
    """Return each example's group number, and each group's share of each class, shape (groups, classes)."""
    member = np.unique(groups, return_inverse=True)[1]
    counts = np.column_stack([np.bincount(member, column) for column in strata.T if column.any()])
    return member, counts / counts.sum(axis=0)


def _deal(strata: Indices, sizes: Floats | Indices, rng: np.random.Generator) -> Indices:
    """Deal items to parts of the given sizes like cards, one shuffled stratum after another."""
    order = np.lexsort((rng.random(len(strata)), strata))
    turns = [(np.arange(np.ceil(size)) + 0.5) / size for size in sizes]
    owners = np.repeat(np.arange(len(sizes)), [len(turn) for turn in turns])
    part = np.empty(len(strata), dtype=np.intp)
    part[order] = owners[np.argsort(np.concatenate(turns), kind="stable")][: len(strata)]
    return part


@dataclass(frozen=True)
class _Parts:
    """The search for a good division of groups into parts."""

    shares: Floats
    """Each group's share of each class, shape (groups, classes)."""
    sizes: Floats | Indices
    """How many groups each part should hold."""
    scored: Mask
    """The parts on which a model, trained on all the others, will be scored."""

    def fill(self, rng: np.random.Generator) -> Indices:
        """Return each group's part."""
        starts = (_deal(self.shares.argmax(axis=1), self.sizes, rng) for _ in range(_STARTS))
        results = [self._improve(start, rng) for start in starts]
        # Only a start that ends clearly worse is passed over: always taking the best would make seeds agree.
        least = min(cost for cost, _ in results)
        return next(part for cost, part in results if cost <= least + 1)

    def _improve(self, part: Indices, rng: np.random.Generator) -> tuple[float, Indices]:
        """Make the best exchange of two groups, or move of one, until none helps."""
        groups, parts = len(self.shares), len(self.sizes)
        # The last column counts groups. Each part also holds an empty group; exchanging with it is a move.
        loads = np.pad(np.column_stack([self.shares, np.ones(groups)]), ((0, parts), (0, 0)))
        home = np.append(part, np.arange(parts))
        while True:
            held = np.eye(parts)[home].T @ loads
            costs = self._cost(held, np.arange(parts))
            one, other = self._pairs(rng)
            here, there, change = home[one], home[other], loads[other] - loads[one]
            after = self._cost(held[here] + change, here) + self._cost(held[there] - change, there)
            gain = np.where(here == there, 0, costs[here] + costs[there] - after)
            best = gain.argmax()
            if gain[best] < 1e-3:
                return float(costs.sum()), home[:groups]
            home[one[best]] = there[best]
            if other[best] < groups:
                home[other[best]] = here[best]

    def _pairs(self, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Return every pair or, of many groups, a sample that favours those that carry much of a class."""
        groups, partners = len(self.shares), len(self.shares) + len(self.sizes)
        if groups * partners <= 2 * _CANDIDATES:
            return np.divmod(np.arange(groups * partners), partners)
        weights = self.shares.sum(axis=1) / self.shares.sum()
        return rng.choice(groups, _CANDIDATES, p=weights), rng.integers(partners, size=_CANDIDATES)

    def _cost(self, held: Floats, part: Indices) -> Floats:
        """Rate parts by what they hold: rows of class shares, followed by the number of groups."""
        inside, count, size = held[:, :-1], held[:, -1], self.sizes[part]
        target = (size / len(self.shares))[:, None]
        classes = _lopsided(inside, target, _UNSCORED_CLASS)
        # Too few beats to learn from is worse than too few to score.
        classes += 2 * _lopsided(1 - inside, 1 - target, _UNTRAINED_CLASS)
        off_size = np.maximum(np.floor(size) - count, count - np.ceil(size)).clip(min=0)
        cost = classes.sum(axis=1) + _GROUP_OFF_SIZE * off_size
        return np.where(count < 0.5, np.inf, cost * self.scored[part])


def _lopsided(share: Floats, target: Floats, absent: float) -> Floats:
    distance = np.abs(np.log(share.clip(min=1e-4) / target)) - np.log(_FAIR_FACTOR)
    return np.where(share < 1e-10, absent, distance.clip(min=0) ** 2)
