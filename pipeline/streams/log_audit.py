"""Holds a stored offset against the partition's log, which may have lost its head or its tail.

Retention takes the head. A power cut or an unclean election can take the tail, and new messages
then get offsets that we have passed. The topic's id shows neither.
"""

import zlib
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pipeline.store import read_marks
from pipeline.store.database import Database
from pipeline.store.offsets import DIGEST, Partition, last_advanced
from pipeline.streams.batch import Message
from pipeline.streams.log_reader import LogReader


def digests(messages: Iterable[Message]) -> bytes:
    sums = [
        zlib.crc32(value or b"", (timestamp * 1_000_003 + offset) & 0xFFFFFFFF)
        for _, _, offset, _, value, timestamp in messages
    ]
    return np.array(sums, DIGEST).tobytes()


@dataclass(frozen=True)
class MissingRange:
    resume_at: int
    description: str


@dataclass(frozen=True)
class LogAudit:
    database: Database
    reader: LogReader
    partition: Partition
    topic_id: str
    extent: range

    def find_loss(self, stored: int) -> MissingRange | None:
        """`stored` must have been read before `extent` was."""
        name = f"{self.partition[0]} partition {self.partition[1]}"
        if stored < self.extent.start:
            return MissingRange(self.extent.start, describe_expiry(name, stored, self.extent.start))
        if stored <= self.extent.stop and not self._is_replaced(stored):
            return None
        cut, is_exact = self._find_cut(min(stored, self.extent.stop))
        description = (
            f"Kafka lost the end of {name}, from offset {cut:,}. What it held before {stored:,} "
            f"is stored, and anything later is gone. Reading resumes at {cut:,}"
        )
        if not is_exact:
            description += ", judged by timestamps, so a few messages may be missed or repeated"
        return MissingRange(cut, description)

    def _is_replaced(self, end: int) -> bool:
        """Only a digest may say so: a sender's fast clock must not have its records read twice."""
        last = self._last_before(end)
        return last is not None and self._has_digest(last) is False

    def _find_cut(self, end: int) -> tuple[int, bool]:
        """The offset after the last message that we had read, and whether digests showed it."""
        start = self.extent.start
        marked = self.database.run(lambda cursor: read_marks.first_marked(cursor, *self._key))
        first = end if marked is None else min(max(marked, start), end)
        if (cut := self._first_unread(first, end)) > first:
            last = self._last_before(cut)
            return cut, last is None or self._has_digest(last) is not None
        return self._first_unread(start, first), first == start

    def _first_unread(self, start: int, end: int) -> int:
        return start + bisect_left(range(start, end), True, key=self._is_unread)

    def _is_unread(self, offset: int) -> bool:
        """Whether the message at this offset, or else the one before it, is new to us."""
        if (message := self._last_before(offset + 1)) is None:
            return False
        if (known := self._has_digest(message)) is not None:
            return not known
        advanced_at = self.database.run(lambda cursor: last_advanced(cursor, *self._key))
        return message.timestamp / 1000 > advanced_at

    def _last_before(self, end: int) -> Message | None:
        return self.reader.last_message(self.partition, range(self.extent.start, end))

    def _has_digest(self, message: Message) -> bool | None:
        [digest] = np.frombuffer(digests([message]), DIGEST).tolist()
        return self.database.run(
            lambda cursor: read_marks.has_digest(cursor, *self._key, message.offset, digest)
        )

    @property
    def _key(self) -> tuple[str, int]:
        return self.topic_id, self.partition[1]


def describe_expiry(name: str, start: int, end: int) -> str:
    return (
        f"up to {end - start:,} messages of {name} expired before they were read "
        f"(offsets {start:,} to {end - 1:,})"
    )
