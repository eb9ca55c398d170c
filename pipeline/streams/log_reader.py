"""Looks at what partitions hold, from outside any consumer group."""

import time
from collections.abc import Collection, Iterable
from typing import Self

from kafka import TopicPartition

from pipeline.errors import ServerDownError
from pipeline.settings import Settings
from pipeline.store.offsets import Partition
from pipeline.streams.batch import Message
from pipeline.streams.clients import connect_consumer, kafka_failures
from schemas.topics import BY_NAME, Topic

_ANSWER_WITHIN_S = 20.0
_FETCH_BYTES = 1 << 16


class LogReader:
    """For one look: what it learns of the logs' ends is not refreshed."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._consumer = connect_consumer(
            settings,
            isolation_level="read_committed",
            fetch_max_bytes=_FETCH_BYTES,
            max_poll_records=100,
        )

    def partitions(self, topics: Iterable[Topic]) -> list[Partition]:
        with kafka_failures(self._settings):
            return [
                (topic.name, number)
                for topic in topics
                for number in self._consumer.partitions_for_topic(self._settings.topic(topic)) or ()
            ]

    def extents(self, partitions: Collection[Partition]) -> dict[Partition, range]:
        """From the oldest offset that is kept, up to the one that the next message will get."""
        consumer, theirs = self._consumer, [self._named(one) for one in partitions]
        if not theirs:
            return {}
        with kafka_failures(self._settings):
            consumer.assign(theirs)
            starts = consumer.beginning_offsets(theirs, int(1000 * _ANSWER_WITHIN_S))
            # The embedded broker's answer to this may be short. A fetch from there tells the truth.
            ends = consumer.end_offsets(theirs, int(1000 * _ANSWER_WITHIN_S))
            for partition, offset in ends.items():
                consumer.seek(partition, offset)
            deadline = time.monotonic() + _ANSWER_WITHIN_S
            while any(consumer.highwater(partition) is None for partition in theirs):
                self._check(deadline)
                consumer.poll(timeout_ms=20)
            ends = {one: max(ends[one], consumer.highwater(one)) for one in theirs}
        return {
            ours: range(self._confirmed_start(ours, starts[one]), ends[one])
            for ours, one in zip(partitions, theirs, strict=True)
        }

    def last_message(self, partition: Partition, offsets: range) -> Message | None:
        """The last at these offsets, which must be within the partition's extent."""
        end, width = offsets.stop, 1
        while end > offsets.start:
            start = max(end - width, offsets.start)
            if message := self._read_through(partition, start, end):
                return message
            end, width = start, 4 * width
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def _confirmed_start(self, partition: Partition, start: int) -> int:
        """The embedded broker expires nothing, and names the batch that is oldest by its clock."""
        return 0 if start and self._read_through(partition, start - 1, start) else start

    def _read_through(self, partition: Partition, start: int, end: int) -> Message | None:
        consumer, theirs, last = self._consumer, self._named(partition), None
        deadline = time.monotonic() + _ANSWER_WITHIN_S
        with kafka_failures(self._settings):
            consumer.assign([theirs])
            consumer.seek(theirs, start)
            while (consumer.position(theirs, timeout_ms=1000) or 0) < end:
                self._check(deadline)
                for one in consumer.poll(timeout_ms=20).get(theirs, ()):
                    if one.offset < end:
                        last = Message(*partition, one.offset, one.key, one.value, one.timestamp)
        return last

    def _named(self, partition: Partition) -> TopicPartition:
        return TopicPartition(self._settings.topic(BY_NAME[partition[0]]), partition[1])

    def _check(self, deadline: float) -> None:
        if time.monotonic() > deadline:
            raise ServerDownError(f"Kafka at {self._settings.kafka} does not answer fetches")
