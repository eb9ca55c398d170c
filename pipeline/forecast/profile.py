"""What is usual for each segment, by kind of day and time of day, on a log scale.

Each estimate is pulled toward a broader one, the more so the less it has seen: a time of day toward
its segment and its road class's daily shape, a segment toward its neighbours, those toward the road
class, and that toward the network's own figure.
"""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Self

import numpy as np

from pipeline.arrays import Floats
from pipeline.forecast.calendar import KNOTS_PER_DAY
from pipeline.forecast.district_sums import Totals, district_totals
from pipeline.forecast.districts import District
from pipeline.forecast.profile_sums import ProfileSums

_NEARBY_TIMES = np.array([0.125, 1, 0.125], np.float32)
_MAX_POOLED = 1.5  # a segment further than this from its prior must not sway others more
_MAX_POOLED_RATIO = 20.0  # likewise, for its mean over the time that it would borrow


@dataclass(frozen=True, eq=False)
class Profile:
    """Arrays are [kind of day, knot, segment], except the two by segment alone."""

    log_mean: Floats  # the typical log of a bin's mean
    lift: Floats  # from that to the log of the true mean; own segments only
    variance: Floats  # of one vehicle's log time about `log_mean`; own segments only
    support: Floats  # weight of observations near that time; own segments only
    level: Floats
    observed: Floats  # weight of all observations

    @classmethod
    def from_sums(cls, district: District, sums: ProfileSums, zone: tzinfo) -> Self:
        totals = district_totals(district, sums, zone)
        weight, total = totals.weight, totals.logs
        observed = weight.sum(axis=(0, 1))
        borrowed = _borrowed_levels(district, observed, total.sum(axis=(0, 1)))
        level = (total.sum(axis=(0, 1)) + borrowed) / (observed + 1)
        shape = _class_shapes(district, weight, total - weight * level)
        support = _around(weight)
        learns = district.borrows | (observed > 0)
        expected = level + shape * learns
        offset = expected + _around(total - weight * expected) / (support + 5)
        lift = _lift(district, totals, offset, level, borrowed) * learns
        variance = _variance(district, totals, offset, support)
        lift, variance, support = (
            one[..., : district.size].astype(np.float16) for one in (lift, variance, support)
        )
        prior = district.prior_log_mean
        return cls(offset + prior, lift, variance, support, level + prior, observed)

    @classmethod
    def assumed(cls, district: District) -> Self:
        shape = 2, KNOTS_PER_DAY, len(district.segments)
        nothing = np.zeros(shape[-1], np.float32)
        log_mean, variance, zeros = (
            np.broadcast_to(one, shape)
            for one in (district.prior_log_mean, district.prior_variance, nothing)
        )
        return cls(log_mean, zeros, variance, zeros, district.prior_log_mean, nothing)


def _trust(observed: Floats) -> Floats:
    """A segment's weight in what others borrow."""
    return observed / (observed + 2)


def _by_class(
    district: District, total: Floats, weight: Floats, fallback: Floats | float
) -> Floats:
    """For each segment, total / weight over its road class, pulled toward that over all roads."""
    overall = (total.sum() + 10 * fallback) / (weight.sum() + 10)
    classes = district.road_class
    pooled = np.bincount(classes, total)[classes] + 10 * overall
    return (pooled / (np.bincount(classes, weight)[classes] + 10)).astype(np.float32)


def _borrowed_levels(district: District, observed: Floats, total: Floats) -> Floats:
    """Each segment's log ratio to its prior, over all times, as other roads suggest it."""
    trust = _trust(observed)
    own = np.clip(total / np.maximum(observed, 1e-6), -_MAX_POOLED, _MAX_POOLED)
    borrowed = _by_class(district, trust * own, trust, 0)
    borrowed += district.adjoining @ (trust * (own - borrowed)) / (district.adjoining @ trust + 4)
    return borrowed * district.borrows


def _lift(
    district: District, totals: Totals, offset: Floats, level: Floats, borrowed: Floats
) -> Floats:
    """Scales typical times until they add up to the seconds that were observed.

    This is Duan's smearing estimate (1983), so it holds whatever the shape of the long delays.
    """
    weight, ratios, typical = totals.weight, totals.ratios, np.exp(offset)
    observed, seconds = weight.sum(axis=(0, 1)), ratios.sum(axis=(0, 1))
    # A thinly observed road's mean is mostly borrowed, so that too has to be a true mean.
    excess = np.minimum(seconds / np.maximum(observed, 1e-6) / np.exp(borrowed), _MAX_POOLED_RATIO)
    trust = _trust(observed)
    lent = np.where(district.borrows, _by_class(district, trust * excess, trust, 1), 1)

    def scaled(times: Floats) -> Floats:
        expected = (weight * times).sum(axis=(0, 1)) + np.exp(level)
        return times * (seconds + lent * np.exp(borrowed)) / expected

    # Long delays come more at some times of day: on this segment, and on all.
    mean = scaled(typical)
    found, expected = _around(ratios) / mean, _around(weight * mean) / mean
    overall = (found.sum() + 1) / (expected.sum() + 1)
    by_time = found.sum(axis=2, keepdims=True) / overall + 500
    by_time /= expected.sum(axis=2, keepdims=True) + 500
    return np.log(scaled(typical * (found + 30 * by_time) / (expected + 30)) / typical)


def _variance(district: District, totals: Totals, offset: Floats, support: Floats) -> Floats:
    weight, total, squares, _ = totals
    scatter = np.maximum(squares - 2 * offset * total + offset**2 * weight, 0)
    observed, all_day = weight.sum(axis=(0, 1)), scatter.sum(axis=(0, 1))
    trust, prior = _trust(observed), district.prior_variance
    pooled = _by_class(district, trust * all_day / np.maximum(observed, 1e-6), trust, prior)
    by_segment = (all_day + 4 * np.where(district.borrows, pooled, prior)) / (observed + 4)
    return (_around(scatter) + 12 * by_segment) / (support + 12)


def _class_shapes(district: District, weight: Floats, departure: Floats) -> Floats:
    """How each road class rises and falls through the day."""
    members = np.eye(district.road_class.max() + 1, dtype=np.float32)[district.road_class]
    # Each segment's weight is bounded, so that one busy road's jam is not lent to all.
    share = 1 / (1 + weight / 12)
    weights, departures = (_around((one * share) @ members) for one in (weight, departure))
    overall = departures.sum(axis=2, keepdims=True) / (weights.sum(axis=2, keepdims=True) + 100)
    return ((departures + 100 * overall) / (weights + 100))[:, :, district.road_class]


def _around(values: Floats) -> Floats:
    from scipy.ndimage import convolve1d

    return convolve1d(values, _NEARBY_TIMES, axis=1, mode="wrap")
