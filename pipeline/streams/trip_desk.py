"""Answers a batch of trip and road events, in one transaction."""

import os
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import msgspec

from pipeline.routing.dispatch import Dispatcher, reject
from pipeline.routing.guide import Guide
from pipeline.routing.trips import Trip
from pipeline.store import trips as trip_store
from pipeline.store.database import Cursor
from pipeline.store.dependence import record_trip
from pipeline.store.situation import SituationReader
from pipeline.streams.batch import Batch, Message
from pipeline.streams.road_events import apply_road_events
from pipeline.streams.worker import Worker
from schemas.messages import Decision, Id, TripEvent
from schemas.topics import ROUTE_DECISIONS, TRIP_EVENTS
from solver import Navigator, warm_up


class _NamesTrip(msgspec.Struct):
    trip_id: Id


class TripDesk:
    def __init__(self, worker: Worker) -> None:
        settings, stored = worker.settings, worker.stored
        self._worker = worker
        self._situations = SituationReader(stored, dependent_links=settings.links == "dependent")
        background = ThreadPoolExecutor(
            settings.router_threads, "ahead", initializer=_yield_to_others
        )
        every_s = settings.resolve_every_minutes and 60 * settings.resolve_every_minutes
        self._guide = Guide(
            stored.network,
            worker.database.run(self._situations.refresh),
            memory_bytes=settings.policy_memory_mb * 1_000_000,
            background=None if settings.external_clock else background,
            navigator=partial(
                Navigator, every_vertices=settings.resolve_every_vertices, every_s=every_s
            ),
        )
        warm_up()
        self._dispatcher = Dispatcher(self._guide, stored.timezone)
        self._threads = ThreadPoolExecutor(settings.router_threads, thread_name_prefix="solve")

    def answer(self, messages: list[Message]) -> None:
        if messages:
            self._worker.process(messages, self._handle)
        else:
            # Read a new forecast while nobody is waiting.
            self._guide.begin_batch(self._worker.database.run(self._situations.refresh))

    def _handle(self, batch: Batch) -> None:
        self._guide.begin_batch(self._situations.refresh(batch.cursor))
        # Closures come last, and count from the next batch: they are not committed yet.
        self._answer_trips(batch)
        apply_road_events(batch, self._worker.stored)

    def _answer_trips(self, batch: Batch) -> None:
        # A reason in place of an event: it did not decode, but its sender is waiting to hear.
        work: dict[str, list[TripEvent | str]] = defaultdict(list)
        for event in batch.records(TRIP_EVENTS).items:
            work[str(event.trip_id)].append(event)
        for refused in batch.refused:
            if (trip_id := _trip_named_in(refused.record)) is not None:
                work[trip_id].append(refused.reason)
        if not work:
            return
        trips = trip_store.lock_trips(batch.cursor, work)
        first_new = {trip_id: trip.next_seq for trip_id, trip in trips.items()}
        run: Any = self._threads.map if len(work) > 1 else map
        answers = run(self._answer_trip, [trips[trip_id] for trip_id in work], work.values())
        new: dict[tuple[str, int], Decision] = {}
        for decision in (decision for answer in list(answers) for decision in answer):
            batch.publish(ROUTE_DECISIONS, decision)
            if decision.seq >= first_new[decision.trip_id]:
                new[decision.trip_id, decision.seq] = decision
        for trip in trips.values():
            _learn_from_arrival(batch.cursor, trip)
        trip_store.write_trips(batch.cursor, trips.values())
        trip_store.add_decisions(batch.cursor, list(new.values()))
        batch.counts[ROUTE_DECISIONS.name] += len(new)

    def _answer_trip(self, trip: Trip, events: list[TripEvent | str]) -> list[Decision]:
        decisions = []
        for event in events:
            if isinstance(event, str):
                decisions.append(reject(trip, event, time.time()))
            else:
                decisions += self._dispatcher.answer(trip, event, time.time())
        if not trip.under_way:
            self._guide.forget(trip.trip_id)
        return decisions


def _yield_to_others() -> None:
    """Only on Linux does a thread have a priority of its own."""
    if sys.platform == "linux":
        os.nice(10)


def _learn_from_arrival(cursor: Cursor, trip: Trip) -> None:
    journey = trip.journey
    if journey and journey.promise and journey.latest and journey.latest.status == "arrived":
        promise, journey.promise = journey.promise, None
        record_trip(
            cursor,
            depart=journey.depart,
            arrived=journey.time,
            mean_s=promise.mean_s,
            std_s=promise.std_s,
        )


def _trip_named_in(record: bytes) -> str | None:
    try:
        return str(msgspec.json.decode(record, type=_NamesTrip).trip_id)
    except (ValueError, RecursionError, msgspec.MsgspecError):
        return None
