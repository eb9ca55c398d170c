"""Reading a topic from outside any consumer group, as `watch`, replay and the map do."""

from typing import Any, Self

from kafka import TopicPartition

from pipeline.settings import Settings
from pipeline.streams.clients import connect_consumer, kafka_failures
from pipeline.streams.log_reader import LogReader
from schemas.decoding import Refusal, decode
from schemas.topics import Topic


class Subscriber:
    """Sees every message sent after it is made, or all that the topic holds."""

    def __init__(self, settings: Settings, topic: Topic, *, from_start: bool = False) -> None:
        self._settings = settings
        self._topic = topic
        self._consumer = connect_consumer(settings, max_poll_records=2000)
        with LogReader(settings) as reader:
            extents = reader.extents(reader.partitions([topic]))
        offsets = {
            TopicPartition(settings.topic(topic), number): extent.start
            if from_start
            else extent.stop
            for (_, number), extent in extents.items()
        }
        with kafka_failures(settings):
            self._consumer.assign(list(offsets))
            for partition, offset in offsets.items():
                self._consumer.seek(partition, offset)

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
