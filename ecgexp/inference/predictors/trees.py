"""Checks scikit-learn's trees, whose compiled code follows every index in a file without looking."""

import io
import pickle
from typing import Any

import numpy as np

from ecgexp.arrays import Indices, Mask

TREES = (
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.tree._tree.Tree",
)
"""skops distrusts these for that reason. They hold numbers, and name no code."""


def require_sound_trees(estimator: Any) -> None:
    """Raise ValueError if a tree anywhere in the estimator points outside itself or its input."""
    _Checker(io.BytesIO()).dump(estimator)


class _Checker(pickle.Pickler):
    """Pickling is the one walk that reaches every part of any estimator. Nothing is kept."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype != object:
            return tuple, ()
        parts = getattr(value, "__dict__", {})
        if _type_name(value) in TREES:
            _check(value, None)
            return tuple, ()
        # Only a tree's owner knows how many features it will be given.
        owned = [parts.get("tree_"), *_flat(parts.get("_predictors", ()))]
        owned += [getattr(member, "tree_", None) for member in _flat(parts.get("estimators_", ()))]
        for tree in owned:
            if _type_name(tree) in TREES:
                _check(tree, parts.get("n_features_in_"))
        return NotImplemented


def _type_name(value: Any) -> str:
    return f"{type(value).__module__}.{type(value).__name__}"


def _flat(members: Any) -> list[Any]:
    if isinstance(members, list | tuple | np.ndarray):
        return [inner for member in members for inner in _flat(member)]
    return [members]


def _check(tree: Any, features: int | None) -> None:
    if hasattr(tree, "nodes"):
        nodes = tree.nodes
        sets = nodes["bitset_idx"][nodes["is_categorical"] != 0]
        if (sets >= len(tree.raw_left_cat_bitsets)).any():
            raise ValueError("a node names a set of categories that is not there")
        _check_nodes(nodes["is_leaf"] == 0, nodes["left"], nodes["right"], nodes["feature_idx"], features)
        return
    if not 0 < tree.node_count <= tree.capacity:
        raise ValueError("a tree counts other nodes than it holds")
    left, limit = tree.children_left, min(tree.n_features, features or tree.n_features)
    _check_nodes(left != -1, left, tree.children_right, tree.feature, limit)


def _check_nodes(splits: Mask, left: Indices, right: Indices, feature: Indices, features: int | None) -> None:
    """Children come after their parent, which also rules out a loop."""
    parents, children = np.flatnonzero(splits), np.stack([left[splits], right[splits]])
    if not len(splits) or ((children <= parents) | (children >= len(splits))).any():
        raise ValueError("a node's child is out of range")
    if ((feature[splits] < 0) | (feature[splits] >= (features or np.inf))).any():
        raise ValueError("a node's feature is out of range")
