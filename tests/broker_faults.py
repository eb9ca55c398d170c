"""What Apache Kafka can do and the embedded broker cannot, played by editing its traffic."""

import struct
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field

from kafka import errors
from kafka.protocol.consumer import (
    FetchRequest,
    FetchResponse,
    HeartbeatResponse,
    LeaveGroupRequest,
    ListOffsetsRequest,
    ListOffsetsResponse,
)
from kafka.protocol.metadata import FindCoordinatorResponse, MetadataResponse
from kafka.protocol.producer import ProduceRequest, ProduceResponse

from pipeline.stack.broker import EmbeddedBroker
from tests.gateway import Gateway

_EARLIEST = -2


@dataclass
class Log:
    """A partition as clients see it: pieces of the real one, each at offsets of its own."""

    pieces: list = field(default_factory=lambda: [(0, 0)])  # each one's first (seen, real) offset
    end: int = 0  # the real one
    last_batch: int = 0  # the seen offset at which it began

    @property
    def start(self):
        return self.pieces[0][0]

    @property
    def seen_end(self):
        return self.end + self.pieces[-1][0] - self.pieces[-1][1]

    def piece_at(self, offset):
        """What to add to its real offsets, and the seen offset at which it ends."""
        seen, real = [piece for piece in self.pieces if piece[0] <= max(offset, self.start)][-1]
        return seen - real, min((s for s, _ in self.pieces if s > seen), default=float("inf"))

    def cut(self, offset):
        """Lose the tail from an offset at which a sender's batch began."""
        self.pieces = [piece for piece in self.pieces if piece[0] < offset] + [(offset, self.end)]

    def expire(self, up_to):
        """As if messages had come up to this offset, and retention had taken them all."""
        self.pieces = [(up_to, self.end)]


class BrokerFaults:
    def __init__(self):
        self.logs = defaultdict(Log)  # by (topic, partition)
        self.max_bytes = {}  # by topic
        self.unwritable = set()
        self.denied_group = None  # or the start of the names of several
        self.leader_epoch = self.earliest_error = 0

    def edit(self, request):
        """The request to pass on, and a function that edits its answer."""
        key, version = struct.unpack_from(">hh", request)
        moved = any(log.pieces != [(0, 0)] for log in list(self.logs.values()))
        is_denied = (group := self.denied_group) and group.encode() in request
        if is_denied and key == LeaveGroupRequest.API_KEY:  # refused too, so the member stays
            request = request.replace(group.encode(), group.upper().encode())
        for applies, request_type, answer_type, editor in [
            (True, ProduceRequest, ProduceResponse, self._produce),
            (moved, FetchRequest, FetchResponse, self._fetch),
            (
                moved or self.earliest_error,
                ListOffsetsRequest,
                ListOffsetsResponse,
                self._list_offsets,
            ),
            (is_denied, None, FindCoordinatorResponse, self._deny_group),
            (is_denied, None, HeartbeatResponse, self._deny_group),
            (self.leader_epoch, None, MetadataResponse, self._tell_epoch),
        ]:
            if applies and key == answer_type.API_KEY:
                if request_type is None:
                    return request, _on_bytes(editor, answer_type, version)
                decoded = request_type.decode(request, version=version, header=True)
                edit_answer = _on_bytes(editor(decoded), answer_type, version)
                return decoded.encode(header=True), edit_answer
        return request, lambda answer: answer

    def _produce(self, request):
        refused, counts = [], {}
        for topic in request.topic_data:
            for part in list(topic.partition_data):
                counts[topic.name, part.index] = int.from_bytes(part.records[57:61])
                too_large = len(part.records) > self.max_bytes.get(topic.name, float("inf"))
                if too_large or topic.name in self.unwritable:
                    error = errors.MessageSizeTooLargeError
                    error = error if too_large else errors.TopicAuthorizationFailedError
                    refused.append((topic.name, part.index, error.errno))
                    topic.partition_data.remove(part)

        def edit(answer):
            for topic in answer.responses:
                for part in topic.partition_responses:
                    if not part.error_code:
                        log = self.logs[topic.name, part.index]
                        log.end = max(log.end, part.base_offset + counts[topic.name, part.index])
                        part.base_offset += log.seen_end - log.end
                        log.last_batch = part.base_offset
            topic_type = ProduceResponse.TopicProduceResponse
            for name, index, code in refused:
                part = topic_type.PartitionProduceResponse(index=index, error_code=code)
                answer.responses.append(topic_type(name=name, partition_responses=[part]))

        return edit

    def _fetch(self, request):
        asked = {}
        for topic in request.topics:
            for part in topic.partitions:
                shift, end = self.logs[topic.topic, part.partition].piece_at(part.fetch_offset)
                asked[topic.topic, part.partition] = part.fetch_offset, shift, end
                part.fetch_offset = max(part.fetch_offset - shift, 0)

        def edit(answer):
            for topic in answer.responses:
                for part in topic.partitions:
                    log = self.logs[topic.topic, part.partition_index]
                    offset, shift, end = asked[topic.topic, part.partition_index]
                    is_current = log.piece_at(offset) == (shift, end)
                    part.records = _moved(part.records or b"", shift, end) if is_current else b""
                    part.high_watermark += log.seen_end - log.end
                    part.last_stable_offset += log.seen_end - log.end
                    part.log_start_offset = log.start
                    if not log.start <= offset <= part.high_watermark:
                        part.error_code, part.records = errors.OffsetOutOfRangeError.errno, b""

        return edit

    def _list_offsets(self, request):
        asked = {
            (t.name, p.partition_index): p.timestamp for t in request.topics for p in t.partitions
        }

        def edit(answer):
            for topic in answer.topics:
                for part in topic.partitions:
                    log = self.logs[key := (topic.name, part.partition_index)]
                    part.offset = (
                        log.start + self.earliest_error if asked[key] == _EARLIEST else log.seen_end
                    )

        return edit

    def _deny_group(self, answer):
        for one in [answer, *(getattr(answer, "coordinators", None) or ())]:
            one.error_code = errors.GroupAuthorizationFailedError.errno

    def _tell_epoch(self, answer):
        for topic in answer.topics:
            for part in topic.partitions:
                part.leader_epoch = self.leader_epoch


@contextmanager
def faulty_broker(folder):
    """The broker's address, and the gateway before it. Set what it does in `gateway.faults`."""
    gateway = Gateway(faults=BrokerFaults())
    broker = EmbeddedBroker(folder, behind_port=gateway.port)
    gateway.target_port = broker.port
    try:
        yield broker.address, gateway
    finally:
        broker.stop()
        gateway.close()


def _on_bytes(edit, answer_type, version):
    def edit_bytes(answer):
        decoded = answer_type.decode(answer, version=version, header=True)
        edit(decoded)
        return decoded.encode(header=True)

    return edit_bytes


def _moved(records, shift, end):
    """A batch begins with its first offset and its length, which its checksum leaves out."""
    kept, at = [], 0
    while at < len(records):
        offset, length = struct.unpack_from(">qi", records, at)
        if offset + shift < end:
            kept += [struct.pack(">q", offset + shift), records[at + 8 : at + 12 + length]]
        at += 12 + length
    return b"".join(kept)
