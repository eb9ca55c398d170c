"""The ingest role: a Faust agent that turns link times, sensor readings and GPS into moments."""

import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from pipeline.forecast.districts import district_count
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.sensors import Sensors
from pipeline.moments.sightings import RECENT_S, Sightings
from pipeline.moments.statistics import Moments
from pipeline.moments.validation import check_link_times
from pipeline.routing.road_map import RoadMap
from pipeline.settings import Settings
from pipeline.store import devices
from pipeline.store.clock import changing_clock
from pipeline.store.dependence import record_link_times
from pipeline.store.moments import add_moments
from pipeline.store.retention import prune
from pipeline.store.sightings import add_sightings, present
from pipeline.streams.agents import run_agent
from pipeline.streams.batch import Batch, Message
from pipeline.streams.bins import close_bins
from pipeline.streams.gps import GpsIngest
from pipeline.streams.past_trips import store_past_trips
from pipeline.streams.worker import Worker
from schemas.topics import GPS_FIXES, LINK_TIMES, PAST_TRIPS, SENSOR_READINGS

# Records are decoded a piece at a time, so that their objects stay in the processor's cache.
_PIECE_BYTES = 150_000
_FLUSH_EVERY_S = 2.0
_PRUNE_EVERY_S = 600.0


def run_ingest(settings: Settings) -> None:
    with Worker.start(settings, "ingest") as worker:
        ingest = _Ingest(worker)
        run_agent(
            worker, [LINK_TIMES, SENSOR_READINGS, GPS_FIXES, PAST_TRIPS], ingest.store, ingest.tick
        )


class _Ingest:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._stored = worker.stored
        self._gps = GpsIngest(worker.stored, worker.settings)
        self._road_map = RoadMap(worker.stored.network, worker.stored.timezone)
        self._sensors: Sensors | None = None
        self._districts = district_count(worker.stored.network)
        self._announced = False
        self._flushed_at = self._pruned_at = time.monotonic()

    def store(self, messages: list[Message]) -> None:
        self._worker.process(messages, self._store_batch)

    def tick(self) -> None:
        settings, now = self._worker.settings, time.monotonic()
        if now - self._flushed_at > _FLUSH_EVERY_S:
            self._flushed_at = now
            self._worker.process([], lambda batch: self._add(batch, self._gps.flush_silent(batch)))
        if settings.external_clock:
            return
        # Once at the start in any case: a broker that restarted has lost the last notice.
        again, self._announced = not self._announced, True
        self._worker.process(
            [], partial(close_bins, settings=settings, districts=self._districts, again=again)
        )
        if now - self._pruned_at > _PRUNE_EVERY_S:
            self._pruned_at = now
            self._worker.database.run(partial(prune, settings=settings))

    def _store_batch(self, batch: Batch) -> None:
        by_partition: dict[tuple[str, int], list[Message]] = defaultdict(list)
        for message in batch.messages:
            by_partition[message.topic, message.partition].append(message)
        observed = {
            f"{topic}/{partition}": self._observations(batch, topic, messages)
            for (topic, partition), messages in sorted(by_partition.items())
        }
        self._add(batch, LinkTimes.concatenate(list(observed.values())))
        with changing_clock(batch.cursor) as clock:
            for name, link_times in observed.items():
                clock.observe(name, link_times.time, _newest_first(link_times), time.time())

    def _observations(self, batch: Batch, topic: str, messages: list[Message]) -> LinkTimes:
        if topic == GPS_FIXES.name:
            return self._gps.match(batch, batch.records(GPS_FIXES, messages))
        if topic == PAST_TRIPS.name:
            store_past_trips(batch, messages, self._road_map)
            return LinkTimes.concatenate([])
        if topic == SENSOR_READINGS.name:
            return self._read_sensors(batch, messages)
        return self._read_link_times(batch, messages)

    def _read_link_times(self, batch: Batch, messages: list[Message]) -> LinkTimes:
        parts = []
        for some in _in_pieces(messages):
            records = batch.records(LINK_TIMES, some)
            link_times, reasons = check_link_times(
                records.items, self._stored.network, self._stored.timezone, time.time()
            )
            records.refuse(reasons)
            parts.append(link_times)
        return LinkTimes.concatenate(parts)

    def _read_sensors(self, batch: Batch, messages: list[Message]) -> LinkTimes:
        self._sensors = self._sensors or Sensors(self._stored.network)
        records = batch.records(SENSOR_READINGS, messages)
        readings, reasons = self._sensors.check(records.items, self._stored.timezone, time.time())
        records.refuse(reasons)
        states = devices.lock_devices(batch.cursor, "sensor", set(readings.sensor))
        converted = self._sensors.convert(states, readings)
        devices.write_devices(batch.cursor, "sensor", converted.states)
        batch.counts.update({f"readings ignored: {why}": n for why, n in converted.ignored.items()})
        return converted.link_times

    def _add(self, batch: Batch, link_times: LinkTimes) -> None:
        if len(link_times):
            add_moments(batch.cursor, self._stored, Moments.aggregate(link_times))
            record_link_times(batch.cursor, self._stored, link_times)
            if self._worker.settings.nowcasts:
                since = present(batch.cursor, self._worker.settings) - RECENT_S
                add_sightings(
                    batch.cursor, self._stored, Sightings.of_link_times(link_times, since)
                )


def _in_pieces(messages: list[Message]) -> Iterator[list[Message]]:
    start = size = 0
    for end, message in enumerate(messages, 1):
        size += len(message.value or b"")
        if size >= _PIECE_BYTES or end == len(messages):
            yield messages[start:end]
            start, size = end, 0


def _newest_first(link_times: LinkTimes) -> Iterator[tuple[str, float]]:
    """A record that names no vehicle is taken to come from its segment's own detector."""
    for row in np.argsort(-link_times.time):
        device = link_times.vehicle_id[row] or f"segment {link_times.segment[row]}"
        yield device, float(link_times.time[row])
