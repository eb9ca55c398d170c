"""Reading a topic from outside any consumer group, as `watch`, replay and the map do."""

import time
from collections.abc import Iterable
from typing import Any, Self

from kafka import KafkaConsumer, TopicPartition

from pipeline.errors import ServerDownError
from pipeline.settings import Settings
from pipeline.store.offsets import Partition
from pipeline.streams.clients import connect_consumer, kafka_failures
from schemas.decoding import Refusal, decode
from schemas.topics import Topic


class Subscriber:
    """Sees every message sent after it is made, or all that the topic holds."""

    def __init__(self, settings: Settings, topic: Topic, *, from_start: bool = False) -> None:
        self._settings = settings
        self._topic = topic
        self._consumer = connect_consumer(settings, max_poll_records=2000)
        with kafka_failures(settings):
            partitions = _partitions(self._consumer, settings, [topic])
            ends = {} if from_start else end_offsets(settings, [topic])
            self._consumer.assign(list(partitions))
            for partition, ours in partitions.items():
                self._consumer.seek(partition, ends.get(ours, 0))

    def poll_values(self, timeout_s: float) -> list[bytes]:
        with kafka_failures(self._settings):
            batches = self._consumer.poll(timeout_ms=int(timeout_s * 1000))
        return [record.value for batch in batches.values() for record in batch]

    def poll(self, timeout_s: float) -> list[Any]:
        """The topic's messages. Anything else that somebody has put there is passed over."""
        messages = []
        for value in self.poll_values(timeout_s):
            try:
                messages += decode(value, self._topic.message)
            except ValueError:
                continue
        return [message for message in messages if not isinstance(message, Refusal)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()


def end_offsets(settings: Settings, topics: Iterable[Topic]) -> dict[Partition, int]:
    """The offset that each partition's next message will get."""
    consumer = connect_consumer(settings)
    try:
        with kafka_failures(settings):
            partitions = _partitions(consumer, settings, topics)
            consumer.assign(list(partitions))
            # The embedded broker's answer to this may be short. A fetch from there tells the truth.
            for partition, offset in consumer.end_offsets(list(partitions)).items():
                consumer.seek(partition, offset)
            deadline = time.monotonic() + 10
            while any(consumer.highwater(partition) is None for partition in partitions):
                if time.monotonic() > deadline:
                    raise ServerDownError(f"Kafka at {settings.kafka} does not answer fetches")
                consumer.poll(timeout_ms=20)
            return {ours: consumer.highwater(partition) for partition, ours in partitions.items()}
    finally:
        consumer.close()


def _partitions(
    consumer: KafkaConsumer, settings: Settings, topics: Iterable[Topic]
) -> dict[TopicPartition, Partition]:
    return {
        TopicPartition(settings.topic(topic), number): (topic.name, number)
        for topic in topics
        for number in sorted(consumer.partitions_for_topic(settings.topic(topic)) or ())
    }
