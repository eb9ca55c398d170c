"""Faust's consumer, changed to deliver all that it fetched from a partition as one event.

Faust's cost is per event, and is many times that of storing a record.
"""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiokafka.errors import NoOffsetForPartitionError, OffsetOutOfRangeError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

from pipeline.streams.batch import Message
from pipeline.streams.catch_up import LogEnd

_FAUST_LOG = logging.getLogger("faust")
_FETCH_WAIT_MS = 100
# Small, so that a backlog's partitions keep abreast and a batch touches few bins. Kafka still
# delivers a larger message.
_PARTITION_FETCH_BYTES = 1 << 18
_MOST_MESSAGES = 10_000
_PAUSE_S = 0.02


@dataclass(frozen=True)
class Excerpt:
    """A partition from `start` up to `end`. Some offsets, such as a commit's, hold no message."""

    start: int
    end: int
    messages: list[Message]
    seek: int  # the number of the seek that it follows from
    has_more: bool  # the broker had more to give

    @property
    def has_empty_end(self) -> bool:
        return not self.messages or self.messages[-1].offset + 1 < self.end


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = _FAUST_LOG

    def __post_init__(self) -> None:
        super().__post_init__()
        self.seeks_asked = self.seeks_made = 0
        self._positions: dict[TP, int] = {}
        self.log_ends: dict[TP, LogEnd] = {}
        self._answers: dict[TP, int] = {}

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        # Faust offers no settings for these. Its wait of 1.5 s would delay GPS guidance.
        consumer._fetch_max_wait_ms = _FETCH_WAIT_MS
        consumer._isolation_level = "read_committed"
        consumer._fetch_max_bytes = 4 * _PARTITION_FETCH_BYTES
        consumer._max_partition_fetch_bytes = _PARTITION_FETCH_BYTES
        return consumer

    def _start_thread(self) -> None:
        with suppress(Exception, asyncio.CancelledError):  # or the thread would print it
            super()._start_thread()

    def on_crash(self, msg: str, *fmt: Any, **kwargs: Any) -> None:
        """The default prints a traceback. The error reaches the application, which stops."""

    def raise_group_error(self) -> None:
        # aiokafka keeps it for a poll that Faust never makes, and waits.
        if coordinator := self._consumer and self._consumer._coordinator:
            if error := coordinator._pending_exception:
                raise error
            if coordinator._coordination_task.done():
                coordinator._coordination_task.result()

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._positions = {}
        if not assigned:  # Faust then skips `seek_to_committed`
            self.seeks_asked += 1
        await super().on_partitions_assigned(assigned, generation_id)

    async def seek_to_committed(self) -> Mapping[TP, int]:
        """Kafka's group offsets can run ahead of what is stored, so ask for ours."""
        self.seeks_asked += 1
        return {}

    async def seek_all(self, offsets: Mapping[TP, int], number: int) -> None:
        self._positions = {tp: offsets[tp] for tp in self.assignment() & offsets.keys()}
        for tp, offset in self._positions.items():
            self.seek(tp, offset)
        self.log_ends, self.seeks_made = {}, number

    async def _fetch_records(
        self,
        consumer: Any,
        active_partitions: set[TP],
        timeout: float | None = None,
        max_records: int | None = None,
    ) -> Any:
        if self.seeks_made != self.seeks_asked:
            await asyncio.sleep(_PAUSE_S)
            return {}
        try:
            fetched = await super()._fetch_records(
                consumer, active_partitions, timeout, _MOST_MESSAGES
            )
        except (OffsetOutOfRangeError, NoOffsetForPartitionError):
            self.seeks_asked += 1
            return {}
        assignment = consumer._subscription.subscription.assignment
        excerpts = {}
        for tp, start in self._positions.items():
            if not (assignment.active and (state := assignment.state_value(tp))):
                continue
            if state.lso is not None and state.timestamp != self._answers.get(tp):
                self._answers[tp] = state.timestamp  # aiokafka's, of the broker's latest answer
                self.log_ends[tp] = LogEnd(state.lso, time.monotonic())
            if (end := state.position) > start:
                name = tp.topic.rpartition(".")[2]
                messages = [
                    Message(name, tp.partition, one.offset, one.key, one.value, _timestamp(one))
                    for one in fetched.get(tp, ())
                ]
                has_more = end < (state.lso or 0)
                excerpts[tp] = [Excerpt(start, end, messages, self.seeks_made, has_more)]
                self._positions[tp] = end
        return excerpts


class ExcerptConsumer(driver.Consumer):
    logger = _FAUST_LOG
    _thread: _ConsumerThread

    @property
    def needs_seek(self) -> bool:
        """Nothing is fetched while this holds."""
        return self._thread.seeks_made != self._thread.seeks_asked

    @property
    def seek_number(self) -> int:
        """An excerpt of another number was fetched from a position that is no longer trusted."""
        return self._thread.seeks_asked

    @property
    def log_ends(self) -> dict[TP, LogEnd]:
        """Of the partitions that the broker has answered for since the last seek."""
        return self._thread.log_ends.copy()

    def raise_group_error(self) -> None:
        """Raise whatever keeps the consumer out of its group for good."""
        self._thread.raise_group_error()

    def ask_for_seek(self) -> None:
        self._thread.seeks_asked += 1

    async def seek_all(self, offsets: Mapping[TP, int], number: int) -> None:
        """`number` is the `seek_number` from before the offsets were looked up."""
        self._committed_offset.clear()
        await self._thread.call_thread(self._thread.seek_all, offsets, number)

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, record: Any) -> ConsumerMessage:
        generation = self.app.consumer_generation_id
        return ConsumerMessage(
            *tp,
            record.end - 1,
            0.0,
            0,
            None,
            None,
            record,
            None,
            0,
            0,
            tp,
            generation_id=generation,
        )

    async def _drain_messages(self, fetcher: Any) -> None:
        """Faust's own lists each offset between two events, and drops events after a seek back."""
        while not (self.should_stop or fetcher.should_stop):
            await self.sleep(0)
            async for _, message in self.getmany(timeout=1.0):
                await self.wait_first(self.callback(message), self.suspend_flow.wait())

    def _new_offset(self, tp: TP) -> int | None:
        """The group's offset, which is only for outside tools that watch lag."""
        self._acked_index.pop(tp, None)
        acked, self._acked[tp] = self._acked[tp], []
        return acked[-1] + 1 if acked else None

    def on_buffer_full(self, tp: TP) -> None:
        """A full buffer makes delivery wait. Faust would also stop fetching, for a second."""


def _timestamp(record: Any) -> int:
    return -1 if record.timestamp is None else record.timestamp
