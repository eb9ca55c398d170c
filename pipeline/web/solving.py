"""Runs route queries on threads of their own, so that no other request waits for the solver."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fastapi import Request

from pipeline.web.limits import MAX_ROUTE_QUERIES
from pipeline.web.problems import RefusedError

T = TypeVar("T")


class Lane:
    """A bounded queue of queries. For use from the event loop."""

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, "solver")
        self._turns = asyncio.Semaphore(threads)
        self._queries = 0

    async def run(self, request: Request, solve: Callable[[], T]) -> T:
        if self._queries >= MAX_ROUTE_QUERIES:
            raise RefusedError(429, f"over the limit of {MAX_ROUTE_QUERIES} route queries at once")
        self._queries += 1
        try:
            async with self._turns:
                # The map drops a question as soon as its user asks another.
                if await request.is_disconnected():
                    raise RefusedError(408, "the client left before its turn")
                return await asyncio.get_running_loop().run_in_executor(self._pool, solve)
        finally:
            self._queries -= 1
