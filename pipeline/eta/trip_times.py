"""The distribution of a whole trip's time."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Floats, Ints
from pipeline.eta.normal import ndtr, ndtri

# The normal scores at which a shape is tabulated. Between and beyond them it runs straight.
SCORES = np.linspace(-4, 4, 33)
SCORES.flags.writeable = False
_FAR = 1e4
_MEAN_SCORES, _MEAN_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_MEAN_WEIGHTS /= _MEAN_WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class TripTimes:
    """For each trip, least_s + exp(centre + spread * shape(z)) seconds, with z standard normal."""

    least_s: Floats
    centre: Floats
    spread: Floats
    shape: Floats = field(default_factory=lambda: SCORES)  # rising; SCORES itself is a lognormal

    def __getitem__(self, rows: Ints | slice) -> Self:
        return type(self)(self.least_s[rows], self.centre[rows], self.spread[rows], self.shape)

    def at_scores(self, scores: ArrayLike) -> Floats:
        return self.least_s + np.exp(
            self.centre + self.spread * _through(scores, SCORES, self.shape)
        )

    def quantile_s(self, probability: float) -> Floats:
        return self.at_scores(ndtri(probability))

    def score_of(self, seconds: ArrayLike) -> Floats:
        # The small margin lets a fixed time fit a budget of exactly that.
        above = np.log(np.maximum(np.subtract(seconds, self.least_s), 1e-12)) - self.centre + 1e-7
        return _through(above / np.maximum(self.spread, 1e-9), self.shape, SCORES)

    def chance_within(self, seconds: ArrayLike) -> Floats:
        return ndtr(self.score_of(seconds))

    @property
    def mean_s(self) -> Floats:
        """Tails are cut where they would make it endless."""
        shape = np.maximum(np.minimum(_through(_MEAN_SCORES, SCORES, self.shape), 6), -6)
        above_s = np.exp(self.centre[:, None] + self.spread[:, None] * shape)
        return self.least_s + above_s @ _MEAN_WEIGHTS


def _through(values: ArrayLike, known: Floats, onto: Floats) -> Floats:
    values = np.asarray(values, np.float64)
    return values if known is onto else np.interp(values, _extended(known), _extended(onto))


def _extended(points: Floats) -> Floats:
    """One more point far beyond each end carries the last stretches on."""
    if points is SCORES:
        return _EXTENDED_SCORES
    longer = np.empty(len(points) + 2)
    longer[1:-1] = points
    longer[0] = points[0] - _FAR * (points[1] - points[0])
    longer[-1] = points[-1] + _FAR * (points[-1] - points[-2])
    return longer


_EXTENDED_SCORES = _extended(SCORES.copy())
