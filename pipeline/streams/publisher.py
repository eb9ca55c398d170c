"""Sending to our topics, and knowing that it arrived."""

import itertools
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any, Self

import msgspec
from kafka import KafkaProducer, errors

from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.store.offsets import Partition
from pipeline.store.outbox import Outgoing
from pipeline.streams.clients import MESSAGE_REFUSALS, connect, home_partition, kafka_failures
from schemas.topics import BY_NAME, MAX_MESSAGE_BYTES, SENSOR_READINGS, Topic

# Arrays cost the broker and the roles far less than single records do.
_ARRAY_RECORDS = 2000
# `flush` cuts it short, so what is sent together goes in one request and waits for nothing.
_LINGER_MS = 20
# kafka-python's buffer has no limit of its own.
_MAX_UNCONFIRMED_BYTES = 8_000_000
# The topic names no key, but a replay counts on each sensor's readings staying in order.
_KEYS = {SENSOR_READINGS.name: attrgetter("sensor_id", "segment_id", "lat", "lon")}


class Publisher:
    """Acknowledged by all replicas, idempotent, and safe to share between threads."""

    def __init__(self, settings: Settings, *, compress: bool = False) -> None:
        self._settings = settings
        self._compress = compress
        self._producer = self._connect()
        self._lock = threading.RLock()
        self._turn = itertools.count()
        self._unconfirmed: list[tuple[str, Any]] = []
        self._unconfirmed_bytes = 0
        self.end_offsets: dict[Partition, int] = {}  # just past what `flush` has confirmed

    def send(self, message: Outgoing) -> None:
        with self._lock, kafka_failures(self._settings):
            self._unconfirmed.append((message.topic, self._hand_over(message)))
            self._unconfirmed_bytes += len(message.value)
            if self._unconfirmed_bytes > _MAX_UNCONFIRMED_BYTES:
                self.flush()

    def send_records(self, topic: Topic, records: Sequence[Any]) -> None:
        """Send messages in arrays, each record to the partition of its key."""
        for partition, group in self._by_partition(topic, records).items():
            for value in _arrays(group):
                chosen = next(self._turn) if partition is None else partition
                self.send(Outgoing(topic.name, value, partition=chosen))

    def flush(self) -> None:
        """Return once the broker has everything; raise ServerError if it does not."""
        with self._lock, kafka_failures(self._settings):
            unconfirmed, self._unconfirmed, self._unconfirmed_bytes = self._unconfirmed, [], 0
            self._send_now()
            for topic, sent in unconfirmed:
                stored = sent.get()
                self.end_offsets[topic, stored.partition] = stored.offset + 1

    def deliver(self, messages: Mapping[int, Outgoing]) -> dict[int, str]:
        """Return once the broker has each message or has refused it, with the reasons by id."""
        refusals: dict[int, str] = {}
        with self._lock, kafka_failures(self._settings):
            precedents: list[tuple[Outgoing, Exception]] = []
            # A refusal fails the messages around it too, so each that failed is tried alone.
            for one in self._attempt(messages):
                message = messages[one]
                error = next(
                    (why for was, why in precedents if _fails_too(message, was, why)), None
                )
                if error is None and (error := self._attempt({one: message}).get(one)):
                    if not isinstance(error, MESSAGE_REFUSALS):
                        raise error
                    precedents.append((message, error))
                if error:
                    refusals[one] = str(error)
        return refusals

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self.flush()
        finally:
            self._close()

    def _close(self) -> None:
        # What is unsent by then is in the outbox still, or its sender has been told.
        with suppress(errors.KafkaTimeoutError):
            self._producer.close(timeout=1)

    def _connect(self) -> KafkaProducer:
        timeout_ms = int(max(self._settings.retry_s, 12) * 1000)
        return connect(
            KafkaProducer,
            self._settings,
            acks="all",
            enable_idempotence=True,
            allow_auto_create_topics=False,
            compression_type="lz4" if self._compress else None,
            linger_ms=_LINGER_MS,
            request_timeout_ms=10_000,
            delivery_timeout_ms=timeout_ms,
            max_block_ms=timeout_ms,
            metrics_enabled=False,
        )

    def _hand_over(self, message: Outgoing) -> Any:
        name, partition = self._settings.topic(BY_NAME[message.topic]), message.partition
        if partition is not None:
            partition %= len(self._producer.partitions_for(name))
        return self._producer.send(name, message.value, message.key, partition=partition)

    def _send_now(self) -> None:
        # Raised when a batch is split to fit the topic's limit. Each message's future still tells.
        with suppress(errors.UnknownError):
            self._producer.flush()

    def _attempt(self, messages: Mapping[int, Outgoing]) -> dict[int, Exception]:
        """The failures, in order. Raises if the broker could not be reached."""
        sent, failures = {}, {}
        for one, message in messages.items():
            try:
                sent[one] = self._hand_over(message)
            except MESSAGE_REFUSALS as error:
                failures[one] = error
        self._send_now()
        for one, future in sent.items():
            try:
                future.get()
            except errors.RetriableError:
                raise
            except errors.KafkaError as error:
                failures[one] = error
        if failures:
            # After one refusal, kafka-python's idempotent producer fails all that it is given.
            self._close()
            self._producer = self._connect()
        return {one: failures[one] for one in messages if one in failures}

    def _partition_count(self, name: str) -> int:
        with kafka_failures(self._settings):
            return len(self._producer.partitions_for(name))

    def _by_partition(self, topic: Topic, records: Sequence[Any]) -> Mapping[int | None, Any]:
        key_of = _KEYS.get(topic.name, topic.key and attrgetter(topic.key))
        if not key_of:
            return {None: records}
        count = self._partition_count(self._settings.topic(topic))
        partitions: dict[Any, int] = {}
        groups: dict[int | None, list[Any]] = defaultdict(list)
        for record in records:
            if (key := key_of(record)) not in partitions:
                partitions[key] = home_partition(str(key), count)
            groups[partitions[key]].append(record)
        return groups


def outgoing(topic: Topic, message: Any) -> Outgoing:
    """One message by itself, under its topic's key."""
    key = str(getattr(message, topic.key)).encode() if topic.key else None
    return Outgoing(topic.name, msgspec.json.encode(message), key)


def _fails_too(message: Outgoing, refused: Outgoing, error: Exception) -> bool:
    """Whether one refusal settles another message, so that thousands need not each be tried."""
    if message.topic != refused.topic:
        return False
    if isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
        return len(message.value) >= len(refused.value)
    if isinstance(error, errors.InvalidRecordError | errors.CorruptRecordError):
        return message.key is None and refused.key is None  # as a compacted topic refuses them
    return True


def _arrays(records: Sequence[Any], size: int = _ARRAY_RECORDS) -> Iterator[bytes]:
    for start in range(0, len(records), size):
        part = records[start : start + size]
        value = msgspec.json.encode(part)
        if len(value) <= MAX_MESSAGE_BYTES:
            yield value
        elif len(part) > 1:
            yield from _arrays(part, len(part) // 2)
        else:
            raise InputError(
                f"a record has {len(value):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
            )
