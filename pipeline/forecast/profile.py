"""What is usual for each segment, by kind of day and time of day, on a log scale.

Each estimate is pulled toward a broader one, the more so the less it has seen: a time of day toward
its segment and its road class's daily shape, a segment toward its neighbours, those toward the road
class, and that toward the network's own figure.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Self

import numpy as np
from scipy.ndimage import convolve1d

from pipeline.arrays import Floats
from pipeline.forecast.calendar import BINS_PER_DAY, slot_of
from pipeline.forecast.districts import District
from pipeline.forecast.history import History

_HALF_LIFE_BINS = 14 * BINS_PER_DAY
_NEARBY_TIMES = np.exp(-((np.arange(-4, 5) / 1.5) ** 2) / 2, dtype=np.float32)
_MAX_POOLED = 1.5  # a segment further than this from its prior must not sway others more


@dataclass(frozen=True, eq=False)
class Profile:
    """Arrays are [kind of day, bin of day, segment], except the two by segment alone."""

    log_mean: Floats
    variance: Floats  # of one vehicle's log time about `log_mean`; own segments only
    support: Floats  # weight of observations near that time; own segments only
    level: Floats
    observed: Floats  # weight of all observations

    @classmethod
    def from_sums(cls, district: District, sums: Floats) -> Self:
        weight, total, squares = sums
        observed = weight.sum(axis=(0, 1))
        level = _levels(district, observed, total.sum(axis=(0, 1)))
        shape = _class_shapes(district, weight, total - weight * level)
        support = _around(weight)
        expected = level + shape * (district.borrows | (observed > 0))
        offset = expected + _around(total - weight * expected) / (support + 5)
        own = np.s_[..., : district.size]
        scatter = np.maximum((squares - 2 * offset * total + offset**2 * weight)[own], 0)
        all_day = scatter.sum(axis=(0, 1)) + 4 * district.prior_variance[own]
        variance = (_around(scatter) + 12 * all_day / (observed[own] + 4)) / (support[own] + 12)
        prior, compact = district.prior_log_mean, np.float16
        support = support[own].astype(compact)
        return cls(offset + prior, variance.astype(compact), support, level + prior, observed)

    @classmethod
    def assumed(cls, district: District) -> Self:
        shape = 2, BINS_PER_DAY, len(district.segments)
        nothing = np.zeros(shape[-1], np.float32)
        log_mean, variance, support = (
            np.broadcast_to(one, shape)
            for one in (district.prior_log_mean, district.prior_variance, nothing)
        )
        return cls(log_mean, variance, support, district.prior_log_mean, nothing)


def slots(bins: Iterable[int], zone: tzinfo) -> tuple[Any, ...]:
    """Indexes a profile's arrays with a row for each bin."""
    return tuple(np.array([slot_of(one, zone) for one in bins], int).reshape(-1, 2).T)


def sums_of(district: District, history: History, zone: tzinfo, now_bin: int) -> Floats:
    """Weights, and weighted sums and squares of log ratios to the prior. Histories add up."""
    sums = np.zeros((3, 2, BINS_PER_DAY, len(district.segments)), np.float32)
    for row in np.flatnonzero(history.count.any(axis=1)).tolist():
        one = history.rows(row, row + 1)
        weight = one.weight[0] * 0.5 ** ((now_bin - one.first_bin) / _HALF_LIFE_BINS)
        offset = np.nan_to_num(one.log_mean[0] - district.prior_log_mean)
        sums[:, *slot_of(one.first_bin, zone)] += (
            weight,
            weight * offset,
            weight * (offset**2 + one.within[0]),
        )
    return sums


def _levels(district: District, observed: Floats, total: Floats) -> Floats:
    """Each segment's log ratio to its prior, over all times."""
    trust = observed / (observed + 2)
    own = np.clip(total / np.maximum(observed, 1e-6), -_MAX_POOLED, _MAX_POOLED)
    overall = (trust @ own) / (trust.sum() + 10)
    classes = district.road_class
    by_class = (np.bincount(classes, trust * own) + 10 * overall) / (
        np.bincount(classes, trust) + 10
    )
    borrowed = by_class[classes]
    borrowed += district.adjoining @ (trust * (own - borrowed)) / (district.adjoining @ trust + 4)
    return ((total + borrowed * district.borrows) / (observed + 1)).astype(np.float32)


def _class_shapes(district: District, weight: Floats, departure: Floats) -> Floats:
    """How each road class rises and falls through the day."""
    members = np.eye(district.road_class.max() + 1, dtype=np.float32)[district.road_class]
    # Each segment has a bounded say, so that one busy road's jam is not lent to all.
    say = 1 / (1 + weight / 4)
    weights, departures = (_around((one * say) @ members) for one in (weight, departure))
    overall = departures.sum(axis=2, keepdims=True) / (weights.sum(axis=2, keepdims=True) + 100)
    return ((departures + 100 * overall) / (weights + 100))[:, :, district.road_class]


def _around(values: Floats) -> Floats:
    return convolve1d(values, _NEARBY_TIMES, axis=1, mode="wrap")
