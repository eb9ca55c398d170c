"""The router role: a kafka-python consumer that answers trip events with decisions."""

import gc
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition, errors

from pipeline.settings import Settings
from pipeline.store.offsets import Partition
from pipeline.streams import metrics
from pipeline.streams.batch import Message
from pipeline.streams.clients import FETCH_WAIT_MS, connect_consumer, kafka_failures
from pipeline.streams.stopping import stop_on_signals
from pipeline.streams.trip_events import TripEventHandler
from pipeline.streams.worker import StalePositionError, Worker
from schemas.topics import ROAD_EVENTS, TRIP_EVENTS

# Small batches keep each decision prompt, and each poll far inside max.poll.interval.ms.
_MAX_POLL_MESSAGES = 256
_MAX_POLL_INTERVAL_MS = 900_000
_COMMIT_EVERY_S = 2.0
# A batch takes the GIL back dozens of times, and by default may wait 5 ms for it each time.
_SWITCH_THREADS_EVERY_S = 0.0005
# A batch makes thousands of objects that die with it, and next to no cycles.
_COLLECT_AFTER_OBJECTS = 20_000
_POSITION_ERRORS = (
    StalePositionError,
    errors.OffsetOutOfRangeError,
    errors.LogTruncationError,
    errors.NoOffsetForPartitionError,
)
# For a partition that a rebalance has just taken away. The listener hears of that too.
_UNASSIGNED = (ValueError, KeyError, errors.IllegalStateError)


def run_router(settings: Settings) -> None:
    with Worker.start(settings, "router") as worker:
        handler = TripEventHandler(worker)
        sys.setswitchinterval(_SWITCH_THREADS_EVERY_S)
        gc.freeze()  # or each full collection would stall the events to walk numba's objects
        gc.set_threshold(_COLLECT_AFTER_OBJECTS)
        consumer = connect_consumer(
            settings,
            group_id=worker.group_id,
            auto_offset_reset="none",
            isolation_level="read_committed",
            max_poll_interval_ms=_MAX_POLL_INTERVAL_MS,
            session_timeout_ms=int(settings.session_timeout_s * 1000),
            heartbeat_interval_ms=int(settings.session_timeout_s * 1000 / 6),
        )
        loop = _RouterLoop(consumer, worker, handler)
        try:
            loop.run(stop_on_signals())
        finally:
            # Leaving halfway through a join jams the embedded broker's group for good.
            # A member that just vanishes is timed out.
            if loop.assignment.settled:
                consumer.close(autocommit=False, timeout_ms=2000)


class _RouterLoop:
    def __init__(self, consumer: KafkaConsumer, worker: Worker, handler: TripEventHandler) -> None:
        self._consumer, self._worker, self._handler = consumer, worker, handler
        self._names = {worker.settings.topic(one): one.name for one in (TRIP_EVENTS, ROAD_EVENTS)}
        self._done: dict[Partition, int] = {}  # the offsets that are stored
        self._committed_at = time.monotonic()
        self.assignment = _Assignment()

    def run(self, stopping: threading.Event) -> None:
        self._consumer.subscribe(list(self._names), listener=self.assignment)
        while not stopping.is_set():
            with kafka_failures(self._worker.settings):
                try:
                    self._step()
                except _POSITION_ERRORS:
                    self.assignment.changed = True

    def _step(self) -> None:
        if self.assignment.changed and self.assignment.settled:
            self._resume()
        try:
            records = _poll(self._consumer, self.assignment)
        except errors.KafkaConnectionError:  # `check_in` gives up if Kafka stays away
            records, self.assignment.changed = [], True
        self._worker.check_in()
        if self.assignment.changed:
            return  # what was polled came from Kafka's offsets, not ours
        messages = [
            Message(self._names[r.topic], r.partition, r.offset, r.key, r.value, r.timestamp)
            for r in records
        ]
        self._handler.handle(messages)
        for message in messages:
            self._done[message.topic, message.partition] = message.offset + 1
            metrics.DECISION_SECONDS.observe(max(time.time() - message.timestamp / 1000, 0))
        if time.monotonic() - self._committed_at > _COMMIT_EVERY_S and self.assignment.settled:
            self._committed_at = time.monotonic()
            self._pass_over_markers()
            # Only for outside tools that watch the group's lag.
            self._consumer.commit_async(callback=lambda *_: None)

    def _resume(self) -> None:
        self.assignment.changed = False
        partitions = self._partitions()
        self._done = self._worker.resume(list(partitions.values()))
        self._handler.take_over(partitions.values())
        with suppress(*_UNASSIGNED):
            for theirs, ours in partitions.items():
                self._consumer.seek(theirs, self._done[ours])
        # A dead router's last decisions go out before our first, so each trip's stay in order.
        self._worker.publish_abandoned(older_than_s=0)

    def _pass_over_markers(self) -> None:
        ends = {}
        with suppress(*_UNASSIGNED):
            for theirs, ours in self._partitions().items():
                if (end := self._consumer.position(theirs, timeout_ms=0) or 0) > self._done[ours]:
                    ends[ours] = end
        # After a rebalance, positions are Kafka's own.
        if ends and self.assignment.settled and not self.assignment.changed:
            self._worker.pass_over(ends)
            self._done |= ends

    def _partitions(self) -> dict[TopicPartition, Partition]:
        return {one: (self._names[one.topic], one.partition) for one in self._consumer.assignment()}


def _poll(consumer: KafkaConsumer, assignment: "_Assignment") -> list[Any]:
    """All that has come by now, up to a batch.

    Whenever kafka-python hands over records that it already had, it fetches the next at once. By
    the end of the batch those are old, so under steady load every event would wait a batch longer.
    """

    def polled(timeout_ms: int, most: int) -> list[Any]:
        return [one for some in consumer.poll(timeout_ms, most).values() for one in some]

    records = polled(0, _MAX_POLL_MESSAGES) if assignment.settled else []
    if room := _MAX_POLL_MESSAGES - len(records):
        records += polled(FETCH_WAIT_MS if records else 100, room)
    return records


class _Assignment(ConsumerRebalanceListener):
    """Only takes note: kafka-python calls it on its network thread, which must not block."""

    changed = settled = False

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.settled = False

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.changed = self.settled = True
