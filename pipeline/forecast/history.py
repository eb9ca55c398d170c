"""A district's moments as matrices, with a row for each bin and a column for each segment."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast.districts import District
from pipeline.forecast.profile_sums import ProfileSums, bin_weight
from pipeline.moments.statistics import Moments


@dataclass(frozen=True, eq=False)
class History:
    bins: Ints  # rising; a long time with nothing observed may be left out
    log_mean: Floats  # NaN where nothing was observed
    count: Floats
    within: Floats  # variance of the log among the bin's own records; 0 if it shows none

    @classmethod
    def of(cls, district: District, first_bin: int, end_bin: int, moments: Moments) -> Self:
        """`moments` may hold other segments and bins too."""
        shape = end_bin - first_bin, len(district.segments)
        history = cls(
            np.arange(first_bin, end_bin),
            np.full(shape, np.nan, np.float32),
            np.zeros(shape, np.float32),
            np.zeros(shape, np.float32),
        )
        moments = moments.between(first_bin, end_bin)
        moments = moments[district.columns_of(moments.segment) >= 0]
        at = moments.bin - first_bin, district.columns_of(moments.segment)
        history.count[at], (history.log_mean[at], history.within[at]) = (
            moments.count,
            moments.logs(),
        )
        return history

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.count)

    @property
    def first_bin(self) -> int:
        return int(self.bins[0])

    @property
    def end_bin(self) -> int:
        return int(self.bins[-1]) + 1

    @property
    def bins_observed(self) -> int:
        return int(self.count.any(axis=1).sum())

    @property
    def observations(self) -> int:
        return int(np.count_nonzero(self.count))

    def rows(self, start: int, stop: int) -> Self:
        parts = self.log_mean[start:stop], self.count[start:stop], self.within[start:stop]
        return type(self)(self.bins[start:stop], *parts)

    def columns(self, segments: Ints | slice) -> Self:
        parts = (one[:, segments] for one in (self.log_mean, self.count, self.within))
        return type(self)(self.bins, *parts)

    @property
    def weight(self) -> Floats:
        return bin_weight(self.count)

    def as_sums(self, district: District) -> ProfileSums:
        """A row for each observation, not yet merged."""
        at = rows, columns = np.nonzero(self.count)
        bins, log_mean = self.bins[rows], self.log_mean[at]
        values = bin_weight(self.count[at]), log_mean, self.within[at], np.exp(log_mean)
        return ProfileSums(district.segments[columns], bins, bins, *values)

    @property
    def relative_std(self) -> Floats:
        """Sample standard deviation over the mean; NaN where the bin shows no spread."""
        known = (self.within > 0) & (self.count > 1)
        return np.sqrt(np.expm1(self.within) * self.count / np.where(known, self.count - 1, np.nan))
