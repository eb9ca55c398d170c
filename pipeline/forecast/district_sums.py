"""A district's profile sums as matrices, with old evidence faded where newer has come in."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Floats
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


def district_totals(district: District, sums: ProfileSums, zone: tzinfo) -> Totals:
    from scipy.ndimage import convolve1d

    sums = sums[district.columns_of(sums.segment) >= 0]
    columns, size = district.columns_of(sums.segment), len(district.segments)
    places = nearest_knots(sums.last_bin, zone) * size + columns
    last_bin = np.zeros((2, KNOTS_PER_DAY, size), np.int32)
    np.maximum.at(last_bin.ravel(), places, sums.last_bin)

    weight = sums.weight * fade(last_bin.ravel()[places] - sums.last_bin)
    prior = district.prior_log_mean[columns]
    logs = sums.log_mean - prior
    terms = 1, logs, logs**2 + sums.log_variance, sums.mean_s / np.exp(prior)
    totals = [np.bincount(places, weight * one, last_bin.size) for one in terms]
    unfaded = np.array(totals, np.float32).reshape(-1, *last_bin.shape)

    # Age alone counts for nothing: it fades a weight only as far as something has replaced it.
    by_age = fade(last_bin.max(axis=(0, 1)) - last_bin)
    newer = convolve1d((unfaded[0] * by_age).sum(axis=0), _REACH, axis=0, mode="wrap")
    kept = by_age + (1 - by_age) * np.exp(-newer / _DISPLACING_WEIGHT)
    return Totals(*(unfaded * kept.astype(np.float32)))
