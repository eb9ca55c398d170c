"""A district's profile sums as matrices, with old evidence faded where newer has come in."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import KNOTS_PER_DAY, nearest_knots
from pipeline.forecast.districts import District
from pipeline.forecast.profile_sums import ProfileSums, fade

# New evidence displaces old within an hour of its time of day, on both kinds of day.
_REACH = np.array([0.5, 1, 1, 1, 0.5])
_DISPLACING_WEIGHT = 3.0  # this much of it leaves 1 / e of the old


class Totals(NamedTuple):
    """Weighted sums of times as ratios to the prior, each as [kind of day, knot, segment]."""

    weight: Floats
    logs: Floats
    squares: Floats  # of the logs
    ratios: Floats


class DistrictSums:
    def __init__(self, district: District, sums: ProfileSums, zone: tzinfo) -> None:
        from scipy.ndimage import convolve1d

        self._district, self._zone = district, zone
        self._shape = 2, KNOTS_PER_DAY, len(district.segments)
        sums = sums[district.columns_of(sums.segment) >= 0]
        places = self._places(sums)
        self._last_bin = np.zeros(self._shape, np.int32)
        np.maximum.at(self._last_bin.ravel(), places, sums.last_bin)
        unfaded = self._totals(sums, places)
        # Age alone counts for nothing: it fades a weight only as far as something has replaced it.
        by_age = fade(self._last_bin.max(axis=(0, 1)) - self._last_bin)
        newer = convolve1d((unfaded[0] * by_age).sum(axis=0), _REACH, axis=0, mode="wrap")
        kept = by_age + (1 - by_age) * np.exp(-newer / _DISPLACING_WEIGHT)
        self._faded = unfaded * kept.astype(np.float32)

    def totals(self) -> Totals:
        return Totals(*self._faded)

    def _places(self, sums: ProfileSums) -> Ints:
        knots = nearest_knots(sums.last_bin, self._zone)
        return knots * self._shape[-1] + self._district.columns_of(sums.segment)

    def _totals(self, sums: ProfileSums, places: Ints) -> Floats:
        weight = sums.weight * fade(self._last_bin.ravel()[places] - sums.last_bin)
        prior = self._district.prior_log_mean[places % self._shape[-1]]
        logs = sums.log_mean - prior
        terms = 1, logs, logs**2 + sums.log_variance, sums.mean_s / np.exp(prior)
        totals = [np.bincount(places, weight * one, self._last_bin.size) for one in terms]
        return np.array(totals, np.float32).reshape(-1, *self._shape)
