"""Traffic as it was recorded: a segment takes the time recorded for it at that moment."""

from bisect import bisect_left, bisect_right

import numpy as np

from pipeline.arrays import Ints
from pipeline.moments.link_times import LinkTimes
from pipeline.network.model import Network
from schemas.times import DAY_S

NEAR_S = 1800.0


class RecordedTraffic:
    """Every vehicle takes the same time. For a segment and a moment, that is the first of:

    1. the latest record at or before that moment, if it is at most 30 minutes old;
    2. the next record, if it is at most 30 minutes ahead;
    3. the median of the segment's records within 30 minutes of that time of day, on any day;
    4. the median of all its records;
    5. the network's own mean time.
    """

    def __init__(self, network: Network, link_times: LinkTimes) -> None:
        """Keeps `link_times` as they are, and adds two 4-byte indices to each row."""
        self._network, self._rows = network, link_times
        # Ties are ordered by value, so that the order of a file's rows does not matter.
        keys = link_times.travel_time_s, link_times.segment, link_times.time
        self._by_time = np.lexsort(keys).astype(np.int32)
        segments = link_times.segment[self._by_time]
        self._by_segment = self._by_time[np.argsort(segments, kind="stable")]
        self._first = np.r_[0, np.bincount(segments, minlength=network.segment_count).cumsum()]

    @property
    def span(self) -> tuple[float, float]:
        """The times of the first record and the last. There must be a record."""
        first, last = self._rows.time[self._by_time[[0, -1]]].tolist()
        return first, last

    def link_times(self, start: float, end: float) -> LinkTimes:
        """The records from `start` until `end`, in time order."""
        first, stop = (bisect_left(self._by_time, at, key=self._time_of) for at in (start, end))
        return self._rows[self._by_time[first:stop]]

    def travel_time(self, segment: int, time: float, vehicle: str = "") -> float:
        if (row := self._row_near(segment, time)) is not None:
            return float(self._rows.travel_time_s[row])
        rows = self._rows_of(segment)
        if not len(rows):
            return float(self._network.prior_mean_s[segment])
        apart_s = np.abs((self._rows.time[rows] - time + DAY_S / 2) % DAY_S - DAY_S / 2)
        alike = rows[apart_s <= NEAR_S]
        return float(np.median(self._rows.travel_time_s[alike if len(alike) else rows]))

    def was_recorded(self, segment: int, time: float) -> bool:
        """Whether `travel_time` has a record near that moment, and so needs no fallback."""
        return self._row_near(segment, time) is not None

    def _row_near(self, segment: int, time: float) -> int | None:
        rows = self._rows_of(segment)
        after = bisect_right(rows, time, key=self._time_of)
        for row in rows[max(after - 1, 0) : after + 1].tolist():
            if abs(self._time_of(row) - time) <= NEAR_S:
                return int(row)
        return None

    def _rows_of(self, segment: int) -> Ints:
        return self._by_segment[self._first[segment] : self._first[segment + 1]]

    def _time_of(self, row: int) -> float:
        return float(self._rows.time[row])


class UnseenTraffic(RecordedTraffic):
    """For a router that has seen every record up to the moment, and must not be handed the answer.

    A vehicle takes the next record after that moment, if it is at most 30 minutes ahead, and
    otherwise a usual time, as in steps 3 to 5 above.
    """

    def _row_near(self, segment: int, time: float) -> int | None:
        rows = self._rows_of(segment)
        after = bisect_right(rows, time, key=self._time_of)
        is_near = after < len(rows) and self._time_of(rows[after]) - time <= NEAR_S
        return int(rows[after]) if is_near else None
