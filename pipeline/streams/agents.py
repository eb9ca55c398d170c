"""Runs a Faust agent that hands batches to blocking code, until it is told to stop or fails."""

import asyncio
import signal
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from faust.types import TP

from pipeline.errors import ServerError
from pipeline.streams.batch import Message
from pipeline.streams.faust_app import FaustApp
from pipeline.streams.worker import Worker
from schemas.topics import Topic

_MAX_BATCH_BYTES = 12_000_000
_MAX_BATCH_MESSAGES = 20_000
_LINGER_S = 0.1  # lets single records gather, so that they share a transaction
_TICK_EVERY_S = 0.5
_STOP_WITHIN_S = 3.0


def run_agent(
    worker: Worker,
    topics: Sequence[Topic],
    handle: Callable[[list[Message]], object],
    tick: Callable[[], object] = lambda: None,
) -> None:
    """Call `handle` with each batch, and `tick` twice a second, one at a time on one thread.

    `handle` must pass its messages to `worker.process`, which moves the offsets. An exception
    from either ends the process: an agent that Faust restarted would lose its batch.
    """
    asyncio.run(_Agent(worker, topics, handle, tick).run())


class _Agent:
    def __init__(
        self,
        worker: Worker,
        topics: Sequence[Topic],
        handle: Callable[[list[Message]], object],
        tick: Callable[[], object],
    ) -> None:
        self._worker = worker
        self._names = {worker.settings.topic(topic): topic.name for topic in topics}
        self._handle = handle
        self._tick = tick
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=worker.role)
        self._events: list[Any] = []
        self._bytes = 0
        self._full = asyncio.Event()
        self._taken = asyncio.Event()
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        for stop_signal in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(stop_signal, self._stopping.set)
        app = FaustApp(self._worker.settings, self._worker.role, self._resume)
        app.agent(app.topic(*self._names), name=self._worker.role)(self._gather)
        tasks = [asyncio.create_task(self._serve(app)), asyncio.create_task(self._work())]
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
            raise ServerError(f"Kafka at {self._worker.settings.kafka} failed: {error}") from None
        raise ServerError(f"the Faust application stopped: {app.crash_reason!r}")

    async def _resume(self, partitions: set[TP]) -> Mapping[TP, int]:
        stored = await asyncio.to_thread(self._worker.assigned, len(partitions))
        return {tp: stored.get((self._names[tp.topic], tp.partition), 0) for tp in partitions}

    async def _gather(self, stream: Any) -> None:
        async for event in stream.noack().events():
            self._events.append(event)
            self._bytes += len(event.message.value or b"")
            if self._bytes >= _MAX_BATCH_BYTES or len(self._events) >= _MAX_BATCH_MESSAGES:
                self._taken.clear()
                self._full.set()
                await self._taken.wait()

    async def _work(self) -> None:
        loop = asyncio.get_running_loop()
        ticked_at = 0.0
        while not self._stopping.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._full.wait(), _LINGER_S)
            if events := self._take():
                await loop.run_in_executor(self._thread, self._handle, self._messages(events))
                for event in events:
                    event.ack()
            if loop.time() - ticked_at > _TICK_EVERY_S:
                await loop.run_in_executor(self._thread, self._worker.check_in)
                await loop.run_in_executor(self._thread, self._tick)
                ticked_at = loop.time()

    def _take(self) -> list[Any]:
        events, self._events, self._bytes = self._events, [], 0
        self._full.clear()
        self._taken.set()
        return events

    def _messages(self, events: list[Any]) -> list[Message]:
        return [
            Message(self._names[raw.topic], raw.partition, raw.offset, raw.key, raw.value)
            for raw in (event.message for event in events)
        ]
