"""A district's moments as matrices, with a row for each bin and a column for each segment."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast.districts import District
from pipeline.moments.statistics import Moments

_MAX_VARIANCE = 2.0


@dataclass(frozen=True, eq=False)
class History:
    first_bin: int
    log_mean: Floats  # NaN where nothing was observed
    count: Floats
    within: Floats  # variance of the log among the bin's own records; 0 if it shows none

    @classmethod
    def of(cls, district: District, first_bin: int, end_bin: int, parts: Iterable[Moments]) -> Self:
        """`parts` may hold other segments and bins too."""
        shape = end_bin - first_bin, len(district.segments)
        history = cls(
            first_bin,
            np.full(shape, np.nan, np.float32),
            np.zeros(shape, np.float32),
            np.zeros(shape, np.float32),
        )
        columns = np.full(district.segments.max() + 2, -1, np.int32)
        columns[district.segments] = np.arange(shape[1])
        for part in parts:
            part = part.between(first_bin, end_bin)
            part = part[columns.take(part.segment, mode="clip") >= 0]
            at = part.bin - first_bin, columns[part.segment]
            # The store's sums differ in their last digits with the order in which records came.
            history.log_mean[at], history.count[at] = np.log(part.mean_s).round(5), part.count
            within = np.log1p(part.m2 / part.count / part.mean_s**2).round(5)
            history.within[at] = np.minimum(within, _MAX_VARIANCE)
        return history

    def __len__(self) -> int:
        return len(self.count)

    @property
    def end_bin(self) -> int:
        return self.first_bin + len(self)

    def rows(self, start: int, stop: int) -> Self:
        parts = self.log_mean[start:stop], self.count[start:stop], self.within[start:stop]
        return type(self)(self.first_bin + start, *parts)

    def columns(self, segments: Ints | slice) -> Self:
        parts = (one[:, segments] for one in (self.log_mean, self.count, self.within))
        return type(self)(self.first_bin, *parts)

    @property
    def weight(self) -> Floats:
        """More vehicles say more, but those of one bin share their luck."""
        return np.sqrt(np.minimum(self.count, 16))

    @property
    def relative_std(self) -> Floats:
        """Sample standard deviation over the mean; NaN where the bin shows no spread."""
        known = (self.within > 0) & (self.count > 1)
        return np.sqrt(np.expm1(self.within) * self.count / np.where(known, self.count - 1, np.nan))
