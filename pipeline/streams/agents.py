"""Runs a Faust agent that hands batches to blocking code, until it is told to stop or fails."""

import asyncio
import gc
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

from aiokafka import errors
from faust.types import TP

from pipeline.errors import ServerError
from pipeline.store.offsets import Partition
from pipeline.streams.batch import Message
from pipeline.streams.catch_up import CatchUp
from pipeline.streams.faust_app import FaustApp
from pipeline.streams.faust_consumer import ExcerptConsumer
from pipeline.streams.stopping import stop_on_signals
from pipeline.streams.worker import StalePositionError, Worker
from schemas.topics import Topic

T = TypeVar("T")

# Under a backlog, batches grow for as long as they stay quick: each row is then written less often.
_LEAST_FULL_BYTES, _MOST_FULL_BYTES = 12_000_000, 48_000_000
_QUICK_BATCH_S = 3.0
_MESSAGE_OVERHEAD_BYTES = 200
_LINGER_S = 0.1  # lets single records gather, so that they share a transaction
_LINGER_BEHIND_S = 1.0  # lets a backlog fill its batch
_TICK_EVERY_S = 0.5
_STOP_WITHIN_S = 3.0


def run_agent(
    worker: Worker,
    topics: Sequence[Topic],
    handle: Callable[[list[Message]], object],
    tick: Callable[[], object] = lambda: None,
    catch_up: CatchUp | None = None,
) -> None:
    """Call `handle` with each batch, and `tick` twice a second, one at a time on one thread.

    `handle` must pass its messages to `worker.process`, which moves the offsets. An exception
    from either ends the process: an agent that Faust restarted would lose its batch.
    `catch_up` is kept up to date between the calls.
    """
    gc.freeze()  # or each batch's many objects would have the collector walk the whole network
    # Not `asyncio.run`, which would wait a minute for Faust to take leave of a broker that is away.
    asyncio.set_event_loop(loop := asyncio.new_event_loop())
    loop.run_until_complete(_Agent(worker, topics, handle, tick, catch_up or CatchUp()).run())


class _Agent:
    def __init__(
        self,
        worker: Worker,
        topics: Sequence[Topic],
        handle: Callable[[list[Message]], object],
        tick: Callable[[], object],
        catch_up: CatchUp,
    ) -> None:
        self._worker = worker
        self._names = {worker.settings.topic(topic): topic.name for topic in topics}
        self._handle = handle
        self._tick = tick
        self._catch_up = catch_up
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=worker.role)
        self._events: list[Any] = []
        self._bytes = 0
        self._full_bytes = _LEAST_FULL_BYTES
        self._positions: dict[TP, int] = {}
        self._full = asyncio.Event()
        self._taken = asyncio.Event()
        self._stopping = stop_on_signals()

    async def run(self) -> None:
        app = FaustApp(self._worker.settings, self._worker.role)
        app.agent(app.topic(*self._names), name=self._worker.role)(self._gather)
        tasks = [
            asyncio.create_task(self._serve(app)),
            asyncio.create_task(self._work(cast(ExcerptConsumer, app.consumer))),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            # Leaving the group hands our partitions over at once, not after a timeout.
            with suppress(Exception):
                await asyncio.wait([asyncio.create_task(app.stop())], timeout=_STOP_WITHIN_S)

    async def _serve(self, app: FaustApp) -> None:
        try:
            await app.start()
            await app.wait()
        except Exception as error:
            raise self._failure(error) from None
        raise self._failure(app.crash_reason)

    def _failure(self, error: BaseException | None) -> ServerError:
        refusals = errors.GroupAuthorizationFailedError, errors.TopicAuthorizationFailedError
        verb = "refuses us" if isinstance(error, refusals) else "failed"
        cause = str(error) if isinstance(error, errors.KafkaError) else repr(error)
        return ServerError(f"Kafka at {self._worker.settings.kafka} {verb}: {cause}")

    async def _gather(self, stream: Any) -> None:
        async for event in stream.noack().events():
            self._events.append(event)
            self._bytes += sum(
                len(one.value or b"") + _MESSAGE_OVERHEAD_BYTES for one in event.value.messages
            )
            if self._bytes >= self._full_bytes:
                self._taken.clear()
                self._full.set()
                await self._taken.wait()

    async def _work(self, consumer: ExcerptConsumer) -> None:
        ticked_at = 0.0
        while not self._stopping.is_set():
            await self._linger()
            try:
                consumer.raise_group_error()
            except Exception as error:
                raise self._failure(error) from None
            try:
                if consumer.needs_seek:
                    await self._seek(consumer)
                await self._store(consumer)
                if time.monotonic() - ticked_at > _TICK_EVERY_S:
                    await self._call(self._worker.check_in)
                    await self._call(self._tick)
                    ticked_at = time.monotonic()
            except StalePositionError:
                consumer.ask_for_seek()

    async def _linger(self) -> None:
        deadline = time.monotonic() + _LINGER_BEHIND_S
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._full.wait(), _LINGER_S)
            behind = {event.message.tp: event.value.has_more for event in self._events}
            if self._full.is_set() or not any(behind.values()) or time.monotonic() > deadline:
                return

    async def _store(self, consumer: ExcerptConsumer) -> None:
        was_full, began = self._full.is_set(), time.monotonic()
        events = self._take(consumer)
        if messages := [one for event in events for one in event.value.messages]:
            await self._call(self._handle, messages)
        last = {self._partition(event.message.tp): event.value for event in events}
        if ends := {one: excerpt.end for one, excerpt in last.items() if excerpt.has_empty_end}:
            await self._call(self._worker.pass_over, ends)
        for event in events:
            event.ack()
        for tp, end in consumer.log_ends.items():
            if tp in self._positions and not consumer.needs_seek:
                self._catch_up.note(self._partition(tp), self._positions[tp], end)
        if time.monotonic() - began > _QUICK_BATCH_S:
            self._full_bytes = max(self._full_bytes // 2, _LEAST_FULL_BYTES)
        elif was_full:
            self._full_bytes = min(self._full_bytes * 2, _MOST_FULL_BYTES)

    async def _call(self, blocking: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, blocking, *arguments)

    async def _seek(self, consumer: ExcerptConsumer) -> None:
        number = consumer.seek_number
        partitions = {tp: self._partition(tp) for tp in consumer.assignment()}
        offsets = await self._call(self._worker.resume, list(partitions.values()))
        self._positions = {tp: offsets[ours] for tp, ours in partitions.items()}
        self._catch_up.assign(partitions.values())
        await consumer.seek_all(self._positions, number)

    def _partition(self, tp: TP) -> Partition:
        return self._names[tp.topic], tp.partition

    def _take(self, consumer: ExcerptConsumer) -> list[Any]:
        """The events that carry on from the last seek without a break."""
        events, self._events, self._bytes = self._events, [], 0
        self._full.clear()
        self._taken.set()
        unbroken = []
        for event in events:
            tp, excerpt = event.message.tp, event.value
            if excerpt.seek != consumer.seek_number:
                continue
            if excerpt.start != self._positions.get(tp):
                consumer.ask_for_seek()  # Faust has dropped an event, as it may in a rebalance
                continue
            self._positions[tp] = excerpt.end
            unbroken.append(event)
        return unbroken
