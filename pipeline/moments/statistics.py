"""Mergeable count, mean and spread for each segment and 10-minute bin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Columns, Floats, Ints
from pipeline.moments.link_times import LinkTimes

BIN_S = 600
_MAX_LOG_VARIANCE = 2.0
_LEAST_LOG_MEAN = -20.0


def bin_of(time: float) -> int:
    """Bins are numbered from the Unix epoch, so they align with the UTC hour."""
    return int(time // BIN_S)


def order_keys(bins: Ints, segments: Ints) -> Ints:
    """One number for each pair, which sorts by bin and then by segment."""
    return bins.astype(np.int64) << 32 | segments


@dataclass(frozen=True, eq=False)
class Moments(Columns):
    """One row for each observed (bin, segment), in that order."""

    bin: Ints
    segment: Ints
    count: Floats  # vehicles
    # Values whose spread is known. A row that averages vehicles without std_s is one sample.
    samples: Floats
    mean_s: Floats
    m2: Floats  # sum over vehicles of squared distance from the mean

    @classmethod
    def aggregate(cls, link_times: LinkTimes) -> Self:
        count, spread_known = link_times.count, ~np.isnan(link_times.std_s)
        rows = cls(
            (link_times.time // BIN_S).astype(np.int32),
            link_times.segment,
            count,
            np.where(spread_known, np.maximum(count, 1), 1.0),
            link_times.travel_time_s,
            np.where(spread_known, np.maximum(count - 1, 0) * link_times.std_s**2, 0.0),
        )
        return cls.merge([rows])

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        """Pool rows of the same bin and segment (Chan's update, which does not lose digits)."""
        if not parts:
            return cls.aggregate(LinkTimes.concatenate([]))
        rows = cls.concatenate(parts)
        keys, group = np.unique(order_keys(rows.bin, rows.segment), return_inverse=True)

        def total(values: Floats) -> Floats:
            return np.bincount(group, values, len(keys)).astype(np.float64, copy=False)

        count = total(rows.count)
        mean_s = total(rows.count * rows.mean_s) / count
        m2 = total(rows.m2 + rows.count * (rows.mean_s - mean_s[group]) ** 2)
        bins, segments = (keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32)
        return cls(bins, segments, count, total(rows.samples), mean_s, m2)

    @property
    def std_s(self) -> Floats:
        """Sample standard deviation over vehicles. NaN where the bin shows no spread."""
        known = (self.samples > 1) & (self.count > 1)
        return np.sqrt(self.m2 / np.where(known, self.count - 1, np.nan))

    def logs(self) -> tuple[Floats, Floats]:
        """The log of each mean, and the variance of the log among the bin's own records."""
        # The store's sums differ in their last digits with the order in which records came.
        log_mean = np.maximum(np.log(self.mean_s), _LEAST_LOG_MEAN).round(5)
        within = np.log1p(self.m2 / self.count / np.exp(2 * log_mean)).round(5)
        return log_mean, np.minimum(within, _MAX_LOG_VARIANCE)

    def between(self, first_bin: int, end_bin: int) -> Self:
        """The rows of bins from `first_bin` up to, but not including, `end_bin`."""
        start, stop = np.searchsorted(self.bin, np.array([first_bin, end_bin], self.bin.dtype))
        return self[start:stop]

    def newest_bin_before(self, end_bin: int) -> int | None:
        earlier = self.between(0, end_bin)
        return int(earlier.bin[-1]) if len(earlier) else None
