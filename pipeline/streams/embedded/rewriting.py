"""Drops a topic's old messages on the embedded broker, which can only delete a topic whole.

The topic is deleted and made again, and what is kept goes back at the offsets that it had.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kafka import errors
from kafka.protocol import admin, consumer, metadata, producer

from pipeline.errors import ServerError
from pipeline.streams.embedded.frames import FrameSocket
from pipeline.streams.embedded.ledger import Commit
from pipeline.streams.embedded.record_batches import (
    anonymous,
    merged,
    offsets_of,
    placeholders,
    split_batches,
)
from pipeline.streams.pieces import in_pieces

_WAIT_MS = 10_000
_REQUEST_BYTES = 4_000_000
_TOPIC_RESOURCE = 2


@dataclass
class Tail:
    """A partition's batches from `start` up to `end`."""

    start: int
    end: int
    batches: list[bytes]

    def append(self, batch: bytes) -> None:
        if (offsets := offsets_of(batch)).start != self.end:
            raise ServerError(f"a batch is at offset {offsets.start:,}, not at {self.end:,}")
        self.batches.append(batch)
        self.end = offsets.stop


class TopicRewriter:
    """Speaks to the broker itself, past the relay. Raises ServerError or OSError."""

    def __init__(self, broker: FrameSocket, name: str) -> None:
        self._broker, self._name = broker, name

    def describe(self) -> tuple[bytes, int]:
        """The topic's id, and how many partitions it has."""
        wanted = metadata.MetadataRequest.MetadataRequestTopic(name=self._name)
        request = metadata.MetadataRequest(topics=[wanted], allow_auto_topic_creation=False)
        [topic] = self._ask(request, metadata.MetadataResponse, 12).topics
        return _checked(topic).topic_id.bytes, len(topic.partitions)

    def read_on(self, tails: Mapping[int, Tail], *, merge: bool) -> None:
        """Extend each, by partition, to the end that the partition has as this begins."""
        # With a message to give, the broker answers at once.
        last = {number: max(tail.end - 1, 0) for number, tail in tails.items()}
        ends = {part.partition_index: part.high_watermark for part in self._fetch(last, 1)}
        for number, tail in tails.items():
            if tail.end > ends[number]:
                raise ServerError(f"partition {number} ends before offset {tail.end:,}")
            while (was := tail.end) < ends[number]:
                [part] = self._fetch({number: was}, _REQUEST_BYTES)
                batches = split_batches(bytes(part.records or b""))
                for batch in merged(batches) if merge else batches:
                    tail.append(anonymous(batch))
                if tail.end == was:
                    raise ServerError(f"cannot read partition {number} at offset {was:,}")

    def read_commits(self, partitions: int) -> dict[tuple[str, int], Commit]:
        """By group and partition."""
        asking = consumer.OffsetFetchRequest
        topic = asking.OffsetFetchRequestTopic(
            name=self._name, partition_indexes=list(range(partitions))
        )
        return {
            (group.group_id, part.partition_index): Commit(part.committed_offset, part.metadata)
            for group in self._ask(admin.ListGroupsRequest(), admin.ListGroupsResponse, 0).groups
            for found in self._ask(
                asking(group_id=group.group_id, topics=[topic]), consumer.OffsetFetchResponse, 5
            ).topics
            for part in found.partitions
            if part.committed_offset >= 0
        }

    def replace(self, tails: Mapping[int, Tail]) -> bytes:
        """`tails` are of all its partitions. Returns the topic's new id."""
        creating = admin.CreateTopicsRequest
        configs = [creating.CreatableTopic.CreatableTopicConfig(**one) for one in self._configs()]
        topic = creating.CreatableTopic(
            name=self._name,
            num_partitions=len(tails),
            replication_factor=1,
            assignments=[],
            configs=configs,
        )
        deleting = admin.DeleteTopicsRequest(topic_names=[self._name], timeout_ms=_WAIT_MS)
        _checked(*self._ask(deleting, admin.DeleteTopicsResponse, 3).responses)
        request = creating(topics=[topic], timeout_ms=_WAIT_MS)
        created = _checked(*self._ask(request, admin.CreateTopicsResponse, 7).topics)
        for number, tail in tails.items():
            every = [*placeholders(tail.start), *tail.batches]
            for batches in in_pieces(every, map(len, every), _REQUEST_BYTES):
                self._produce(number, batches)
        return created.topic_id.bytes

    def _configs(self) -> list[dict[str, str]]:
        asking = admin.DescribeConfigsRequest
        resource = asking.DescribeConfigsResource(
            resource_type=_TOPIC_RESOURCE, resource_name=self._name, configuration_keys=None
        )
        [found] = self._ask(asking(resources=[resource]), admin.DescribeConfigsResponse, 4).results
        return [{"name": one.name, "value": one.value} for one in found.configs]

    def _fetch(self, offsets: Mapping[int, int], size: int) -> list[Any]:
        topic_type = consumer.FetchRequest.FetchTopic
        parts = [
            topic_type.FetchPartition(
                partition=number, fetch_offset=offset, partition_max_bytes=size
            )
            for number, offset in offsets.items()
        ]
        request = consumer.FetchRequest(
            replica_id=-1,
            max_wait_ms=_WAIT_MS,
            min_bytes=0,
            max_bytes=size,
            topics=[topic_type(topic=self._name, partitions=parts)],
        )
        [topic] = self._ask(request, consumer.FetchResponse, 4).responses
        return [_checked(part) for part in topic.partitions]

    def _produce(self, partition: int, batches: list[bytes]) -> None:
        topic_type = producer.ProduceRequest.TopicProduceData
        part = topic_type.PartitionProduceData(index=partition, records=b"".join(batches))
        request = producer.ProduceRequest(
            acks=-1,
            timeout_ms=_WAIT_MS,
            topic_data=[topic_type(name=self._name, partition_data=[part])],
        )
        [topic] = self._ask(request, producer.ProduceResponse, 7).responses
        offset, due = _checked(*topic.partition_responses).base_offset, offsets_of(batches[0]).start
        if offset != due:
            raise ServerError(f"a batch went back to offset {offset:,}, not to {due:,}")

    def _ask(self, request: Any, answer_type: Any, version: int) -> Any:
        request.API_VERSION = version
        request.with_header(client_id="duetime")
        answer = self._broker.ask(bytes(request.encode(header=True)))
        return answer_type.decode(answer, version=version, header=True)


def _checked(part: Any) -> Any:
    if part.error_code:
        raise ServerError(f"the broker answered {errors.for_code(part.error_code).__name__}")
    return part
