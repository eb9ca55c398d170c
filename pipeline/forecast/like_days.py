"""Quantiles of what each segment showed at the same time on like days, which no one jam moves."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo
from typing import Self

import numpy as np

from pipeline.arrays import Floats
from pipeline.forecast.calendar import BINS_PER_DAY, interpolate, slot_of, slots_around
from pipeline.forecast.history import History
from pipeline.forecast.profile import Profile

STATISTICS = ("lower_quartile", "median", "upper_quartile", "recent_median")
_RECENT_DAYS = 5


@dataclass(frozen=True, eq=False)
class LikeDays:
    """Of log means. NaN where nothing was observed."""

    # By kind of day and bin of the day: [statistic, own segment], less the segment's `level`.
    by_slot: dict[tuple[int, int], Floats]
    level: Floats
    last_day: Floats  # the median departure from the profile in the day before `end_bin`

    @classmethod
    def none(cls, size: int) -> Self:
        return cls({}, np.zeros(size, np.float32), np.full(size, np.nan, np.float32))

    @classmethod
    def of(
        cls,
        own: History,
        end_bin: int,
        profile: Profile,
        zone: tzinfo,
        bins: Iterable[int] | None = None,
    ) -> Self:
        """`own` holds own segments only. Given `bins`, it serves for no other times of day."""
        size = own.count.shape[1]
        rows_at: dict[tuple[int, int], list[int]] = defaultdict(list)
        for row in np.flatnonzero(own.count.any(axis=1)).tolist():
            rows_at[slot_of(int(own.bins[row]), zone)].append(row)
        if not rows_at:
            return cls.none(size)
        everywhen = ((kind, time) for kind in (0, 1) for time in range(BINS_PER_DAY))
        level, by_slot = profile.level[:size], {}
        for slot in everywhen if bins is None else {slot_of(one, zone) for one in bins}:
            if rows := [row for near in slots_around(slot, 1) for row in rows_at[near]]:
                recent = [
                    r for near in slots_around(slot, 2) for r in rows_at[near][-_RECENT_DAYS:]
                ]
                quartiles = _quantiles(own.log_mean[rows], [0.25, 0.5, 0.75])
                statistics = np.vstack([quartiles, _quantiles(own.log_mean[recent], [0.5])])
                by_slot[slot] = (statistics - level).astype(np.float16)
        day = own.rows(int(np.searchsorted(own.bins, end_bin - BINS_PER_DAY)), len(own))
        usual = interpolate(profile.log_mean[..., :size], day.bins.tolist(), zone)
        return cls(by_slot, level, _quantiles(day.log_mean - usual, [0.5])[0])

    def at(self, bins: Iterable[int], zone: tzinfo) -> Floats:
        """[statistic, bin, own segment]"""
        unseen = np.full((len(STATISTICS), len(self.level)), np.nan, np.float16)
        found = [self.by_slot.get(slot_of(one, zone), unseen) for one in bins]
        return np.stack(found, axis=1) + self.level


def _quantiles(values: Floats, shares: list[float]) -> Floats:
    """[share, column], without the NaNs. numpy's own takes a Python call for each column."""
    if not len(values):
        return np.full((len(shares), values.shape[1]), np.nan, np.float32)
    ordered = values.T.copy()
    ordered.sort()
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)
    places, columns = np.multiply.outer(shares, last), np.arange(len(ordered))
    below = places.astype(int)
    low, high = ordered[columns, below], ordered[columns, np.minimum(below + 1, last)]
    return low + (high - low) * (places - below).astype(np.float32)
