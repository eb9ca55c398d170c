"""Scores past forecasts as their bins close, and learns weights and spread from the scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple, Self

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
class PendingForecast:
    """One that waits to be scored. Arrays are [horizon, segment]."""

    by_predictor: Floats  # log means, with the predictor as a first axis
    log_mean: Floats
    sigma: Floats
    freshness: Floats  # by segment: the share of its forecast that the scores can steer


@dataclass(frozen=True, eq=False)
class Verification:
    """What a district's scores have taught. Each step gives a new one, so none is half done."""

    scored_until: int = 0
    # [horizon, predictor, predictor]: fading sums of the products of their errors
    products: Floats = field(
        default_factory=lambda: np.zeros((HORIZONS, len(PREDICTORS), len(PREDICTORS)))
    )
    log_spread: Floats = field(default_factory=lambda: np.zeros(HORIZONS))
    pending: Mapping[int, PendingForecast] = field(default_factory=dict)  # by first bin

    def __post_init__(self) -> None:
        self.products.flags.writeable = self.log_spread.flags.writeable = False

    @property
    def spread(self) -> Floats:
        """By horizon: what sigma must be multiplied by for 90% intervals to hold of late."""
        return np.exp(self.log_spread)[:, None]

    @property
    def weights(self) -> Floats:
        """[predictor, horizon, 1]: the blend with the least recent error."""
        return _best_blends(self.products + _PRIOR_PRODUCTS).T[:, :, None]

    def awaiting(self, first_bin: int, forecast: PendingForecast) -> Self:
        kept = {one: self.pending[one] for one in self.pending if one > first_bin - HORIZONS}
        return replace(self, pending=kept | {first_bin: forecast})

    def scored(self, recent: History) -> tuple[Self, dict[int, list[Score]]]:
        """With the scores, by bin, of what is new in `recent`, which holds own segments only."""
        learned = self
        scores: dict[int, list[Score]] = {}
        for target in range(max(self.scored_until, recent.first_bin), recent.end_bin):
            actual = recent.rows(target - recent.first_bin, target - recent.first_bin + 1)
            for horizon in range(HORIZONS):
                if (forecast := self.pending.get(target - horizon)) and actual.count.any():
                    learned, score = learned._learn(forecast, horizon, actual)
                    scores.setdefault(target, []).append(score)
        return replace(learned, scored_until=recent.end_bin), scores

    def _learn(
        self, forecast: PendingForecast, horizon: int, actual: History
    ) -> tuple[Self, Score]:
        seen = actual.count[0] > 0
        log_mean, within = actual.log_mean[0, seen], actual.within[0, seen]
        predicted, sigma = forecast.log_mean[horizon, seen], forecast.sigma[horizon, seen]
        errors = log_mean - forecast.by_predictor[:, horizon, seen]
        products, log_spread = self.products.copy(), self.log_spread.copy()
        fresh = forecast.freshness[seen]
        # Dividing by each bin's own error makes least squares minimise the absolute error.
        weight = fresh / (np.abs(errors[-1]) + np.abs(errors).mean(axis=0) + _SMALL_ERROR)
        products[horizon] = _MEMORY * products[horizon] + (errors * weight) @ errors.T
        covered = coverage(log_mean - predicted + sigma**2 / 2, within, sigma)
        step = _SPREAD_STEP * (fresh @ (0.9 - covered)) / (fresh.sum() + 100)
        log_spread[horizon] = np.clip(log_spread[horizon] + step, -_MAX_LOG_SPREAD, _MAX_LOG_SPREAD)
        error_s = np.abs(np.exp(log_mean) - np.exp(predicted)).sum()
        score = Score(horizon + 1, len(covered), float(error_s), float(covered.sum()))
        return replace(self, products=products, log_spread=log_spread), score


def coverage(error: Floats, within: Floats, sigma: Floats) -> Floats:
    """The share of each bin's records inside the 90% interval, as far as its moments tell."""
    centre, scatter = error - within / 2, np.sqrt(within) + 1e-6
    return ndtr((Z_90 * sigma - centre) / scatter) - ndtr((-Z_90 * sigma - centre) / scatter)


def spread_factor(error: Floats, within: Floats, deviation: Floats, weights: Floats) -> float:
    """What `deviation` must be multiplied by to be a sigma whose 90% interval holds."""
    factors = np.geomspace(0.5, 3, 25)
    covered = [
        coverage(error, within, one * deviation) @ weights / weights.sum() for one in factors
    ]
    return float(np.interp(0.9, covered, factors))


def _best_blends(products: Floats) -> Floats:
    """By horizon, weights that are not negative and add up to 1 (Bates and Granger, 1969)."""
    members = np.array(list(product([0.0, 1.0], repeat=len(PREDICTORS)))[1:])
    # Every choice of members is solved at once. One that is left out gets the equation w = 0.
    systems = products[:, None] * members[:, None] * members[..., None]
    systems += np.eye(len(PREDICTORS)) * (1 - members[..., None])
    weights = np.linalg.solve(systems, members[None, ..., None])[..., 0]
    weights /= weights.sum(axis=2, keepdims=True)
    errors = np.einsum("hci,hij,hcj->hc", weights, products, weights)
    best = np.where(weights.min(axis=2) >= 0, errors, np.inf).argmin(axis=1)
    return weights[np.arange(len(products)), best]
