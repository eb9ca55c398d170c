"""Grows one tree, always splitting the leaf that gains most."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Bools, Floats, Ints
from pipeline.forecast.boosting.grades import MISSING
from pipeline.forecast.prefetching import prefetch
from solver.compiled import inlined, kernel

# A tally holds a count of rows in its low bits, and the sum of their loads above them.
_COUNT_BITS = 21
_COUNT_MASK = (1 << _COUNT_BITS) - 1
_LOAD_BITS = 61 - _COUNT_BITS
_GRADES = MISSING + 1
_LEAST_ROWS = 100  # in a leaf
_LEAST_HESSIAN = 1e-3
_ROWS_AHEAD = 12  # a leaf's rows lie scattered in memory, and are fetched this early
_FEATURE_SHARE = 0.5  # that a split may choose from


class Derivatives(NamedTuple):
    """A loss's gradient and hessian, as so much for each row and so much for each unit of load."""

    gradient_by_row: float
    gradient_by_load: float
    hessian_by_row: float
    hessian_by_load: float


class _Leaf(NamedTuple):
    rows: Ints
    tallies: Ints  # [feature, grade]
    gain: float = 0.0  # of its best split
    split: tuple[int, int, int] = (0, 0, 0)  # a feature, and the first and last grade to move


class Grower:
    def __init__(self, grades: Ints, derivatives: Derivatives, seed: int) -> None:
        """`grades` is [feature, row]."""
        features, rows = grades.shape
        if rows > _COUNT_MASK:
            raise ValueError(f"a tree can learn from {_COUNT_MASK:,} rows at most, not {rows:,}")
        self._by_feature, self._by_row = grades, np.ascontiguousarray(grades.T)
        self._has_missing = (grades == MISSING).any(axis=1)
        self._derivatives, self._random = derivatives, np.random.default_rng(seed)
        self._first_features = np.arange(features) < features * _FEATURE_SHARE
        self._by_row_tally = np.zeros(rows, np.int64)
        self._root = np.zeros((features, _GRADES), np.int64)
        self._spare = np.empty(rows, np.uint32)

    def grow(self, loads: Floats | Bools, most_leaves: int) -> tuple[Ints, list[Ints]]:
        """The splits, as `Booster` keeps them, and each leaf's rows."""
        derivatives = self._load(loads)
        leaves = [
            self._leaf(np.arange(len(loads), dtype=np.uint32), self._root.copy(), derivatives)
        ]
        splits = np.zeros((most_leaves - 1, 4), np.uint8)
        for new in range(1, most_leaves):
            number = max(range(new), key=lambda one: leaves[one].gain)
            rows, tallies, gain, (feature, first, last) = leaves[number]
            if gain <= 0:
                break
            staying = _partition(self._by_feature[feature], first, last, rows, self._spare)
            halves = rows[:staying], rows[staying:]
            if not self._has_missing[feature] and staying > len(rows) - staying:
                last = MISSING - 1  # what was never missing in training will go with the most
            splits[new - 1] = number, feature, first, last
            if new == most_leaves - 1:
                children = [_Leaf(half, tallies) for half in halves]
            else:
                children = self._children(halves, tallies, derivatives)
            leaves[number] = children[0]
            leaves.append(children[1])
        return splits[: len(leaves) - 1], [leaf.rows for leaf in leaves]

    def _load(self, loads: Floats | Bools) -> Derivatives:
        """Bring the root's tallies up to date. Returns the derivatives by their unit of load."""
        if loads.dtype == bool:
            unit, whole = 1.0, loads.astype(np.int64)
        else:
            unit = float(loads.sum()) / 2**_LOAD_BITS
            whole = np.rint(loads / unit).astype(np.int64)
        tally = whole << _COUNT_BITS | 1
        change, self._by_row_tally = tally - self._by_row_tally, tally
        _add_up(self._by_row, np.flatnonzero(change != 0).astype(np.uint32), change, self._root)
        return Derivatives(*np.multiply(self._derivatives, [1, unit, 1, unit]).tolist())

    def _children(
        self, halves: tuple[Ints, Ints], tallies: Ints, derivatives: Derivatives
    ) -> list[_Leaf]:
        """Only the smaller half is added up. The other is what that leaves of their parent's."""
        smaller = np.zeros_like(tallies)
        _add_up(self._by_row, min(halves, key=len), self._by_row_tally, smaller)
        tallies -= smaller
        both = (smaller, tallies) if len(halves[0]) <= len(halves[1]) else (tallies, smaller)
        return [self._leaf(*half, derivatives) for half in zip(halves, both, strict=True)]

    def _leaf(self, rows: Ints, tallies: Ints, derivatives: Derivatives) -> _Leaf:
        if len(rows) < 2 * _LEAST_ROWS:
            return _Leaf(rows, tallies)
        allowed = self._random.permutation(self._first_features)
        gain, feature, first, last = _best_split(tallies, allowed, tuple(derivatives))
        return _Leaf(rows, tallies, gain, (feature, first, last))


@kernel
def _add_up(grades: Ints, rows: Ints, by_row: Ints, tallies: Ints) -> None:
    features = grades.shape[1]
    for at in range(len(rows)):
        coming = rows[min(at + _ROWS_AHEAD, len(rows) - 1)]
        prefetch(grades, coming * features)
        prefetch(grades, coming * features + features - 1)
        prefetch(by_row, coming)
        own, tally = grades[rows[at]], by_row[rows[at]]
        for feature in range(features):
            tallies[feature, own[feature]] += tally


@kernel
def _partition(grades: Ints, first: int, last: int, rows: Ints, spare: Ints) -> int:
    """Put the rows with grades from `first` to `last` behind the others. Returns how many stay."""
    staying = moving = np.uint64(0)
    for at in range(len(rows)):
        row = rows[at]
        moves = np.uint64((grades[row] >= first) & (grades[row] <= last))
        rows[staying] = spare[moving] = row
        staying += np.uint64(1) - moves
        moving += moves
    for behind in range(moving):
        rows[staying + np.uint64(behind)] = spare[behind]
    return np.int64(staying)  # type: ignore[return-value]


@kernel
def _best_split(
    tallies: Ints, allowed: Bools, derivatives: tuple[float, ...]
) -> tuple[float, int, int, int]:
    """Missing values are tried on either side."""
    total = 0
    for grade in range(_GRADES):
        total += tallies[0, grade]
    before = _fall(total, derivatives)
    best = 0.0, 0, 0, 0
    for feature in range(len(tallies)):
        if not allowed[feature]:
            continue
        staying = 0
        for grade in range(MISSING):
            if not tallies[feature, grade]:
                continue
            staying += tallies[feature, grade]
            gain = _fall(staying, derivatives) - before + _fall(total - staying, derivatives)
            if gain > best[0]:
                best = gain, feature, grade + 1, MISSING
        moving = 0
        for grade in range(MISSING - 1 if tallies[feature, MISSING] else 0, 0, -1):
            moving += tallies[feature, grade]
            gain = _fall(total - moving, derivatives) - before + _fall(moving, derivatives)
            if gain > best[0]:
                best = gain, feature, grade, MISSING - 1
    return best


@inlined
def _fall(tally: int, derivatives: tuple[float, ...]) -> float:
    """gradient² / hessian: twice what a Newton step takes off the loss of these rows."""
    rows, load = tally & _COUNT_MASK, tally >> _COUNT_BITS
    gradient = derivatives[0] * rows + derivatives[1] * load
    hessian = derivatives[2] * rows + derivatives[3] * load
    if rows < _LEAST_ROWS or hessian < _LEAST_HESSIAN:
        return -np.inf
    return gradient * (gradient / hessian)
