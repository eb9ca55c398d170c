"""The newest decisions, as server-sent events, in one bounded buffer that all subscribers read.

A subscriber holds only a position in it, so a slow one costs no memory: it misses events instead.
"""

import secrets
import threading
from collections import deque
from collections.abc import Iterable
from itertools import islice

import msgspec

from schemas.messages import Decision

GAP = b'event: gap\ndata: {"cause": "decisions were missed: read /v1/trips to catch up"}\n\n'
_MAX_READ_BYTES = 64_000


class DecisionLog:
    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        # Tells our event ids from those of another process, or of this one before a restart.
        self._run = secrets.token_hex(4)
        self._lock = threading.Lock()
        self._events: deque[tuple[str | None, bytes]] = deque()
        self._end = 0
        self.nbytes = 0

    def extend(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            self._append(decision.trip_id, b"data: %b\n\n" % msgspec.json.encode(decision))

    def mark_gap(self) -> None:
        self._append(None, GAP)

    def position_after(self, event_id: str | None) -> int:
        """Where a subscriber starts. An id that we do not know leads to a gap."""
        if not event_id:
            return self._end
        run, _, number = event_id.partition("-")
        known = run == self._run and number.isdecimal() and len(number) < 20
        return int(number) if known and int(number) <= self._end else -1

    def read(self, position: int, trip_id: str | None) -> tuple[bytes, int]:
        """The next events, of one trip or of all, and the position that follows them."""
        with self._lock:
            first = self._end - len(self._events)
            if position < first:
                return self._with_id(self._end, GAP), self._end
            chunk = bytearray()
            for trip, event in islice(self._events, position - first, None):
                position += 1
                if trip_id is None or trip in (None, trip_id):
                    chunk += event
                if len(chunk) >= _MAX_READ_BYTES:
                    break
            return bytes(chunk), position

    def _append(self, trip_id: str | None, event: bytes) -> None:
        with self._lock:
            self._end += 1
            event = self._with_id(self._end, event)
            self._events.append((trip_id, event))
            self.nbytes += len(event)
            while self.nbytes > self._max_bytes:
                self.nbytes -= len(self._events.popleft()[1])

    def _with_id(self, number: int, event: bytes) -> bytes:
        return f"id: {self._run}-{number}\n".encode() + event
