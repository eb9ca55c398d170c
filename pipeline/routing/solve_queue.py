"""Trips that wait to be solved again in the background."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from contextlib import suppress


class SolveQueue:
    """A task for each thread, not for each trip: ten thousand futures would stall the caller."""

    def __init__(self, executor: Executor, threads: int, solve: Callable[[str], None]) -> None:
        self._executor, self._threads, self._solve = executor, threads, solve
        self._waiting: deque[str] = deque()
        self._tasks: list[Future[None]] = []
        self._easing_until = 0.0

    @property
    def is_busy(self) -> bool:
        return not all(task.done() for task in self._tasks)

    def replace(self, trip_ids: Iterable[str], *, within_s: float) -> None:
        """These are solved in order, instead of whatever was waiting."""
        self._waiting.clear()
        self._waiting = waiting = deque(trip_ids)
        count, due = min(self._threads, len(waiting)), time.monotonic() + within_s
        self._tasks = [self._executor.submit(self._work_off, waiting, due) for _ in range(count)]

    def ease_off(self, seconds: float) -> None:
        """For so long, go no faster than it takes to finish in time.

        A low priority would not do: a thread that is set aside may be holding the GIL.
        """
        self._easing_until = time.monotonic() + seconds

    def _work_off(self, waiting: deque[str], due: float) -> None:
        while True:
            try:
                trip_id = waiting.popleft()
            except IndexError:
                return
            began = time.monotonic()
            # The trip's next event solves it again, and any fault comes to light there.
            with suppress(Exception):
                self._solve(trip_id)
            next_by = began + (due - began) * self._threads / (len(waiting) + self._threads)
            time.sleep(max(min(self._easing_until, next_by) - time.monotonic(), 0))
