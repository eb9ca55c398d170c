"""A small sample of vehicles' link times that is the same in whatever order they arrive.

A run is what one vehicle drove in one 20-minute window. Each run has a rank, a hash of those two,
and each six-hour period keeps the runs of lowest rank.
"""

import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Bools, Columns, Floats, Ints
from pipeline.moments.link_times import LinkTimes

PERIOD_S = 6 * 3600
RUNS_PER_PERIOD = 64
MAX_RUN_ROWS = 300  # more than this is a whole fleet under one id
MAX_ROWS = 6_000
MAX_PERIODS = 28
_WINDOW_S = 1200


@dataclass(frozen=True, eq=False)
class Runs(Columns):
    """One row for each link time."""

    period: Ints
    rank: Ints
    segment: Ints
    time: Floats
    travel_time_s: Floats

    @classmethod
    def of(cls, link_times: LinkTimes) -> Self:
        """The rows that time one known vehicle."""
        ids = link_times.vehicle_id.tolist()
        hashes = [zlib.crc32(one.encode("utf-8", "replace")) if one else -1 for one in ids]
        vehicle = np.array(hashes, np.int64)
        known = (vehicle >= 0) & (link_times.count == 1)
        time = link_times.time[known]
        window = (time / _WINDOW_S).astype(np.int64)
        rank = (mix(vehicle[known] << 24 ^ window) >> 1).astype(np.int64)
        period = (time / PERIOD_S).astype(np.int32)
        return cls(period, rank, link_times.segment[known], time, link_times.travel_time_s[known])

    def lowest_ranks(self) -> Self:
        """The sample of each period, newest period first, and each run in time order."""
        rows = self[np.lexsort((self.travel_time_s, self.time, self.rank, -self.period))]
        run = np.cumsum(changes(rows.rank))
        return rows[np.less(run - run[first_of_group(rows.period)], RUNS_PER_PERIOD)]

    def sample(self, until: float) -> Self:
        """What dependence is learned from: the newest periods that have runs, as far as `until`."""
        periods = np.unique(self.period[self.period <= until // PERIOD_S])[-MAX_PERIODS:]
        rows = self[np.isin(self.period, periods)].lowest_ranks()
        run = np.cumsum(changes(rows.rank))
        return rows[(np.bincount(run)[run] <= MAX_RUN_ROWS) & (rows.time < until)][:MAX_ROWS]


def changes(values: Ints) -> Bools:
    """True for the first row, and for each that differs from the row before."""
    return np.diff(values, prepend=values[:1] - 1) != 0


def first_of_group(values: Ints) -> Ints:
    """For each row, the first row of its stretch of equal values."""
    return np.maximum.accumulate(np.where(changes(values), np.arange(len(values)), 0))


def mix(keys: Ints) -> Ints:
    """64 well-mixed bits for each key (SplitMix64)."""
    mixed: Ints = keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> 27) * np.uint64(0x94D049BB133111EB)
    return mixed ^ mixed >> 31
