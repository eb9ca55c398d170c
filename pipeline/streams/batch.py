"""A batch of Kafka messages on its way through one transaction."""

import base64
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pipeline.store.database import Cursor
from pipeline.store.dead_letters import Refused
from pipeline.store.outbox import Outgoing
from pipeline.streams.publisher import outgoing
from schemas.decoding import Refusal, decode, is_array, plain_decoder, split
from schemas.messages import DeadLetter
from schemas.topics import Topic

# Escaping can make text six times longer, and the dead letter must itself fit in a message.
_MAX_PUBLISHED_RECORD_BYTES = 100_000
_MAX_REASON_LENGTH = 500


class Message(NamedTuple):
    topic: str  # without the prefix
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: int = -1  # Kafka's, in milliseconds; -1 is its word for none


@dataclass
class Batch:
    """Messages that no worker has stored yet, and what becomes of them."""

    cursor: Cursor
    messages: list[Message]
    outgoing: list[Outgoing] = field(default_factory=list)
    refused: list[Refused] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def publish(self, topic: Topic, message: Any) -> None:
        """Send a message if, and after, the transaction commits."""
        self.outgoing.append(outgoing(topic, message))

    def records(self, topic: Topic, messages: list[Message] | None = None) -> "Records":
        """Decode the topic's messages, or just these of them."""
        return Records(self, topic, self.messages if messages is None else messages)


class Records:
    """One topic's decoded records, in order. Those that do not decode are already refused."""

    def __init__(self, batch: Batch, topic: Topic, messages: list[Message]) -> None:
        self._batch = batch
        self.items: list[Any] = []
        self.origins: list[Message] = []
        self._places: list[int] = []
        self._texts: dict[Message, list[bytes]] = {}
        decode_plain, count = plain_decoder(topic.message), 0
        for message in messages:
            if message.topic != topic.name:
                continue
            if (item := decode_plain(message.value)) is None:
                count += self._add(message, topic)
            else:
                count += 1
                self.items.append(item)
                self.origins.append(message)
                self._places.append(0)
        batch.counts[topic.name] += count

    def refuse(self, reasons: Mapping[int, str]) -> None:
        """Make dead letters of the items at these indices."""
        for index, reason in sorted(reasons.items()):
            self._refuse(self.origins[index], self._places[index], reason)

    def as_given(self) -> list[Any]:
        """Each item as plain JSON, with the fields that its type does not have."""
        plain = {one: decode(one.value, dict[str, Any]) for one in set(self.origins)}
        return [plain[one][place] for one, place in zip(self.origins, self._places, strict=True)]

    def _add(self, message: Message, topic: Topic) -> int:
        try:
            items = decode(message.value, topic.message)
        except ValueError as error:
            self._refuse(message, None, str(error))
            return 1
        places = list(range(len(items)))
        if Refusal in map(type, items):
            for place, item in enumerate(items):
                if isinstance(item, Refusal):
                    self._refuse(message, place, item.reason)
            places = [place for place in places if not isinstance(items[place], Refusal)]
            self.items += [items[place] for place in places]
        else:
            self.items += items
        self.origins += [message] * len(places)
        self._places += places
        return len(items)

    def _refuse(self, message: Message, place: int | None, reason: str) -> None:
        record = message.value or b""
        if place is not None and is_array(record):
            if message not in self._texts:
                self._texts[message] = split(record)
            record = self._texts[message][place]
        else:
            place = None
        # A reason may quote the record, and PostgreSQL's text holds no NUL or lone surrogate.
        reason = reason[:_MAX_REASON_LENGTH].encode(errors="replace").decode().replace("\0", "?")
        self._batch.refused.append(
            Refused(
                message.topic, message.partition, message.offset, place, message.key, record, reason
            )
        )


def dead_letter(refused: Refused, topic_prefix: str) -> DeadLetter:
    shown = refused.record[:_MAX_PUBLISHED_RECORD_BYTES]
    letter = DeadLetter(
        topic=f"{topic_prefix}.{refused.topic}",
        partition=refused.partition,
        offset=refused.offset,
        index=refused.place,
        reason=refused.reason,
        record="",
        truncated=len(shown) < len(refused.record),
    )
    try:
        letter.record = shown.decode()
    except UnicodeDecodeError:
        letter.record, letter.encoding = base64.b64encode(shown).decode(), "base64"
    return letter
