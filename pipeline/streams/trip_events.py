"""Answers a batch of trip and road events in one transaction, and ends abandoned trips."""

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from pipeline.routing.decisions import LaterEstimates
from pipeline.routing.policies import Policies, Schedule
from pipeline.routing.policy_cache import PolicyCache
from pipeline.store import trips as trip_store
from pipeline.store.clock import read_clock
from pipeline.store.database import Cursor
from pipeline.store.dependence import record_trip
from pipeline.store.offsets import Partition
from pipeline.store.past_trips import add_past_trips
from pipeline.store.snapshot import Learned, SnapshotReader
from pipeline.streams.batch import Batch, Message
from pipeline.streams.jam_alerts import JamAlerts
from pipeline.streams.road_events import apply_road_events
from pipeline.streams.trip_barrier import TripBarrier
from pipeline.streams.trip_intake import events_by_trip
from pipeline.streams.worker import Worker
from pipeline.trips.events import apply_event, expire, reject
from pipeline.trips.lessons import past_trip_of
from pipeline.trips.ordering import apply_in_order
from pipeline.trips.state import Journey, Received, Trip
from pipeline.trips.update import Applied
from schemas.topics import ROUTE_DECISIONS, TRIP_EVENTS
from solver import warm_up

_EXPIRE_EVERY_S = 5.0
# After a batch that took longer, solving in the background gives way to the events.
_SLOW_BATCH_S, _EASE_OFF_S = 0.02, 0.25
# A trip dated in the past, as in a rehearsal, stays open while it keeps reporting.
_SILENT_AFTER_S = 600.0


class TripEventHandler:
    def __init__(self, worker: Worker) -> None:
        settings, minutes = worker.settings, worker.settings.resolve_every_minutes
        self._worker = worker
        self._snapshots = SnapshotReader(worker.stored, settings)
        # A core is left for the events, and for servers that share the machine.
        threads = max(min(settings.router_threads, (os.cpu_count() or 1) - 1), 1)
        background = ThreadPoolExecutor(threads, "ahead")
        self._policies = Policies(
            worker.database.run(self._snapshots.refresh),
            cache=PolicyCache(settings.policy_memory_mb * 1_000_000),
            schedule=Schedule(settings.resolve_every_vertices, minutes and 60 * minutes),
            background=None if settings.external_clock else background,
            background_threads=threads,
        )
        self._reading = ThreadPoolExecutor(1, thread_name_prefix="read")
        warm_up()
        self._threads = ThreadPoolExecutor(settings.router_threads, thread_name_prefix="solve")
        self._expiry_s = 3600 * settings.trip_expiry_hours
        self._expired_at = 0.0
        self._jams, self._barrier = JamAlerts(worker), TripBarrier(worker)

    def take_over(self, partitions: Iterable[Partition]) -> None:
        """Call when the worker has resumed with these."""
        self._barrier.forget_ends()
        self._jams.take_over(partitions)

    def handle(self, messages: list[Message]) -> None:
        if messages:
            started = time.monotonic()
            self._worker.process(messages, self._handle_batch, wait=False)
            if (took_s := time.monotonic() - started) > _SLOW_BATCH_S:
                self._policies.ease_off(took_s + _EASE_OFF_S)
        else:
            # Read a new forecast while nobody is waiting.
            self._worker.database.run(self._refresh)
        if (due_by := self._barrier.due_by()) is not None:
            self._worker.process([], partial(self._answer_waiting, due_by=due_by), wait=False)
        self._jams.send(self._policies.snapshot)
        if time.monotonic() - self._expired_at > _EXPIRE_EVERY_S:
            self._worker.process([], self._expire_silent_trips)
            self._expired_at = time.monotonic()

    def _refresh(self, cursor: Cursor) -> None:
        aside = self._read_aside if self._policies.are_many else None
        self._policies.take_up(self._snapshots.refresh(cursor, aside))

    def _read_aside(self, read: Callable[[Cursor], Learned]) -> Future[Learned]:
        def prepared() -> Learned:
            learned = self._worker.database.run(read)
            self._policies.prepare(learned.snapshot)
            return learned

        return self._reading.submit(prepared)

    def _handle_batch(self, batch: Batch) -> None:
        self._refresh(batch.cursor)
        if events := events_by_trip(batch, self._worker.partition_count(TRIP_EVENTS)):
            trips = trip_store.lock_trips(batch.cursor, events)
            self._store(batch, trips, self._answer(trips, events))
        # Closures come last, and count from the next batch: they are not committed yet.
        apply_road_events(batch, self._worker.stored)

    def _answer_waiting(self, batch: Batch, due_by: float) -> None:
        self._refresh(batch.cursor)
        trips = trip_store.lock_waiting_trips(batch.cursor, due_by)
        self._store(batch, trips, self._answer(trips, dict.fromkeys(trips, ()), due_by))

    def _answer(
        self,
        trips: Mapping[str, Trip],
        events: Mapping[str, Sequence[Received]],
        due_by: float = -math.inf,
    ) -> list[Applied]:
        """Solves run beside the look-ups, for which threads would only fight over the GIL."""
        snapshot = self._policies.snapshot
        later = LaterEstimates(snapshot)
        apply = partial(self._apply, later)

        def answer(trip_id: str) -> list[Applied]:
            zone = snapshot.road_map.zone
            return apply_in_order(trips[trip_id], events[trip_id], apply, zone, due_by)

        solving = {
            trip_id: self._threads.submit(answer, trip_id)
            for trip_id in events
            if len(events) > 1 and self._policies.may_solve(trip_id)
        }
        answers = {trip_id: answer(trip_id) for trip_id in events if trip_id not in solving}
        answers |= {trip_id: future.result() for trip_id, future in solving.items()}
        later.fill_in()
        return [applied for trip_id in events for applied in answers[trip_id]]

    def _apply(self, later: LaterEstimates, trip: Trip, one: Received, is_last: bool) -> Applied:
        if one.event is None:
            return reject(trip, one.refusal, time.time())
        return apply_event(
            trip,
            one.event,
            self._policies,
            now=time.time(),
            expiry_s=self._expiry_s,
            notices=one.notices,
            later=later if is_last else None,
        )

    def _expire_silent_trips(self, batch: Batch) -> None:
        now = read_clock(batch.cursor).event_time(time.time())
        trips = trip_store.lock_overdue_trips(
            batch.cursor, now - self._expiry_s, silent_s=min(_SILENT_AFTER_S, self._expiry_s)
        )
        self._store(batch, trips, [expire(trip, self._expiry_s) for trip in trips.values()])

    def _store(self, batch: Batch, before: Mapping[str, Trip], steps: Iterable[Applied]) -> None:
        after, new = {}, {}
        for trip, decisions, finished in steps:
            after[trip.trip_id] = trip
            for decision in decisions:
                batch.publish(ROUTE_DECISIONS, decision)
                if decision.seq >= before[trip.trip_id].next_seq:
                    new[trip.trip_id, decision.seq] = decision
            for journey in finished:
                self._learn_from(batch, trip.trip_id, journey)
            if not trip.under_way:
                self._policies.cache.forget(trip.trip_id)
        self._jams.follow(after.values())
        if any(trip.waiting for trip in after.values()):
            self._barrier.expect_waiting()
        trip_store.write_trips(batch.cursor, after.values())
        trip_store.add_decisions(batch.cursor, list(new.values()))
        batch.counts[ROUTE_DECISIONS.name] += len(new)

    def _learn_from(self, batch: Batch, trip_id: str, journey: Journey) -> None:
        road_map = self._policies.snapshot.road_map
        if past_trip := past_trip_of(road_map, trip_id, journey):
            add_past_trips(batch.cursor, [past_trip], road_map.zone)
        if promise := journey.promise:
            record_trip(
                batch.cursor,
                depart=journey.depart,
                arrived=journey.time,
                mean_s=promise.mean_s,
                std_s=promise.std_s,
            )
