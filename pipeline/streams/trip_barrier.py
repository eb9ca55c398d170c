"""Tells when waiting trip events are due: all that was sent before them has been read.

Ingest learns this from its fetches, in catch_up.py. The router's client does not tell when a fetch
was answered, and events seldom wait, so this asks for the logs' ends only while one does.
"""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from pipeline.errors import ServerDownError
from pipeline.retries import retry
from pipeline.store.offsets import Partition
from pipeline.store.trips import waiting_since
from pipeline.streams.log_reader import LogReader
from pipeline.streams.worker import Worker
from schemas.topics import TRIP_EVENTS

# What a sender sent first may reach Kafka this much later. It covers routers' clocks too.
_IN_FLIGHT_S = 0.5
_LOOK_EVERY_S = 0.1
# Events that another router left waiting are found this often.
_LOOK_AROUND_EVERY_S = 2.0


class _Mark(NamedTuple):
    time: float
    ends: dict[Partition, int]  # taken after that time


class TripBarrier:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="mark")
        self._mark: Future[_Mark] | None = None
        self._look_at = 0.0

    def expect_waiting(self) -> None:
        self._look_at = min(self._look_at, time.monotonic() + _IN_FLIGHT_S)

    def forget_ends(self) -> None:
        """Call when a log may have lost its tail."""
        self._mark = None

    def due_by(self) -> float | None:
        """Call often. Now and then it gives a time: events that were received by then are due."""
        if time.monotonic() < self._look_at:
            return None
        self._look_at = time.monotonic() + _LOOK_EVERY_S
        if self._mark is None:
            if (since := self._worker.database.run(waiting_since, autocommit=True)) is None:
                self._look_at += _LOOK_AROUND_EVERY_S
            elif since < time.time() - _IN_FLIGHT_S:
                self._mark = self._thread.submit(self._take_mark)
        elif self._mark.done():
            taken, self._mark = self._mark, None
            mark, stored = taken.result(), self._worker.stored_offsets()
            if all(stored.get(one, 0) >= end for one, end in mark.ends.items()):
                return mark.time - _IN_FLIGHT_S
            self._mark = taken
        return None

    def _take_mark(self) -> _Mark:
        def attempt() -> _Mark:
            with LogReader(self._worker.settings) as reader:
                partitions, now = reader.partitions([TRIP_EVENTS]), time.time()
                return _Mark(now, {one: at.stop for one, at in reader.extents(partitions).items()})

        return retry(attempt, on=ServerDownError, for_s=self._worker.settings.retry_s)
