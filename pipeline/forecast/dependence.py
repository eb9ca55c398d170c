"""How the segments of one trip move together, and what that does to its chance of being on time.

The solver takes segments as independent. Real ones share a driver, the weather and the forecast's
error, so a trip's time is more spread out than the sum of their variances says.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from pipeline.arrays import Floats
from pipeline.forecast.lognormal import parameters
from pipeline.forecast.trip_shape import NORMAL_TAILS, TripShape

MAX_LAG = 40


@dataclass(frozen=True)
class Dependence:
    """Two segments k apart on a trip have the correlation shared + (1 - shared) * neighbour^k."""

    shared: float = 0.0
    neighbour: float = 0.0
    # What finished trips show of whole-trip time, against what was forecast for them.
    mean_ratio: float = 1.0
    spread_ratio: float = 1.0
    pace_variance: float = 0.0  # of log time, beyond the segments' own: some drivers are quicker
    tails: float = NORMAL_TAILS
    skew: float = 0.0
    shift: float = 0.0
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

    @property
    def shape(self) -> TripShape:
        return TripShape(self.tails, self.skew, self.shift)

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

    def variance_terms(self, std_s: Floats) -> tuple[float, float]:
        """A route's variance if `shared` were 0, and if it were 1."""
        spread = np.convolve(std_s, self._neighbour_weights)[MAX_LAG:-MAX_LAG]
        return float(std_s @ spread), float(std_s.sum() ** 2)

    def variance(self, apart: Floats | float, together: Floats | float) -> Floats:
        return np.add((1 - self.shared) * apart, self.shared * together)

    def centre_and_spread(
        self, total_s: Floats | float, apart: Floats | float, together: Floats | float
    ) -> tuple[Floats, Floats]:
        """Of the log of whole-trip time, from its mean and `variance_terms`."""
        mu, sigma = parameters(total_s, np.sqrt(self.variance(apart, together)))
        spread = np.sqrt((sigma * self.spread_ratio) ** 2 + self.pace_variance)
        return mu + math.log(self.mean_ratio), spread

    @cached_property
    def _neighbour_weights(self) -> Floats:
        return float(self.neighbour) ** np.abs(np.arange(-MAX_LAG, MAX_LAG + 1))
