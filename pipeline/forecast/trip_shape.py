"""The shape of a whole trip's log time, in units of its spread: Student's t, bent and moved."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Floats

NORMAL_TAILS = 1e-3


class TripShape(NamedTuple):
    """shift + t + skew * (sqrt(1 + t²) - 1), where t has 1 / `tails` degrees of freedom."""

    tails: float
    skew: float  # from -1 to 1; the slow side is 1 + skew times as wide, and the quick 1 - skew
    shift: float  # its median

    def quantiles(self, probabilities: Floats) -> Floats:
        from scipy.special import stdtrit

        t = stdtrit(1 / self.tails, probabilities)
        return self.shift + t + self.skew * (np.hypot(1, t) - 1)

    def density(self, values: Floats) -> Floats:
        from scipy.special import gammaln

        degrees, skew = 1 / self.tails, self.skew
        bent = values - self.shift + skew
        t = (bent - skew * np.sqrt(bent**2 + 1 - skew**2)) / (1 - skew**2)
        height = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - np.log(degrees * np.pi) / 2
        of_t = np.exp(height - (degrees + 1) / 2 * np.log1p(t**2 / degrees))
        return of_t / (1 + skew * t / np.hypot(1, t))
