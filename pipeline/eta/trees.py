"""Gradient-boosted trees as plain arrays, so that a model file needs no pickle."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Bools, Floats, Ints
from solver.compiled import kernel

_LEAST_EXAMPLES = 2000
LEAF = -1


@dataclass(frozen=True, eq=False)
class Trees:
    """A row goes left where its feature is at most `value`. The leaves' values add up."""

    names: list[str]
    roots: Ints
    feature: Ints  # index into `names`, or LEAF
    value: Floats
    left: Ints  # a child always comes after its parent
    right: Ints

    @classmethod
    def none(cls) -> Self:
        empty = np.zeros(0, np.int32)
        return cls([], empty, empty, np.zeros(0), empty, empty)

    @classmethod
    def fit(cls, features: Mapping[str, Floats], target: Floats, held_out: Bools) -> Self:
        """Of the median. It stops where the rows `held_out` gain no more."""
        if len(target) < _LEAST_EXAMPLES or held_out.all() or not held_out.any():
            return cls.none()
        from sklearn.ensemble import HistGradientBoostingRegressor

        rows = np.column_stack(list(features.values()))
        settings = {"loss": "absolute_error", "learning_rate": 0.06, "random_state": 0}
        settings |= {"min_samples_leaf": 80, "max_leaf_nodes": 24, "max_features": 0.5}
        trial = HistGradientBoostingRegressor(
            **settings, max_iter=200, early_stopping=True, n_iter_no_change=15
        ).fit(rows[~held_out], target[~held_out], X_val=rows[held_out], y_val=target[held_out])
        if not (count := int(np.argmax(trial.validation_score_))):
            return cls.none()
        model = HistGradientBoostingRegressor(**settings, max_iter=count, early_stopping=False)
        model.fit(rows, target)
        trees = [tree.nodes for (tree,) in model._predictors]
        sizes = [len(tree) for tree in trees]
        roots, nodes = np.cumsum([0, *sizes[:-1]]), np.concatenate(trees)
        is_leaf, first = nodes["is_leaf"].astype(bool), np.repeat(roots, sizes)
        value = np.where(is_leaf, nodes["value"], nodes["num_threshold"])
        value[is_leaf & (first == 0)] += model._baseline_prediction.item()
        return cls(
            list(features),
            roots.astype(np.int32),
            np.where(is_leaf, LEAF, nodes["feature_idx"]).astype(np.int32),
            value,
            *((first + nodes[side]).astype(np.int32) for side in ("left", "right")),
        )

    def predict(self, features: Mapping[str, Floats]) -> Floats | float:
        if not len(self.roots):
            return 0.0
        rows = np.column_stack([features[name] for name in self.names])
        return _descend(rows, self.roots, self.feature, self.value, self.left, self.right)

    def is_sound(self) -> bool:
        """Whether every descent stays within the arrays and ends. The kernel takes it on trust."""
        count, inner = self.feature.size, np.flatnonzero(self.feature != LEAF)
        by_node = self.feature, self.value, self.left, self.right
        if self.roots.ndim != 1 or {one.shape for one in by_node} != {(count,)}:
            return False
        return bool(
            ((self.roots >= 0) & (self.roots < count)).all()
            and ((self.feature >= LEAF) & (self.feature < len(self.names))).all()
            and all(
                ((to[inner] > inner) & (to[inner] < count)).all() for to in (self.left, self.right)
            )
        )


@kernel
def _descend(
    rows: Floats, roots: Ints, feature: Ints, value: Floats, left: Ints, right: Ints
) -> Floats:
    totals = np.zeros(len(rows))
    # A tree at a time, so that it stays in the cache.
    for root in roots:
        for row in range(len(rows)):
            node = root
            while feature[node] != LEAF:
                node = left[node] if rows[row, feature[node]] <= value[node] else right[node]
            totals[row] += value[node]
    return totals
