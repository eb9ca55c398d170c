"""The mean and standard deviation of each segment's travel time, by time of entry."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from solver.compiled import Floats, Records, brief_kernel, inlined
from solver.graph import checked_indices, grouped

# A segment's row r begins at starts[start + r], and its moments are at value + r * stride.
_ROWS = np.dtype([("start", "i4"), ("value", "i4"), ("count", "i4")])
_ROWS_SCANNED = 12


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """Independent lognormal times that change in steps. Build one with a class method.

    A standard deviation of 0 is a fixed time, and a mean of 0 takes no time.
    """

    rows: Records
    starts: Floats
    mean_s: Floats
    std_s: Floats
    stride: int

    @classmethod
    def constant(cls, mean_s: ArrayLike, std_s: ArrayLike) -> Self:
        return cls.from_grid([0.0], np.atleast_2d(mean_s), np.atleast_2d(std_s))

    @classmethod
    def from_grid(cls, starts: ArrayLike, mean_s: ArrayLike, std_s: ArrayLike) -> Self:
        """Row k holds from starts[k]. The first row also holds before that, the last for ever."""
        times = np.array(starts, np.float64)
        mean, std = _checked_moments(mean_s, std_s)
        if mean.ndim != 2 or times.shape != mean.shape[:1] or not len(times):
            raise ValueError("mean_s and std_s must have a row a start, and a column a segment")
        if np.isnan(times).any() or not (times[1:] > times[:-1]).all():
            raise ValueError("starts must rise")
        times[0] = -np.inf
        rows = np.zeros(mean.shape[1], _ROWS)
        rows["value"], rows["count"] = np.arange(len(rows)), len(times)
        return cls(rows, times, mean.ravel(), std.ravel(), len(rows))

    @classmethod
    def from_rows(
        cls,
        segments: ArrayLike,
        starts: ArrayLike,
        mean_s: ArrayLike,
        std_s: ArrayLike,
        *,
        prior_mean_s: ArrayLike,
        prior_std_s: ArrayLike,
    ) -> Self:
        """Each row holds until its segment's next. Before the first, the segment's prior holds.

        Rows may come in any order. Of two with the same segment and start, the later one wins.
        """
        prior_mean, prior_std = _checked_moments(prior_mean_s, prior_std_s)
        mean, std = _checked_moments(mean_s, std_s)
        count = len(prior_mean)
        owners, times = checked_indices(segments, count, "segment"), np.asarray(starts, np.float64)
        if not owners.shape == times.shape == mean.shape or np.isnan(times).any():
            raise ValueError("each row needs a segment, a start, a mean_s and a std_s")
        owners = np.concatenate([np.arange(count), owners])
        times = np.concatenate([np.full(count, -np.inf), times])
        by_time = np.argsort(times, kind="stable")
        first, by_owner = grouped(owners[by_time], count)
        order = by_time[by_owner]
        rows = np.zeros(count, _ROWS)
        rows["start"], rows["value"], rows["count"] = first[:-1], first[:-1], np.diff(first)
        mean, std = np.concatenate([prior_mean, mean]), np.concatenate([prior_std, std])
        return cls(rows, times[order], mean[order], std[order], 1)

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.starts.nbytes + self.mean_s.nbytes + self.std_s.nbytes

    def at(self, segments: ArrayLike, time: ArrayLike) -> tuple[Floats, Floats]:
        """(mean_s, std_s) for vehicles that enter at `time`: one time, or one a segment."""
        rows = self.rows[checked_indices(segments, len(self.rows), "segment").ravel()]
        shape = np.shape(segments)
        times = np.full(shape, time, np.float64).ravel()
        values = (rows["value"] + _rows_at(rows, self.starts, times) * self.stride).reshape(shape)
        return self.mean_s[values].astype(np.float64), self.std_s[values].astype(np.float64)


def _checked_moments(mean_s: ArrayLike, std_s: ArrayLike) -> tuple[Floats, Floats]:
    mean, std = np.array(mean_s, np.float32, order="C"), np.array(std_s, np.float32, order="C")
    if mean.shape != std.shape:
        raise ValueError("mean_s and std_s must have the same shape")
    for name, values in (("mean_s", mean), ("std_s", std)):
        if values.size and not (values.min() >= 0 and values.max() < np.inf):
            raise ValueError(f"every {name} must be a finite number, 0 or more")
    return mean, std


@inlined
def row_at(starts: Floats, first: int, size: int, time: float) -> int:
    """The last of `size` rows that begins at or before `time`."""
    low, high = 0, size
    # Most times fall in the first few rows, and a search meets them in order, so these branches
    # are well predicted. Those of halving are not.
    while low < _ROWS_SCANNED:
        if low + 1 == size or time < starts[np.uint64(first + low + 1)]:
            return low
        low += 1
    while high - low > 1:
        middle = (low + high) >> 1
        if starts[first + middle] <= time:
            low = middle
        else:
            high = middle
    return low


@brief_kernel
def _rows_at(rows: Records, starts: Floats, times: Floats) -> Records:
    found = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        found[index] = row_at(starts, rows[index].start, rows[index].count, times[index])
    return found
