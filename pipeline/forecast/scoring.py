"""Scores past forecasts as their bins close, and learns weights and spread from the scores."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pipeline.arrays import Floats
from pipeline.forecast.calendar import HORIZONS
from pipeline.forecast.history import History

Z_90 = 1.6449
PREDICTORS = ("profile", "paper", "learner")
_MEMORY = 0.5 ** (1 / 72)  # a half-life of twelve hours
# Before any score the learner leads, as if by this many bins with these errors.
_PRIOR_PRODUCTS = 50 * 0.1 * np.diag([1.0, 1.0, 0.03])
_SMALL_ERROR = 0.05  # in log time
_SPREAD_STEP = 0.1
_MAX_LOG_SPREAD = 0.7


class Score(NamedTuple):
    """Of the forecasts for one bin, at one horizon. Sums are over the segments observed."""

    horizon: int  # from 1
    segments: int
    absolute_error_s: float
    covered: float  # by the 90% interval


@dataclass(frozen=True, eq=False)
class Issued:
    """Arrays are [horizon, segment]; `opinions` has the predictors' log means before that."""

    opinions: Floats
    log_mean: Floats
    sigma: Floats


class Scorekeeper:
    def __init__(self) -> None:
        self._issued: dict[int, Issued] = {}
        self._scored_until = 0
        self._products = np.zeros((HORIZONS, len(PREDICTORS), len(PREDICTORS)))
        self._log_spread = np.zeros(HORIZONS)

    @property
    def spread(self) -> Floats:
        """By horizon: what sigma must be multiplied by for 90% intervals to hold of late."""
        return np.exp(self._log_spread)[:, None]

    @property
    def weights(self) -> Floats:
        """[predictor, horizon, 1]: the blend with the least recent error."""
        return np.array([_best_blend(one + _PRIOR_PRODUCTS) for one in self._products]).T[
            :, :, None
        ]

    def remember(self, first_bin: int, issued: Issued) -> None:
        self._issued = {
            one: self._issued[one] for one in self._issued if one > first_bin - HORIZONS
        }
        self._issued[first_bin] = issued

    def score(self, recent: History) -> dict[int, list[Score]]:
        """By bin, for those of `recent` that have not been scored. It holds own segments only."""
        scores: dict[int, list[Score]] = {}
        for target in range(max(self._scored_until, recent.first_bin), recent.end_bin):
            actual = recent.rows(target - recent.first_bin, target - recent.first_bin + 1)
            for horizon in range(HORIZONS):
                if (issued := self._issued.get(target - horizon)) and actual.count.any():
                    scores.setdefault(target, []).append(self._learn(issued, horizon, actual))
        self._scored_until = recent.end_bin
        return scores

    def _learn(self, issued: Issued, horizon: int, actual: History) -> Score:
        seen = actual.count[0] > 0
        log_mean, within = actual.log_mean[0, seen], actual.within[0, seen]
        predicted, sigma = issued.log_mean[horizon, seen], issued.sigma[horizon, seen]
        errors = log_mean - issued.opinions[:, horizon, seen]
        # Dividing by each bin's own error makes least squares minimise the absolute error.
        say = 1 / (np.abs(errors[-1]) + np.abs(errors).mean(axis=0) + _SMALL_ERROR)
        self._products[horizon] = _MEMORY * self._products[horizon] + (errors * say) @ errors.T
        covered = coverage(log_mean - predicted + sigma**2 / 2, within, sigma)
        step = _SPREAD_STEP * (0.9 - covered.mean()) * len(covered) / (len(covered) + 100)
        self._log_spread[horizon] = np.clip(
            self._log_spread[horizon] + step, -_MAX_LOG_SPREAD, _MAX_LOG_SPREAD
        )
        error_s = np.abs(np.exp(log_mean) - np.exp(predicted)).sum()
        return Score(horizon + 1, len(covered), float(error_s), float(covered.sum()))


def coverage(error: Floats, within: Floats, sigma: Floats) -> Floats:
    """The share of each bin's records inside the 90% interval, as far as its moments tell."""
    centre, scatter = error - within / 2, np.sqrt(within) + 1e-6
    return ndtr((Z_90 * sigma - centre) / scatter) - ndtr((-Z_90 * sigma - centre) / scatter)


def spread_factor(error: Floats, within: Floats, deviation: Floats) -> float:
    """What `deviation` must be multiplied by to be a sigma whose 90% interval holds."""
    factors = np.geomspace(0.5, 3, 25)
    covered = [coverage(error, within, factor * deviation).mean() for factor in factors]
    return float(np.interp(0.9, covered, factors))


def _best_blend(products: Floats) -> Floats:
    """Weights that are not negative and add up to 1 (Bates and Granger, 1969)."""
    candidates = []
    for size in range(1, len(products) + 1):
        for members in map(list, combinations(range(len(products)), size)):
            weights = np.zeros(len(products))
            weights[members] = np.linalg.solve(products[np.ix_(members, members)], np.ones(size))
            if weights.min() >= 0:
                candidates.append(weights / weights.sum())
    return min(candidates, key=lambda weights: weights @ products @ weights)
