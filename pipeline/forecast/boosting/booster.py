"""Trees fitted one after another, each to what those before it have missed."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pipeline.arrays import Bools, Floats, Ints
from pipeline.forecast.boosting.growing import Grower
from pipeline.forecast.boosting.losses import Loss
from solver.compiled import kernel

_PATIENCE = 8  # trees that may gain nothing on the rows held out
_LEAST_GAIN = 1e-7
_ROWS_AT_ONCE = 8192


class TreeBudget(NamedTuple):
    trees: int  # at most
    leaves: int
    learning_rate: float


@dataclass(frozen=True, eq=False)
class Booster:
    """Every row starts in a tree's leaf 0, and split k moves some rows to leaf k + 1."""

    start: float
    # [tree, split, 4]: the leaf that is split, a feature, and the first and last grade that move
    splits: Ints
    values: Floats  # [tree, leaf]

    @classmethod
    def fit(
        cls,
        grades: Ints,
        target: Floats,
        held_out: Bools,
        loss: Loss,
        budget: TreeBudget,
        seed: int,
    ) -> Self:
        """`grades` is [feature, row]. It stops where the rows `held_out` gain no more."""
        training, validation = (grades.compress(rows, axis=1) for rows in (~held_out, held_out))
        target, expected = (target[rows].astype(np.float64) for rows in (~held_out, held_out))
        grower, start = Grower(training, loss.derivatives, seed), loss.start(target)
        fitted, predicted = np.full(len(target), start), np.full(len(expected), start)
        # A split that a tree does not use moves the grades from 1 to 0, which are none.
        splits = np.full((budget.trees, budget.leaves - 1, 4), [0, 0, 1, 0], np.uint8)
        values = np.zeros((budget.trees, budget.leaves))
        errors = [loss.mean(expected, predicted)]
        for tree in range(budget.trees):
            misses = loss.misses(target, fitted)
            grown, leaves = grower.grow(loss.loads(misses), budget.leaves)
            splits[tree, : len(grown)] = grown
            values[tree, : len(leaves)] = [
                budget.learning_rate * loss.step(misses.take(rows)) for rows in leaves
            ]
            for rows, totals in ((training, fitted), (validation, predicted)):
                _add_trees(rows, splits[tree : tree + 1], values[tree : tree + 1], totals)
            errors.append(loss.mean(expected, predicted))
            recent = errors[-_PATIENCE - 1 :]
            if len(recent) > _PATIENCE and min(recent[1:]) >= recent[0] - _LEAST_GAIN:
                break
        return cls(start, splits[: len(errors) - 1], values[: len(errors) - 1])

    def predict(self, grades: Ints) -> Floats:
        totals = np.full(grades.shape[1], self.start)
        _add_trees(grades, self.splits, self.values, totals)
        return totals


@kernel
def _add_trees(grades: Ints, splits: Ints, values: Floats, totals: Floats) -> None:
    """Each split is put to every row, which vector instructions do sooner than rows can descend."""
    leaves = np.empty(_ROWS_AT_ONCE, np.uint8)
    for start in range(0, len(totals), _ROWS_AT_ONCE):
        own = totals[start : start + _ROWS_AT_ONCE]
        for tree in range(len(splits)):
            leaves[: len(own)] = 0
            for number in range(splits.shape[1]):
                split, new = splits[tree, number], np.uint8(number + 1)
                leaf, first, last = split[0], split[2], split[3]
                column = grades[split[1], start : start + _ROWS_AT_ONCE]
                for row in range(len(own)):
                    moves = (leaves[row] == leaf) & (column[row] >= first) & (column[row] <= last)
                    leaves[row] = max(leaves[row], np.uint8(new if moves else 0))
            for row in range(len(own)):
                own[row] += values[tree, leaves[row]]
