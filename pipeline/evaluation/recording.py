"""Recorded traffic from users' files, in event-time order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.arrays import Floats
from pipeline.streams.table_records import records_of
from schemas.topics import Topic

_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Recording:
    topic: Topic
    rows: pa.Table
    times: Floats  # ascending

    @classmethod
    def of(cls, topic: Topic, batches: Sequence[pa.RecordBatch]) -> "Recording":
        rows = pa.Table.from_batches(batches).sort_by("time")
        return cls(topic, rows, rows["time"].to_numpy())

    def between(self, start: float, end: float) -> pa.Table:
        first, stop = np.searchsorted(self.times, [start, end])
        return self.rows.slice(first, stop - first)


def in_time_order(
    recordings: Sequence[Recording], start: float, end: float
) -> Iterator[tuple[Topic, list[Any]]]:
    """The records from `start` up to `end`, a bounded number at a time, topics side by side."""
    while start < end:
        cut = end
        for recording in recordings:
            last = np.searchsorted(recording.times, start) + _ROWS_AT_ONCE
            if last < len(recording.times):
                cut = min(cut, float(np.nextafter(recording.times[last], np.inf)))
        for recording in recordings:
            if rows := recording.between(start, cut):
                yield recording.topic, records_of(recording.topic, rows)
        start = cut
