"""What every role shares: its connections, and the commit order that makes it exactly-once."""

import logging
import os
import socket
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from pipeline.errors import DuetimeError, ServerError
from pipeline.settings import Settings
from pipeline.store import activity, outbox
from pipeline.store.database import Cursor, Database
from pipeline.store.dead_letters import add_dead_letters
from pipeline.store.migrations import migrate
from pipeline.store.networks import StoredNetwork, network_version, read_network
from pipeline.store.offsets import Partition, advance_offsets, read_offsets
from pipeline.streams import metrics
from pipeline.streams.batch import Batch, Message, dead_letter
from pipeline.streams.cluster import Cluster
from pipeline.streams.publisher import Publisher
from schemas.topics import DEAD_LETTERS

log = logging.getLogger(__name__)

_CHECK_IN_EVERY_S = 2.0
# A message that has waited this long in the outbox was left by a worker that died.
_ABANDONED_AFTER_S = 3.0
_UNREADY_AFTER_S = 120.0


class RestartError(DuetimeError):
    """The network or a topic was replaced, so the worker must start afresh."""


class Worker:
    """One process of a role. Call its methods from one thread at a time."""

    def __init__(
        self,
        settings: Settings,
        role: str,
        database: Database,
        cluster: Cluster,
        publisher: Publisher,
    ) -> None:
        self.settings = settings
        self.role = role
        self.database = database
        self.publisher = publisher
        self.worker_id = f"{role}-{socket.gethostname()}-{os.getpid()}"
        self._cluster = cluster
        self._topic_ids = cluster.create_topics()
        self._partitions: int | None = None  # None until it has joined its group
        self._checked_in_at = 0.0
        if settings.metrics_port:
            metrics.serve_metrics(settings.host, settings.metrics_port, self.is_ready)
        self.stored = _wait_for_network(database)

    @classmethod
    @contextmanager
    def start(cls, settings: Settings, role: str) -> Iterator["Worker"]:
        with (
            Database(settings) as database,
            Cluster(settings) as cluster,
            Publisher(settings) as publisher,
        ):
            migrate(database)
            worker = cls(settings, role, database, cluster, publisher)
            try:
                yield worker
            finally:
                with suppress(ServerError), database.transaction() as cursor:
                    activity.report_gone(cursor, worker.worker_id)

    def process(self, messages: Sequence[Message], handle: Callable[[Batch], None]) -> Batch:
        """Run `handle` on the messages that are new, in the transaction that marks them done.

        `handle` runs again if the transaction fails, so it must change nothing but the batch and
        the database. With no messages, this commits and publishes a timer's work the same way.
        """

        def transact(cursor: Cursor) -> tuple[Batch, dict[int, outbox.Outgoing]]:
            self._check_network(cursor)
            # Skipping what is stored makes a redelivery, or a retry of a lost commit, harmless.
            batch = Batch(cursor, self._claim(cursor, messages))
            handle(batch)
            self._record_outcomes(batch)
            # Through the outbox, a crash can neither lose a message nor publish an uncommitted one.
            ids = outbox.add_to_outbox(cursor, batch.outgoing)
            return batch, dict(zip(ids, batch.outgoing, strict=True))

        started = time.monotonic()
        if messages:
            # Offsets of a re-created topic, taken for the old one's, would skip or repeat records.
            self._check_topics({message.topic for message in messages})
        batch, waiting = self.database.run(transact)
        self._publish(waiting)
        if messages:
            _measure(batch, time.monotonic() - started)
        return batch

    def assigned(self, partitions: int) -> dict[Partition, int]:
        """Call when partitions are assigned. Returns the offsets to resume from."""
        log.info("partitions assigned", extra={"partitions": partitions})
        self._partitions, self._checked_in_at = partitions, 0.0
        return self.database.run(lambda cursor: read_offsets(cursor, self._topic_ids))

    def check_in(self) -> None:
        """Call often. Shows that the worker is alive, and notices what others have changed."""
        if time.monotonic() - self._checked_in_at < _CHECK_IN_EVERY_S:
            return
        self._check_topics(self._topic_ids)
        self.database.run(self._report_alive)
        self.publish_abandoned(_ABANDONED_AFTER_S)
        self._checked_in_at = time.monotonic()

    def publish_abandoned(self, older_than_s: float) -> None:
        while waiting := self.database.run(
            lambda cursor: outbox.read_outbox(cursor, older_than_s=older_than_s)
        ):
            self._publish(waiting)

    def is_ready(self) -> bool:
        checked_in = (
            self._checked_in_at and time.monotonic() - self._checked_in_at < _UNREADY_AFTER_S
        )
        return self._partitions is not None and bool(checked_in)

    def _claim(self, cursor: Cursor, messages: Sequence[Message]) -> list[Message]:
        ends: dict[Partition, int] = {}
        for topic, partition, offset, _, _ in messages:
            ends[topic, partition] = max(ends.get((topic, partition), 0), offset + 1)
        expected = advance_offsets(cursor, self._topic_ids, ends)
        fresh = []
        for message in messages:
            # Moving `expected` along also drops a repeat within the batch, as after a rebalance.
            if message.offset >= expected[message.topic, message.partition]:
                expected[message.topic, message.partition] = message.offset + 1
                fresh.append(message)
        return fresh

    def _record_outcomes(self, batch: Batch) -> None:
        add_dead_letters(batch.cursor, batch.refused)
        for refused in batch.refused:
            batch.publish(DEAD_LETTERS, dead_letter(refused, self.settings.topic_prefix))
        partition = batch.messages[0].partition if batch.messages else 0
        activity.add_to_counters(batch.cursor, partition, +batch.counts)

    def _publish(self, waiting: Mapping[int, outbox.Outgoing]) -> None:
        if not waiting:
            return
        for message in waiting.values():
            self.publisher.send(message)
        self.publisher.flush()
        self.database.run(partial(outbox.remove_from_outbox, ids=list(waiting)), autocommit=True)

    def _report_alive(self, cursor: Cursor) -> None:
        self._check_network(cursor)
        if self._partitions is not None:
            activity.report_alive(cursor, self.worker_id, self.role, self._partitions)

    def _check_network(self, cursor: Cursor) -> None:
        if network_version(cursor) != self.stored.version:
            raise RestartError("a new network was imported")

    def _check_topics(self, names: Collection[str]) -> None:
        if self._cluster.topic_ids(names) != {name: self._topic_ids[name] for name in names}:
            raise RestartError("a topic was deleted or re-created")


def _wait_for_network(database: Database) -> StoredNetwork:
    if (stored := database.run(read_network)) is None:
        log.warning("waiting for a network: run `duetime network import FILE`")
    while stored is None:
        time.sleep(1)
        stored = database.run(read_network)
    return stored


def _measure(batch: Batch, seconds: float) -> None:
    metrics.BATCH_SECONDS.observe(seconds)
    for topic in {message.topic for message in batch.messages}:
        metrics.RECORDS.labels(topic).inc(batch.counts[topic])
    for refused in batch.refused:
        metrics.DEAD_LETTERS.labels(refused.topic).inc()
    if batch.refused:
        first = batch.refused[0]
        fields = {"count": len(batch.refused), "topic": first.topic, "first_reason": first.reason}
        log.warning("records went to dead-letters", extra=fields)
