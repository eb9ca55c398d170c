"""Asks for a new decision for each of this router's trips that is heading into a new jam."""

import time
from collections.abc import Iterable
from functools import partial

from pipeline.routing.snapshot import Snapshot
from pipeline.store.offsets import Partition
from pipeline.store.trips import read_trips_under_way
from pipeline.streams.batch import Batch
from pipeline.streams.clients import home_partition
from pipeline.streams.publisher import outgoing
from pipeline.streams.worker import Worker
from pipeline.trips.jam_watch import HEARD_WITHIN_S, JamWatch
from pipeline.trips.state import Trip
from schemas.messages import TripReroute
from schemas.topics import TRIP_EVENTS


class JamAlerts:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._watch = worker, JamWatch()
        self._partitions: list[int] = []  # ours, of trip-events

    def take_over(self, partitions: Iterable[Partition]) -> None:
        self._partitions = sorted(one for topic, one in partitions if topic == TRIP_EVENTS.name)
        read = partial(read_trips_under_way, heard_within_s=HEARD_WITHIN_S)
        trips = self._worker.database.run(read) if self._partitions else []
        ours = (trip for trip in trips if self._home_of(trip.trip_id) in self._partitions)
        self._watch.take_over(ours, time.monotonic())

    def follow(self, trips: Iterable[Trip]) -> None:
        self._watch.follow(trips, time.monotonic())

    def send(self, snapshot: Snapshot) -> None:
        if self._partitions and (jammed := self._watch.newly_jammed(snapshot)):
            self._worker.process([], partial(self._ask_to_look_again, trip_ids=jammed))

    def _ask_to_look_again(self, batch: Batch, trip_ids: list[str]) -> None:
        """By way of the topic, so that it takes its turn with the trip's own events.

        It goes to a partition of ours: another router may not have seen the jam yet.
        """
        for trip_id in trip_ids:
            home = self._home_of(trip_id)
            partition = home if home in self._partitions else self._partitions[0]
            message = outgoing(TRIP_EVENTS, TripReroute(trip_id, jam=True))
            batch.outgoing.append(message._replace(partition=partition))

    def _home_of(self, trip_id: str) -> int:
        return home_partition(trip_id, self._worker.partition_count(TRIP_EVENTS))
