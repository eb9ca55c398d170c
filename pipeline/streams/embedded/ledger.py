"""What the embedded broker's topics hold, as far as its clients' requests have shown."""

import struct
import threading
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kafka.protocol.admin import CreateTopicsResponse, DeleteGroupsResponse
from kafka.protocol.consumer import OffsetFetchRequest, OffsetFetchResponse
from kafka.protocol.producer import ProduceRequest, ProduceResponse

from pipeline.streams.embedded.record_batches import SMALL_BATCH_BYTES

_NO_OFFSET = -1


class Appended(NamedTuple):
    offset: int  # its first
    size: int


class Commit(NamedTuple):
    offset: int
    metadata: str | None


@dataclass
class TopicLedger:
    partitions: dict[int, list[Appended]] = field(default_factory=lambda: defaultdict(list))
    small_batches: int = 0  # sent since the topic was last rewritten
    # By group and partition. A rewrite takes them from the broker, which lets only members commit.
    commits: dict[tuple[str, int], Commit] = field(default_factory=dict)


class Ledger:
    def __init__(self) -> None:
        self._topics: dict[str, TopicLedger] = defaultdict(TopicLedger)
        self._lock = threading.Lock()

    def of(self, topic: str) -> TopicLedger:
        with self._lock:
            return self._topics[topic]

    def observe(self, request: bytes, answer: bytes) -> bytes:
        """Take note of an exchange with the broker. Returns the answer that the client is due."""
        kind, version = int.from_bytes(request[:2]), int.from_bytes(request[2:4])

        def decoded(message: Any, frame: bytes) -> Any:
            return message.decode(frame, version=version, header=True)

        # The broker has acted on it, so a request that we cannot read is still answered.
        with self._lock, suppress(ValueError, IndexError, struct.error):
            match kind:
                case ProduceRequest.API_KEY:
                    self._append(decoded(ProduceRequest, request), decoded(ProduceResponse, answer))
                case CreateTopicsResponse.API_KEY:
                    for topic in decoded(CreateTopicsResponse, answer).topics:
                        if not topic.error_code:
                            self._topics.pop(topic.name, None)
                case DeleteGroupsResponse.API_KEY:
                    results = decoded(DeleteGroupsResponse, answer).results
                    self._forget_groups({one.group_id for one in results if not one.error_code})
                case OffsetFetchRequest.API_KEY:
                    found = decoded(OffsetFetchResponse, answer)
                    if self._fill_in(decoded(OffsetFetchRequest, request), found):
                        return bytes(found.encode(header=True))
        return answer

    def _append(self, request: Any, answer: Any) -> None:
        sizes = {
            (topic.name, part.index): len(part.records or b"")
            for topic in request.topic_data
            for part in topic.partition_data
        }
        for topic in answer.responses:
            ledger = self._topics[topic.name]
            for part in topic.partition_responses:
                if not part.error_code:
                    appended = Appended(part.base_offset, sizes[topic.name, part.index])
                    ledger.partitions[part.index].append(appended)
                    ledger.small_batches += appended.size < SMALL_BATCH_BYTES

    def _forget_groups(self, groups: set[str]) -> None:
        for ledger in self._topics.values():
            ledger.commits = {k: one for k, one in ledger.commits.items() if k[0] not in groups}

    def _fill_in(self, request: Any, answer: Any) -> bool:
        """False if the answer lacked none of the commits that are kept here."""
        groups = [(one.group_id, one.topics) for one in answer.groups or ()]
        missing = [
            (part, commit)
            for group, topics in groups or [(request.group_id, answer.topics)]
            for topic in topics or ()
            for part in topic.partitions
            if part.committed_offset == _NO_OFFSET
            and (commit := self._topics[topic.name].commits.get((group, part.partition_index)))
        ]
        for part, commit in missing:
            part.committed_offset, part.metadata = commit
        return bool(missing)
