"""Trips that wait to be solved again in the background."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from contextlib import suppress

# Between two solves, however busy the router is.
_LONGEST_REST_S = 0.1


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

    def replace(self, trip_ids: Iterable[str]) -> None:
        """These are solved in order, instead of whatever was waiting."""
        self._waiting.clear()
        self._waiting = deque(trip_ids)
        count = min(self._threads, len(self._waiting))
        self._tasks = [self._executor.submit(self._work_off, self._waiting) for _ in range(count)]

    def ease_off(self, seconds: float) -> None:
        """A low priority would not do: a thread that is set aside may be holding the GIL."""
        self._easing_until = time.monotonic() + seconds

    def _work_off(self, waiting: deque[str]) -> None:
        while True:
            try:
                trip_id = waiting.popleft()
            except IndexError:
                return
            time.sleep(min(max(self._easing_until - time.monotonic(), 0), _LONGEST_REST_S))
            # The trip's next event solves it again, and any fault comes to light there.
            with suppress(Exception):
                self._solve(trip_id)
