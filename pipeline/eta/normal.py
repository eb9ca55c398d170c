"""The standard normal distribution, as in `scipy.special`, which is slow to import.

A command that asks about one trip is done sooner with the standard library. The two agree to 1e-12.
"""

import math
import sys
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# About as many as are worked out one by one in a tenth of the time that the import takes.
_values_left = 100_000


def ndtr(scores: ArrayLike) -> Any:
    """The chance of a lower score."""
    given = np.asarray(scores, np.float64)
    if _is_for_scipy(given):
        return _special().ndtr(given)
    chances = np.array([*map(math.erfc, (-given.ravel() / math.sqrt(2)).tolist())]) / 2
    return chances.reshape(given.shape)[()]


def ndtri(chances: ArrayLike) -> Any:
    """The score that has each chance of a lower one."""
    given = np.asarray(chances, np.float64)
    if _is_for_scipy(given) or not ((given > 0) & (given < 1)).all():
        return _special().ndtri(given)
    return np.array([*map(NormalDist().inv_cdf, given.ravel().tolist())]).reshape(given.shape)[()]


def _is_for_scipy(values: Any) -> bool:
    global _values_left
    _values_left -= values.size
    return _values_left < 0 or "scipy.special" in sys.modules


def _special() -> Any:
    import scipy.special

    return scipy.special
