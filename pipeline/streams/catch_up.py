"""When each of a worker's partitions was last stored to its end."""

from collections.abc import Iterable
from typing import NamedTuple

from pipeline.store.offsets import Partition


class LogEnd(NamedTuple):
    offset: int
    answered_at: float  # by the monotonic clock, as all times here are


class CatchUp:
    def __init__(self) -> None:
        self.times: dict[Partition, float | None] = {}  # of every partition that is assigned
        self._answered_at: dict[Partition, float] = {}
        self._goals: dict[Partition, LogEnd] = {}

    def assign(self, partitions: Iterable[Partition]) -> None:
        self.times, self._answered_at, self._goals = dict.fromkeys(partitions), {}, {}

    def note(self, partition: Partition, stored: int, end: LogEnd) -> None:
        """`end` is from the broker's latest answer."""
        before = self._answered_at.setdefault(partition, end.answered_at)
        if before != end.answered_at:
            # An answer may lie unread for long. It is only known to be newer than the one before.
            self._goals.setdefault(partition, LogEnd(end.offset, before))
            self._answered_at[partition] = end.answered_at
        if (goal := self._goals.get(partition)) and stored >= goal.offset:
            self.times[partition] = self._goals.pop(partition).answered_at
