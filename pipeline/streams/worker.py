"""What every role shares: its connections, and the commit order that makes it exactly-once."""

import itertools
import logging
import os
import socket
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from pipeline.errors import ServerDownError, ServerError
from pipeline.retries import retry
from pipeline.settings import Settings
from pipeline.store import activity, outbox
from pipeline.store.database import Cursor, Database
from pipeline.store.dead_letters import add_dead_letters
from pipeline.store.losses import prune_losses
from pipeline.store.migrations import migrate
from pipeline.store.networks import StoredNetwork, network_version, read_network
from pipeline.store.offsets import Partition
from pipeline.streams import metrics
from pipeline.streams.batch import Batch, Message, dead_letter
from pipeline.streams.bookmarks import Bookmarks, RestartError, StalePositionError
from pipeline.streams.cluster import Cluster
from pipeline.streams.delivery import Delivery
from pipeline.streams.publisher import Publisher
from schemas.topics import DEAD_LETTERS, Topic

__all__ = ["RestartError", "StalePositionError", "Worker"]

log = logging.getLogger(__name__)

_CHECK_IN_EVERY_S = 2.0
# A message that has waited this long in the outbox was left by a worker that died.
_ABANDONED_AFTER_S = 3.0
_JOIN_WITHIN_S = 90.0
_PRUNE_EVERY_S = 20.0
_UNREADY_AFTER_S = 120.0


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
        self.group_id = f"{settings.topic_prefix}.{role}"
        self.worker_id = f"{role}-{socket.gethostname()}-{os.getpid()}"
        self._bookmarks = Bookmarks(settings, database, cluster)
        self._delivery = Delivery(database, publisher)
        self._partitions: int | None = None  # None until it has joined its group
        self._checked_in_at = self._pruned_at = 0.0
        if settings.metrics_port:
            metrics.serve_metrics(settings.host, settings.metrics_port, self.is_ready)
        self.stored = _wait_for_network(database)
        self._join_by = time.monotonic() + _JOIN_WITHIN_S + settings.session_timeout_s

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
                worker._delivery.finish()
            finally:
                with suppress(ServerError), database.transaction() as cursor:
                    activity.report_gone(cursor, worker.worker_id)

    def process(
        self, messages: Sequence[Message], handle: Callable[[Batch], None], *, wait: bool = True
    ) -> Batch:
        """Run `handle` on the messages that are new, in the transaction that marks them done.

        `handle` runs again if the transaction fails, so it must change nothing but the batch and
        the database. With no messages, this commits and publishes a timer's work the same way.
        StalePositionError means that none of the messages was processed. Without `wait`, what was
        committed is published while the caller goes on.
        """
        attempts = itertools.count()

        def transact(cursor: Cursor) -> tuple[Batch, dict[int, outbox.Outgoing]]:
            self._check_network(cursor)
            # Skipping what is stored makes a redelivery, or a retry of a lost commit, harmless.
            fresh = self._bookmarks.claim(cursor, messages, expect_repeats=next(attempts) > 0)
            batch = Batch(cursor, fresh)
            handle(batch)
            self._record_outcomes(batch)
            # Through the outbox, a crash can neither lose a message nor publish an uncommitted one.
            ids = outbox.add_to_outbox(cursor, batch.outgoing)
            return batch, dict(zip(ids, batch.outgoing, strict=True))

        started = time.monotonic()
        if messages:
            # Offsets of a re-created or cut log, taken for the old one's, would skip records.
            self._bookmarks.check({message.topic for message in messages})
        batch, waiting = self.database.run(transact)
        self._delivery.publish(waiting, meanwhile=not wait)
        if messages:
            _measure(batch, time.monotonic() - started)
        return batch

    def pass_over(self, ends: Mapping[Partition, int]) -> None:
        """Move offsets past what is no message, such as a commit. All before must be processed."""
        self._bookmarks.check({topic for topic, _ in ends})
        self.database.run(partial(self._bookmarks.pass_over, ends=ends))

    def resume(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """The offsets to read from. Call it on assignment, and whenever a position is in doubt."""
        log.info("partitions assigned", extra={"partitions": len(partitions)})
        resume = partial(self._bookmarks.resume, partitions)
        offsets = retry(resume, on=ServerDownError, for_s=self.settings.retry_s)
        self._partitions, self._checked_in_at = len(partitions), 0.0
        return offsets

    def stored_offsets(self) -> dict[Partition, int]:
        """How far each partition is processed, by any worker."""
        return self._bookmarks.read()

    def partition_count(self, topic: Topic) -> int:
        """As of the last batch that held the topic, or 0 before the first."""
        return self._bookmarks.partition_counts.get(topic.name, 0)

    def check_in(self) -> None:
        """Call often. Shows that the worker is alive, and notices what others have changed."""
        if time.monotonic() - self._checked_in_at < _CHECK_IN_EVERY_S:
            return
        self._bookmarks.check()
        self.database.run(self._report_alive)
        if time.monotonic() - self._pruned_at > _PRUNE_EVERY_S:
            self.database.run(self._prune)
            self._pruned_at = time.monotonic()
        self.publish_abandoned(_ABANDONED_AFTER_S)
        self._checked_in_at = time.monotonic()
        if self._partitions is None and self._checked_in_at > self._join_by:
            self._join_by = self._checked_in_at + _JOIN_WITHIN_S
            log.warning("Kafka has not let us join the group %s yet", self.group_id)

    def publish_abandoned(self, older_than_s: float) -> None:
        self._delivery.publish_abandoned(older_than_s)

    def is_ready(self) -> bool:
        checked_in = (
            self._checked_in_at and time.monotonic() - self._checked_in_at < _UNREADY_AFTER_S
        )
        return self._partitions is not None and bool(checked_in)

    def _record_outcomes(self, batch: Batch) -> None:
        add_dead_letters(batch.cursor, batch.refused)
        for refused in batch.refused:
            batch.publish(DEAD_LETTERS, dead_letter(refused, self.settings.topic_prefix))
        partition = batch.messages[0].partition if batch.messages else 0
        activity.add_to_counters(batch.cursor, partition, +batch.counts)

    def _prune(self, cursor: Cursor) -> None:
        self._bookmarks.prune(cursor)
        prune_losses(cursor, keep_days=self.settings.keep_trips_days)

    def _report_alive(self, cursor: Cursor) -> None:
        self._check_network(cursor)
        if self._partitions is not None:
            activity.report_alive(cursor, self.worker_id, self.role, self._partitions)
        outbox.release_held(cursor, keep_days=self.settings.keep_trips_days)

    def _check_network(self, cursor: Cursor) -> None:
        if network_version(cursor) != self.stored.version:
            raise RestartError("a new network was imported")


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
