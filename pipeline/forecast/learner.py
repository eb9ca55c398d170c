"""Gradient boosting: one model corrects the plain guess, and another predicts its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pipeline.arrays import Bools, Floats
from pipeline.forecast.boosting.booster import Booster, TreeBudget
from pipeline.forecast.boosting.grades import Grading
from pipeline.forecast.boosting.losses import AbsoluteError, GammaDeviance, Loss
from pipeline.forecast.scoring import spread_factor

_LEAST_EXAMPLES = 3000
_EXAMPLES_FOR_FULL_SIZE = 300_000
# Rare long delays lift the true mean further than any lognormal with the right median can follow.
_LOGNORMAL_SKEW = 0.5

Features = dict[str, Floats]  # columns, by name


class Examples(NamedTuple):
    features: Features
    error: Floats  # of the plain guess, in the log of the bin's mean
    within: Floats
    held_out: Bools
    stands_for: Floats  # how many observations; those that matter less are sampled more thinly

    @classmethod
    def concatenate(cls, parts: Sequence["Examples"]) -> "Examples":
        features, *others = zip(*parts, strict=True)
        joined = {name: np.concatenate([one[name] for one in features]) for name in features[0]}
        return cls(joined, *map(np.concatenate, others))


@dataclass(frozen=True, eq=False)
class Learner:
    grading: Grading
    correction: Booster
    deviation: Booster  # its log
    spread_factor: float  # from mean deviation to the sigma whose 90% interval held
    skew: float  # how far the mean lies above the median, in log time, for each unit of variance

    @classmethod
    def fit(cls, examples: Examples) -> Self | None:
        """None while there is too little to learn from."""
        features, error, within, held_out, stands_for = examples
        if len(error) < _LEAST_EXAMPLES or not 0.02 < held_out.mean() < 0.5:
            return None
        grading = Grading.fit(features, np.flatnonzero(~held_out), seed=0)
        grades, size = grading.grades(features), min(len(error) / _EXAMPLES_FOR_FULL_SIZE, 1)

        def trained(target: Floats, loss: Loss, trees: int, leaves: int, rate: float) -> Booster:
            budget = TreeBudget(round(trees * (0.3 + 0.7 * size)), leaves, rate)
            return Booster.fit(grades, target, held_out, loss, budget, seed=0)

        correction = trained(error, AbsoluteError(), 140, 48, 0.18 - 0.06 * size)
        error = (error - correction.predict(grades)).astype(np.float32)
        deviation = trained(np.sqrt(error**2 + within) + 1e-3, GammaDeviance(), 50, 24, 0.18)
        error, within = error[held_out], within[held_out]
        expected = np.exp(deviation.predict(grades.compress(held_out, axis=1)))
        factor = spread_factor(error, within, expected, stands_for[held_out])
        skew = np.log(np.exp(np.minimum(error, 2)).mean()) / np.mean(np.square(factor * expected))
        return cls(grading, correction, deviation, factor, float(np.clip(skew, 0, _LOGNORMAL_SKEW)))

    def predict(self, features: Features) -> tuple[Floats, Floats]:
        """What to add to the plain guess for a bin's median, and the variance of log time."""
        grades = self.grading.grades(features)
        variance = np.square(self.spread_factor * np.exp(self.deviation.predict(grades)))
        return self.correction.predict(grades), variance
