"""The total time of independent lognormal segments."""

import numpy as np

from pipeline.arrays import Floats
from pipeline.eta.normal import ndtr
from pipeline.eta.trip_times import SCORES, TripTimes
from pipeline.forecast.lognormal import parameters

# Up to this skewness, three moments give every chance to within about 0.002.
_MILD_SKEW = 0.4
_CONVOLVED_APART = 6
_CELLS = 4096
_REACH = 4.3  # in normal scores


def by_three_moments(mean_s: Floats, variance: Floats, third_moment: Floats) -> TripTimes:
    """A shifted lognormal for each total."""
    std_s = np.sqrt(variance)
    skew = np.maximum(third_moment / np.maximum(std_s, 1e-9) ** 3, 1e-3)
    relative = 2 * np.sinh(np.arcsinh(skew / 2) / 3)  # solves r³ + 3r = skew
    above_s = np.maximum(std_s / relative, 1e-9)
    return TripTimes(mean_s - above_s, *parameters(above_s, std_s))


def roughly(mean_s: Floats, std_s: Floats) -> TripTimes:
    """For one route, by three moments."""
    return by_three_moments(*_three_moments(mean_s, std_s).sum(axis=1, keepdims=True))


def by_convolution(mean_s: Floats, std_s: Floats) -> TripTimes:
    """For one route. Its most skewed segments are convolved with the total of the rest."""
    moments, rough = _three_moments(mean_s, std_s), roughly(mean_s, std_s)
    if np.count_nonzero(std_s) < 2 or moments[2].sum() < _MILD_SKEW * moments[1].sum() ** 1.5:
        return rough
    moments = moments[:, np.argsort(-moments[2])]
    starts = np.arange(min(_CONVOLVED_APART + 1, int(np.count_nonzero(std_s))))
    parts = by_three_moments(*np.add.reduceat(moments, starts, axis=1))
    low_s, high_s = parts.at_scores(-_REACH), parts.at_scores(_REACH)
    step_s = (high_s - low_s).sum() / _CELLS
    edges_s = low_s + step_s * (np.arange(_CELLS)[:, None] + 0.5)
    chances = np.diff(parts.chance_within(edges_s), axis=0, prepend=0)
    total = np.fft.irfft(np.fft.rfft(chances, axis=0).prod(axis=1)).clip(0).cumsum()
    seconds = np.interp(ndtr(SCORES), total / total[-1], edges_s[:, 0] + low_s[1:].sum())
    shape = np.log(seconds / mean_s.sum()) + 1e-9 * SCORES
    return TripTimes(np.zeros(1), np.log(mean_s.sum(keepdims=True)), np.ones(1), shape)


def _three_moments(mean_s: Floats, std_s: Floats) -> Floats:
    relative = std_s / np.maximum(mean_s, 1e-9)
    return np.array([mean_s, std_s**2, (relative**2 + 3) * relative * std_s**3])
