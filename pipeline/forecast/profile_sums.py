"""All that profiles are made from. It stays the same size however long the history grows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Columns, Floats, Ints
from pipeline.errors import InputError
from pipeline.forecast.calendar import BINS_PER_DAY, KNOTS, nearest_knots
from pipeline.moments.link_times import MAX_TRAVEL_TIME_S
from pipeline.moments.statistics import BIN_S, Moments
from pipeline.network.model import Network

_HALF_LIFE_BINS = 14 * BINS_PER_DAY
_MOMENTS_AT_ONCE = 1_000_000
_SAME_WEIGHT = 1e-3  # relative; well above the rounding of 4-byte floats
_LAST_BIN = 200 * 365 * BINS_PER_DAY
_TYPES: dict[str, np.dtype[Any]] = {
    **dict.fromkeys(["segment", "first_bin", "last_bin"], np.dtype("<i4")),
    **dict.fromkeys(["weight", "log_mean", "log_variance", "mean_s"], np.dtype("<f4")),
}


def fade(age_bins: Ints) -> Floats:
    """What is left of a weight once something this much newer has been observed."""
    return np.exp2(age_bins / -_HALF_LIFE_BINS)


@dataclass(frozen=True, eq=False)
class ProfileSums(Columns):
    """A row for each segment and half hour of a weekday or a weekend day that has been observed.

    A bin's weight is the square root of its vehicles, up to 4, halved for every 14 days by which
    it is older than the row's newest bin. So only newer data fades it, and rows merge in any order.
    """

    segment: Ints
    first_bin: Ints
    last_bin: Ints
    weight: Floats
    log_mean: Floats
    log_variance: Floats
    mean_s: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(*(np.empty(0, kind) for kind in _TYPES.values()))

    @classmethod
    def of(cls, network: Network, moments: Moments, zone: tzinfo) -> Self:
        if len(moments) and moments.segment.max() >= network.segment_count:
            raise ValueError("the moments are of another network")
        return cls.empty().adding(moments, zone)

    def adding(self, moments: Moments, zone: tzinfo) -> Self:
        sums = self
        for start in range(0, len(moments), _MOMENTS_AT_ONCE):
            part = moments[start : start + _MOMENTS_AT_ONCE]
            log_mean, within = part.logs()
            rows = part.segment, part.bin, part.bin, bin_weight(part.count), log_mean, within
            sums = self.merge([sums, type(self)(*rows, np.exp(log_mean))], zone)
        return sums

    @classmethod
    def merge(cls, parts: Sequence[Self], zone: tzinfo) -> Self:
        """Pool separate evidence. The rows come in order of segment."""
        rows = cls.concatenate([cls.empty(), *parts])
        keys, group = np.unique(rows._keys(zone), return_inverse=True)
        first, last = np.full(len(keys), _LAST_BIN, np.int32), np.zeros(len(keys), np.int32)
        np.minimum.at(first, group, rows.first_bin)
        np.maximum.at(last, group, rows.last_bin)
        weights = rows.weight * fade(last[group] - rows.last_bin)
        weight = np.bincount(group, weights, len(keys))

        def mean(values: Floats) -> Floats:
            return np.bincount(group, weights * values, len(keys)) / weight

        log_mean = mean(rows.log_mean)
        variance = mean(rows.log_variance + (rows.log_mean - log_mean[group]) ** 2)
        columns = keys // KNOTS, first, last, weight, log_mean, variance, mean(rows.mean_s)
        return cls(*map(np.asarray, columns, _TYPES.values()))

    def beyond(self, known: Self, zone: tzinfo) -> Self:
        """What these sums add to `known`, which may have come from the same observations.

        Rows that cover separate times are separate evidence. Of a row that overlaps a known one,
        only the weight by which it is heavier is new.
        """
        new, known = self.merge([self], zone), self.merge([known], zone)
        _, ours, theirs = np.intersect1d(new._keys(zone), known._keys(zone), return_indices=True)
        rival = known[theirs]
        overlap = (rival.first_bin <= new.last_bin[ours]) & (new.first_bin[ours] <= rival.last_bin)
        # Older than this, a row's weight is nothing beside its rival's, and the power overflows.
        age = np.maximum(new.last_bin[ours] - rival.last_bin, -50 * _HALF_LIFE_BINS)
        weight = new.weight.astype(np.float64)
        weight[ours] -= overlap * rival.weight * fade(age)
        return replace(new, weight=weight.astype(np.float32))[weight > _SAME_WEIGHT * new.weight]

    @property
    def first_time(self) -> float | None:
        """When the oldest bin begins, in Unix seconds."""
        return float(self.first_bin.min()) * BIN_S if len(self) else None

    @property
    def last_time(self) -> float | None:
        """When the newest bin ends."""
        return (float(self.last_bin.max()) + 1) * BIN_S if len(self) else None

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Seven arrays of one length. Means are over a row's bins, by their weights.

        segment       int32    index into the network
        first_bin     int32    the oldest 10-minute bin, counted from the Unix epoch
        last_bin      int32    the newest. Its local time tells the row's half hour and kind of day
        weight        float32  the sum of the bins' weights; above 0
        log_mean      float32  mean of the natural log of each bin's mean, in seconds
        log_variance  float32  variance of those logs, plus the mean variance of the log within bins
        mean_s        float32  mean of each bin's mean, in seconds
        """
        return {one.name: getattr(self, one.name).astype(_TYPES[one.name]) for one in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], network: Network) -> Self:
        """The reverse of `to_arrays`. Other arrays are ignored."""
        longest, tiny = 1.001 * MAX_TRAVEL_TIME_S, float(np.finfo(np.float32).tiny)
        limits = {
            "segment": (0, network.segment_count - 1),
            "first_bin": (0, _LAST_BIN),
            "last_bin": (0, _LAST_BIN),
            "weight": (tiny, 2000),  # faded bins add up to under 200; profiles keep 16 bits
            "log_mean": (np.log(tiny), np.log(longest)),
            "log_variance": (0, 1e4),
            "mean_s": (0, longest),
        }
        columns = [_checked(arrays, name, *limits[name]) for name in _TYPES]
        if len({len(column) for column in columns}) > 1:
            raise InputError("the profile's arrays differ in length")
        sums = cls(*columns)
        if (sums.first_bin > sums.last_bin).any():
            raise InputError("the profile has a first_bin after its last_bin")
        return sums

    def _keys(self, zone: tzinfo) -> Ints:
        return self.segment.astype(np.int64) * KNOTS + nearest_knots(self.last_bin, zone)


def bin_weight(count: Floats) -> Floats:
    """More vehicles say more, but those of one bin share their luck."""
    return np.sqrt(np.minimum(count, 16))


def _checked(
    arrays: Mapping[str, NDArray[Any]], name: str, least: float, most: float
) -> NDArray[Any]:
    if name not in arrays:
        raise InputError(f"the profile lacks its array {name}")
    values, whole = arrays[name], _TYPES[name].kind == "i"
    is_list = isinstance(values, np.ndarray) and values.ndim == 1
    if not is_list or values.dtype.kind not in ("iu" if whole else "f"):
        raise InputError(
            f"the profile's {name} must be a list of {'integers' if whole else 'floats'}"
        )
    if not (sound := (values >= least) & (values <= most)).all():
        raise InputError(
            f"the profile's {name} holds {values[~sound][0]}: it must be from {least:g} to {most:g}"
        )
    return values.astype(_TYPES[name])
