"""The router role: a kafka-python consumer that answers trip events with decisions."""

import gc
import signal
import sys
import threading
import time
from collections.abc import Iterable
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition

from pipeline.settings import Settings
from pipeline.streams import metrics
from pipeline.streams.batch import Message
from pipeline.streams.clients import FETCH_WAIT_MS, connect_consumer, kafka_failures
from pipeline.streams.trip_events import TripEventHandler
from pipeline.streams.worker import Worker
from schemas.topics import ROAD_EVENTS, TRIP_EVENTS

# Small batches keep each decision prompt, and each poll far inside max.poll.interval.ms.
_MAX_POLL_MESSAGES = 128
_MAX_POLL_INTERVAL_MS = 900_000
_COMMIT_EVERY_S = 5.0
# A batch takes the GIL back dozens of times, and by default may wait 5 ms for it each time.
_SWITCH_THREADS_EVERY_S = 0.0005


def run_router(settings: Settings) -> None:
    stopping = threading.Event()
    with Worker.start(settings, "router") as worker:
        handler = TripEventHandler(worker)
        sys.setswitchinterval(_SWITCH_THREADS_EVERY_S)
        gc.freeze()  # or each full collection would stall the events to walk numba's objects
        consumer = connect_consumer(
            settings,
            group_id=f"{settings.topic_prefix}.router",
            isolation_level="read_committed",
            max_poll_interval_ms=_MAX_POLL_INTERVAL_MS,
            session_timeout_ms=int(settings.session_timeout_s * 1000),
            heartbeat_interval_ms=int(settings.session_timeout_s * 1000 / 6),
        )
        for stop_signal in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop_signal, lambda *_: stopping.set())
        assignment = _Assignment()
        try:
            _consume(consumer, assignment, worker, handler, stopping)
        finally:
            # Leaving halfway through a join jams the embedded broker's group for good.
            # A member that just vanishes is timed out.
            if assignment.settled:
                consumer.close(autocommit=False, timeout_ms=2000)


def _consume(
    consumer: KafkaConsumer,
    assignment: "_Assignment",
    worker: Worker,
    handler: TripEventHandler,
    stopping: threading.Event,
) -> None:
    names = {worker.settings.topic(topic): topic.name for topic in (TRIP_EVENTS, ROAD_EVENTS)}
    consumer.subscribe(list(names), listener=assignment)
    committed_at = time.monotonic()
    while not stopping.is_set():
        with kafka_failures(worker.settings):
            records = _poll(consumer, assignment)
            if assignment.changed:
                assignment.changed = False
                _resume(consumer, worker, names)
                continue  # what was polled came from Kafka's offsets, not ours
            if time.monotonic() - committed_at > _COMMIT_EVERY_S and not records:
                # Only for outside tools that watch the group's lag.
                consumer.commit_async(callback=lambda *_: None)
                committed_at = time.monotonic()
        worker.check_in()
        handler.handle(
            [Message(names[r.topic], r.partition, r.offset, r.key, r.value) for r in records]
        )
        for record in records:
            metrics.DECISION_SECONDS.observe(max(time.time() - record.timestamp / 1000, 0))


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


def _resume(consumer: KafkaConsumer, worker: Worker, names: dict[str, str]) -> None:
    partitions = consumer.assignment()
    offsets = worker.assigned(len(partitions))
    for partition in partitions:
        consumer.seek(partition, offsets.get((names[partition.topic], partition.partition), 0))
    # A dead router's last decisions go out before our first, so each trip's stay in order.
    worker.publish_abandoned(older_than_s=0)


class _Assignment(ConsumerRebalanceListener):
    """Only takes note: kafka-python calls it on its network thread, which must not block."""

    changed = settled = False

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.settled = False

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.changed = self.settled = True
