"""A worker's place in its partitions: where it resumes, and which messages are new to it."""

import logging
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial

from pipeline.errors import DuetimeError
from pipeline.settings import Settings
from pipeline.store import offsets
from pipeline.store.database import Cursor, Database
from pipeline.store.losses import add_loss
from pipeline.store.offsets import Advance, Partition
from pipeline.store.read_marks import prune_marks
from pipeline.streams import metrics
from pipeline.streams.batch import Message
from pipeline.streams.cluster import Cluster
from pipeline.streams.log_audit import LogAudit, MissingRange, digests
from pipeline.streams.log_reader import LogReader

log = logging.getLogger(__name__)


class RestartError(DuetimeError):
    """The network or a topic was replaced, so the worker must start afresh."""


class StalePositionError(DuetimeError):
    """The consumer must drop what it has fetched, and seek to where `Worker.resume` says."""


class Bookmarks:
    def __init__(self, settings: Settings, database: Database, cluster: Cluster) -> None:
        self._settings, self._database, self._cluster = settings, database, cluster
        self._topic_ids = cluster.create_topics()
        self._audited: Collection[Partition] = ()
        self._leadership: dict[str, object] = {}  # by topic, as it was at the audit
        self.partition_counts: dict[str, int] = {}  # of the topics that were checked

    def resume(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """Where to read each from, after making up for whatever its log has lost."""
        self._audited, self._leadership = (), {}
        leadership = self._describe({topic for topic, _ in partitions})
        stored = self.read()
        with LogReader(self._settings) as reader:
            losses = {
                one: LogAudit(
                    self._database, reader, one, self._topic_ids[one[0]], extent
                ).find_loss(stored.get(one, 0))
                for one, extent in reader.extents(partitions).items()
            }
        self._describe(leadership)  # a topic that was re-created meanwhile has lost nothing
        for partition, loss in losses.items():
            if loss and not self._accept(partition, stored.get(partition, 0), loss):
                return self.resume(partitions)
        self._audited, self._leadership = set(partitions), leadership
        stored = self.read()
        return {partition: stored.get(partition, 0) for partition in partitions}

    def read(self) -> dict[Partition, int]:
        return self._database.run(partial(offsets.read_offsets, topic_ids=self._topic_ids))

    def check(self, topics: Collection[str] | None = None) -> None:
        """Raise unless all that was fetched so far came from the logs that `resume` looked at."""
        for topic, leadership in self._describe(topics or self._topic_ids).items():
            if self._leadership.get(topic, leadership) != leadership:
                raise StalePositionError(f"a broker of {topic} has changed or restarted")

    def claim(
        self, cursor: Cursor, messages: Sequence[Message], *, expect_repeats: bool
    ) -> list[Message]:
        """Move the offsets past these messages. Returns those that no worker has stored yet."""
        partitions = {(message.topic, message.partition) for message in messages}
        stored = offsets.lock_offsets(cursor, self._topic_ids, partitions)
        ends, fresh, by_partition = dict(stored), [], defaultdict(list)
        for message in messages:
            # Moving `ends` along also drops a repeat within the batch.
            if message.offset >= ends[partition := (message.topic, message.partition)]:
                ends[partition] = message.offset + 1
                fresh.append(message)
                by_partition[partition].append(message)
            elif partition in self._audited and not expect_repeats:
                # Only an audit can tell a repeat from a new message with a used offset.
                raise StalePositionError(f"{message.topic} is stored past what was fetched")
        advances = {
            one: Advance(stored[one], ends[one], digests(new) if one in self._audited else None)
            for one, new in by_partition.items()
        }
        offsets.advance_offsets(cursor, self._topic_ids, advances)
        return fresh

    def pass_over(self, cursor: Cursor, ends: Mapping[Partition, int]) -> None:
        stored = offsets.lock_offsets(cursor, self._topic_ids, ends)
        advances = {
            one: Advance(stored[one], end, b"") for one, end in ends.items() if end > stored[one]
        }
        offsets.advance_offsets(cursor, self._topic_ids, advances)

    def prune(self, cursor: Cursor) -> None:
        prune_marks(cursor, self._topic_ids, self._audited)

    def _describe(self, topics: Collection[str]) -> dict[str, object]:
        found = self._cluster.describe(topics) if topics else {}
        if any(one not in found or found[one].topic_id != self._topic_ids[one] for one in topics):
            raise RestartError("a topic was deleted or re-created")
        self.partition_counts |= {topic: found[topic].partition_count for topic in topics}
        return {topic: found[topic].leadership for topic in topics}

    def _accept(self, partition: Partition, stored: int, loss: MissingRange) -> bool:
        """False if another worker has moved the offset since it was audited."""

        def move(cursor: Cursor) -> bool:
            if offsets.lock_offsets(cursor, self._topic_ids, [partition])[partition] != stored:
                return False
            offsets.reset_offset(
                cursor, self._topic_ids[partition[0]], partition[1], loss.resume_at
            )
            add_loss(cursor, loss.description)
            return True

        if moved := self._database.run(move):
            log.error("%s", loss.description)
            metrics.LOSSES.labels(partition[0]).inc()
        return moved
