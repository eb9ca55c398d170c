"""How the segments of one trip move together, and what that does to its chance of being on time.

The solver takes segments as independent. Real ones share a driver, the weather and the forecast's
error, so a trip's time is more spread out than the sum of their variances says.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.special import ndtri, stdtr

from pipeline.arrays import Floats
from pipeline.forecast.lognormal import parameters

MAX_LAG = 40
NORMAL_TAILS = 1e-3
# Between these normal scores, the solver's probability gives way to the route's own moments.
_TRUSTED_SCORE, _SATURATED_SCORE = 2.3, 3.5


@dataclass(frozen=True)
class Dependence:
    """Two segments k apart on a trip have the correlation shared + (1 - shared) * neighbour^k."""

    shared: float = 0.0
    neighbour: float = 0.0
    # What finished trips show of whole-trip time, against what was forecast for them.
    mean_ratio: float = 1.0
    spread_ratio: float = 1.0
    tails: float = NORMAL_TAILS  # one over the degrees of freedom of Student's t
    # How much it was learned from.
    link_times: int = 0
    trips: int = 0

    @classmethod
    def independent(cls) -> Self:
        """The paper's model, and the only one while there is nothing to learn from."""
        return cls()

    @property
    def learned(self) -> bool:
        return self.link_times > 0 or self.trips > 0

    @property
    def links(self) -> Literal["independent", "dependent"]:
        return "dependent" if self.learned else "independent"

    def describe(self) -> str:
        if not self.learned:
            return (
                "segments are taken as independent, so probabilities may be too sure: there are "
                "too few link times with a vehicle_id, and too few finished trips, to learn from"
            )
        next_one = self.shared + (1 - self.shared) * self.neighbour
        return (
            f"correlation {next_one:.2f} with the next segment and {self.shared:.2f} across a "
            f"trip, learned from {self.link_times:,} link times and {self.trips:,} finished trips"
        )

    def on_time_probability(
        self,
        independent_probability: float,
        mean_s: Floats | Sequence[float],
        std_s: Floats | Sequence[float],
        remaining_s: float,
    ) -> float:
        """Correct the solver's probability, given the moments of each segment of its route."""
        if not self.learned or remaining_s <= 0:
            return independent_probability
        std_s = np.asarray(std_s, np.float64)
        total_s, independent_variance = float(np.sum(mean_s)), float(std_s @ std_s)
        if not (total_s > 0 and independent_variance > 0):
            return independent_probability
        mu, sigma = parameters(total_s, math.sqrt(independent_variance))
        score = _normal_score(independent_probability, (math.log(remaining_s) - mu) / sigma)
        true_mu, true_sigma = self.trip_lognormal(total_s, *self.variance_terms(std_s))
        return float(stdtr(1 / self.tails, (mu + score * sigma - true_mu) / true_sigma))

    def variance_terms(self, std_s: Floats) -> tuple[float, float]:
        """A route's variance if `shared` were 0, and if it were 1."""
        spread = np.convolve(std_s, self._neighbour_weights)[MAX_LAG:-MAX_LAG]
        return float(std_s @ spread), float(std_s.sum() ** 2)

    def trip_lognormal(
        self, total_s: Floats | float, apart: Floats | float, together: Floats | float
    ) -> tuple[Floats, Floats]:
        """Centre and scale of the log of whole-trip time, from its mean and `variance_terms`."""
        mu, sigma = parameters(total_s, np.sqrt((1 - self.shared) * apart + self.shared * together))
        return mu + math.log(self.mean_ratio), sigma * self.spread_ratio

    @cached_property
    def _neighbour_weights(self) -> Floats:
        return float(self.neighbour) ** np.abs(np.arange(-MAX_LAG, MAX_LAG + 1))


def _normal_score(probability: float, route_score: Floats) -> float:
    """Near 0 and 1 a probability no longer tells how much time there is to spare."""
    score = float(ndtri(min(max(probability, 1e-9), 1 - 1e-9)))
    side, size = math.copysign(1, score), abs(score)
    doubt = min(max((size - _TRUSTED_SCORE) / (_SATURATED_SCORE - _TRUSTED_SCORE), 0), 1)
    return side * ((1 - doubt) * size + doubt * max(side * float(route_score), _TRUSTED_SCORE))
