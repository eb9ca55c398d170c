"""What each vehicle last showed of a segment: the evidence from which traffic is nowcast."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Bools, Columns, Floats, Ints, Texts
from pipeline.moments.link_times import LinkTimes

RECENT_S = 1200.0  # older sightings say nothing that the forecast does not
_PER_SEGMENT = 16


@dataclass(frozen=True, eq=False)
class Sightings(Columns):
    segment: Ints
    witness: Ints  # the same for all of one vehicle's sightings
    time: Floats  # when the vehicle left the segment, or was last seen on it
    seconds: Floats  # on the segment until then
    count: Floats  # vehicles
    finished: Bools

    @classmethod
    def none(cls) -> Self:
        return cls.of_link_times(LinkTimes.concatenate([]))

    @classmethod
    def of_link_times(cls, link_times: LinkTimes, since: float = -np.inf) -> Self:
        """Each segment's newest few. A row that names no vehicle is a witness of its own."""
        left = link_times.time + link_times.travel_time_s
        rows = np.flatnonzero(left >= since)
        rows = rows[_newest_rows(link_times.segment[rows], left[rows])]
        some, time = link_times[rows], left[rows]
        witness = ~(some.time * 1e3 + some.travel_time_s * 1e7).astype(np.int64)
        named = np.flatnonzero(some.vehicle_id.astype(bool))
        witness[named] = witnesses(some.vehicle_id[named])
        finished = np.ones(len(rows), bool)
        return cls(some.segment, witness, time, some.travel_time_s, some.count, finished)

    def with_news(self, news: Self, now: float) -> Self:
        """The recent ones of both: one for each vehicle on a segment. Repeats change nothing."""
        both = self.concatenate([self, news])
        both = both[(both.time >= now - RECENT_S) & (both.time <= now + RECENT_S)]
        both = both[np.lexsort((both.finished, both.time, both.witness, both.segment))]
        is_last = np.ones(len(both), bool)
        is_last[:-1] = (np.diff(both.segment) != 0) | (both.witness[1:] != both.witness[:-1])
        both = both[is_last]
        return both[_newest_rows(both.segment, both.time)]


def witnesses(vehicle_ids: Sequence[str] | Texts) -> Ints:
    return np.array([zlib.crc32(one.encode()) for one in vehicle_ids], np.int64)


def _newest_rows(segment: Ints, time: Floats) -> Ints:
    order = np.lexsort((-time, segment))
    place = np.arange(len(order)) - np.searchsorted(segment[order], segment[order])
    return order[place < _PER_SEGMENT]
