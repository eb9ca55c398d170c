"""Recorded traffic from users' files: as records in time order, and as what vehicles meet."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from pipeline.evaluation.recorded import RecordedTraffic
from pipeline.files import tables
from pipeline.files.options import ReadOptions
from pipeline.files.reader import TableInput, floats, read_table
from pipeline.files.report import Report
from pipeline.files.time_order import TimeOrdered
from pipeline.learning.observations import from_gps, from_sensors
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.loading import observations
from pipeline.network.model import Network
from pipeline.streams.table_records import records_of
from schemas import topics
from schemas.messages import Decision
from schemas.topics import Topic


class Recordings:
    def __init__(
        self,
        network: Network,
        options: ReadOptions,
        *,
        link_times: TableInput | None,
        gps: TableInput | None,
        sensor_readings: TableInput | None,
    ) -> None:
        self._network, self._options = network, options
        self._ordered: dict[Topic, TimeOrdered] = {}
        observed: list[LinkTimes] = []
        for path, topic, table, convert in (
            (link_times, topics.LINK_TIMES, tables.LINK_TIMES, self._from_link_times),
            (gps, topics.GPS_FIXES, tables.GPS_FIXES, self._from_gps),
            (sensor_readings, topics.SENSOR_READINGS, tables.SENSOR_READINGS, self._from_sensors),
        ):
            if path is not None:
                self._ordered[topic] = ordered = TimeOrdered(
                    map(_with_vehicles, read_table(path, table, options))
                )
                observed += convert(iter(ordered))
                ordered.rewind()
        self.rows = sum(ordered.rows for ordered in self._ordered.values())
        everything = LinkTimes.concatenate(observed)
        observed.clear()
        self.traffic = RecordedTraffic(network, everything)
        pa.default_memory_pool().release_unused()

    def take_until(self, end: float) -> Iterator[tuple[Topic, list[Any]]]:
        """The records before `end` not yet taken, a few at a time, topics side by side."""
        while any(ordered.next_time < end for ordered in self._ordered.values()):
            step_end = min(end, *(ordered.step_end() for ordered in self._ordered.values()))
            for topic, ordered in self._ordered.items():
                if rows := ordered.take(step_end):
                    yield topic, records_of(topic, rows)

    def recorded_share(self, decisions: Sequence[Decision]) -> float | None:
        """Of the segments driven, how many had a record near that moment."""
        index = self._network.segment_index
        recorded = [
            self.traffic.was_recorded(index[one.next_segment], one.time.timestamp())
            for one in decisions
            if one.next_segment
        ]
        return round(sum(recorded) / len(recorded), 4) if recorded else None

    def _from_link_times(self, parts: Iterator[pa.Table]) -> Iterator[LinkTimes]:
        unheard = Report("")  # ingest reports the same rows, as dead letters
        for rows in parts:
            for batch in rows.combine_chunks().to_batches():
                yield observations(batch, self._network, unheard)

    def _from_gps(self, parts: Iterator[pa.Table]) -> Iterator[LinkTimes]:
        return from_gps(self._network, (batch for rows in parts for batch in rows.to_batches()))

    def _from_sensors(self, parts: Iterator[pa.Table]) -> Iterator[LinkTimes]:
        return from_sensors(self._network, self._options.zone, parts, Report(""))


def _with_vehicles(rows: pa.RecordBatch) -> pa.RecordBatch:
    """A row with count 0 is no observation, so it is not worth sending."""
    return rows.filter(floats(rows, "count") != 0) if "count" in rows.schema.names else rows
