"""The ingest role: a Faust agent that turns link times, sensor readings and GPS into moments."""

import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from pipeline.forecast.districts import district_count
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.sightings import RECENT_S, Sightings
from pipeline.moments.statistics import Moments
from pipeline.moments.validation import check_link_times
from pipeline.routing.road_map import RoadMap
from pipeline.settings import Settings
from pipeline.store.clock import changing_clock
from pipeline.store.dependence import record_link_times
from pipeline.store.moments import add_moments
from pipeline.store.retention import prune
from pipeline.store.sightings import add_sightings, present
from pipeline.store.waiting_records import count_waiting
from pipeline.streams.agents import run_agent
from pipeline.streams.batch import Batch, Message
from pipeline.streams.bins import close_bins
from pipeline.streams.catch_up import CatchUp
from pipeline.streams.gps import GpsIngest
from pipeline.streams.past_trips import store_past_trips
from pipeline.streams.pieces import in_pieces
from pipeline.streams.resequencer import Resequencer
from pipeline.streams.sensor_readings import SensorIngest
from pipeline.streams.worker import Worker
from schemas.topics import GPS_FIXES, LINK_TIMES, PAST_TRIPS, SENSOR_READINGS

# Records are decoded a piece at a time, so that their objects stay in the processor's cache.
_PIECE_BYTES = 150_000
_FLUSH_EVERY_S = 2.0


def run_ingest(settings: Settings) -> None:
    with Worker.start(settings, "ingest") as worker:
        catch_up = CatchUp()
        ingest = _Ingest(worker, catch_up)
        topics = [LINK_TIMES, SENSOR_READINGS, GPS_FIXES, PAST_TRIPS]
        run_agent(worker, topics, ingest.store, ingest.tick, catch_up)


class _Ingest:
    def __init__(self, worker: Worker, catch_up: CatchUp) -> None:
        self._worker = worker
        self._stored = worker.stored
        self._gps = GpsIngest(worker.stored, worker.settings)
        self._devices: dict[str, GpsIngest | SensorIngest] = {
            GPS_FIXES.name: self._gps,
            SENSOR_READINGS.name: SensorIngest(worker.stored),
        }
        self._resequencers = {
            topic.name: Resequencer(worker, topic, catch_up)
            for topic in (GPS_FIXES, SENSOR_READINGS)
        }
        self._road_map = RoadMap(worker.stored.network, worker.stored.timezone)
        self._districts = district_count(worker.stored.network)
        self._announced = False
        self._flushed_at = self._pruned_at = time.monotonic()

    def store(self, messages: list[Message]) -> None:
        self._worker.process(messages, self._store_batch)

    def tick(self) -> None:
        settings, now = self._worker.settings, time.monotonic()
        if now - self._flushed_at > _FLUSH_EVERY_S:
            self._flushed_at = now
            self._worker.process([], self._take_due)
            self._worker.process([], self._flush_silent)
        elif self._worker.database.run(count_waiting):
            self._worker.process([], self._take_due)
        if settings.external_clock:
            return
        # Once at the start in any case: a broker that restarted has lost the last notice.
        again, self._announced = not self._announced, True
        self._worker.process(
            [], partial(close_bins, settings=settings, districts=self._districts, again=again)
        )
        if now - self._pruned_at > settings.prune_every_s:
            self._pruned_at = now
            self._worker.database.run(partial(prune, settings=settings))

    def _store_batch(self, batch: Batch) -> None:
        by_topic: dict[str, list[Message]] = defaultdict(list)
        for message in batch.messages:
            by_topic[message.topic].append(message)
        observed: dict[str, LinkTimes] = {}
        for topic, messages in sorted(by_topic.items()):
            if topic == PAST_TRIPS.name:
                store_past_trips(batch, messages, self._road_map)
            elif topic == LINK_TIMES.name:
                for number, some in _by_partition(messages):
                    observed[f"{topic}/{number}"] = self._read_link_times(batch, some)
            else:
                observed |= self._read_devices(batch, topic, messages)
        self._observe(batch, observed)

    def _take_due(self, batch: Batch) -> None:
        observed: dict[str, LinkTimes] = {}
        for topic in self._devices:
            observed |= self._read_devices(batch, topic, [])
        if observed:
            self._observe(batch, observed)

    def _flush_silent(self, batch: Batch) -> None:
        behind_s = self._resequencers[GPS_FIXES.name].behind_s(batch.cursor)
        self._add(batch, self._gps.flush_silent(batch, behind_s))

    def _observe(self, batch: Batch, by_source: dict[str, LinkTimes]) -> None:
        self._add(batch, LinkTimes.concatenate(list(by_source.values())))
        with changing_clock(batch.cursor) as clock:
            for name, link_times in by_source.items():
                clock.observe(name, link_times.time, _newest_first(link_times), time.time())

    def _read_devices(
        self, batch: Batch, topic: str, messages: list[Message]
    ) -> dict[str, LinkTimes]:
        """By shard, the link times of the records that are due, which may have come earlier."""
        reader = self._devices[topic]
        arrived = reader.receive(batch, messages) if messages else None
        due = self._resequencers[topic].exchange(batch.cursor, messages, arrived)
        return {f"{topic}/{shard}": reader.convert(batch, some) for shard, some in due.items()}

    def _read_link_times(self, batch: Batch, messages: list[Message]) -> LinkTimes:
        parts, sizes = [], (len(message.value or b"") for message in messages)
        for some in in_pieces(messages, sizes, _PIECE_BYTES):
            records = batch.records(LINK_TIMES, some)
            link_times, reasons = check_link_times(
                records.items, self._stored.network, self._stored.timezone, time.time()
            )
            records.refuse(reasons)
            parts.append(link_times)
        return LinkTimes.concatenate(parts)

    def _add(self, batch: Batch, link_times: LinkTimes) -> None:
        if len(link_times):
            add_moments(batch.cursor, self._stored, Moments.aggregate(link_times))
            record_link_times(batch.cursor, self._stored, link_times)
            if self._worker.settings.nowcasts:
                since = present(batch.cursor, self._worker.settings) - RECENT_S
                add_sightings(
                    batch.cursor, self._stored, Sightings.of_link_times(link_times, since)
                )


def _by_partition(messages: list[Message]) -> list[tuple[int, list[Message]]]:
    groups: dict[int, list[Message]] = defaultdict(list)
    for message in messages:
        groups[message.partition].append(message)
    return sorted(groups.items())


def _newest_first(link_times: LinkTimes) -> Iterator[tuple[str, float]]:
    """A record that names no vehicle is taken to come from its segment's own detector."""
    for row in np.argsort(-link_times.time):
        device = link_times.vehicle_id[row] or f"segment {link_times.segment[row]}"
        yield device, float(link_times.time[row])
