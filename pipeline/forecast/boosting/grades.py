"""Each feature's values are cut into grades of about equal size, so that one fits in a byte."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Floats, Ints
from solver.compiled import kernel

MISSING = 127  # the grade of NaN; those of numbers come before it
_SAMPLE = 200_000
_QUANTILES = np.linspace(0, 100, MISSING + 1)[1:-1] / 100


@dataclass(frozen=True, eq=False)
class Grading:
    names: list[str]
    limits: Floats  # [feature, grade]: the most that a value of that grade can be

    @classmethod
    def fit(cls, features: Mapping[str, Floats], rows: Ints, seed: int) -> Self:
        """Of the features that vary in those rows."""
        names = [name for name, column in features.items() if _varies(column[rows])]
        if len(rows) > _SAMPLE:
            rows = np.sort(np.random.default_rng(seed).choice(rows, _SAMPLE))
        limits = np.full((len(names), MISSING), np.inf)
        for own, name in zip(limits, names, strict=True):
            cuts = _cuts(features[name][rows])
            own[: len(cuts)] = cuts
        return cls(names, limits)

    def grades(self, features: Mapping[str, Floats]) -> Ints:
        """[feature, row]"""
        grades = np.empty((len(self.names), len(next(iter(features.values())))), np.uint8)
        for name, limits, own in zip(self.names, self.limits, grades, strict=True):
            _grade(np.ascontiguousarray(features[name], np.float32), limits, own)
        return grades


def _varies(column: Floats) -> bool:
    return bool(np.fmax.reduce(column) > np.fmin.reduce(column))


def _cuts(column: Floats) -> Floats:
    values = np.sort(column[~np.isnan(column)]).astype(np.float64)
    steps = np.flatnonzero(values[1:] != values[:-1])
    if len(steps) < MISSING:
        return (values[steps] + values[steps + 1]) / 2
    places = len(values) * _QUANTILES - 1
    below = places.astype(int)
    return np.unique((values[below + (places > below)] + values[below + 1]) / 2)


@kernel
def _grade(values: Floats, limits: Floats, grades: Ints) -> None:
    """A binary search, a step at a time for all rows, so that none waits for the one before."""
    for row in range(len(values)):
        grades[row] = 0
    for shift in range(6, -1, -1):
        beyond = limits[(1 << shift) - 1 :]
        for row in range(len(values)):
            grades[row] += np.uint8(values[row] > beyond[grades[row]]) << shift
    for row in range(len(values)):
        if np.isnan(values[row]):
            grades[row] = MISSING
