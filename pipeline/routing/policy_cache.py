"""Trips' policies in memory, within a limit that counts all that they keep alive."""

import threading
import time as clock
from collections import Counter, OrderedDict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pipeline.forecast.nowcast import Nowcast
from pipeline.routing.drives import GUIDED, Driver
from pipeline.routing.snapshot import Provenance
from solver import Conditions, Policy
from solver.spots import Spots

# Should an idle trip speak again, it is solved again.
_FORGET_AFTER_S = 900.0


class Goal(NamedTuple):
    destination: int | Spots
    deadline: float
    driver: Driver = GUIDED
    is_leg: bool = False  # of a tour, which goes by the fastest route


class Vertex(NamedTuple):
    """A vehicle at a node, or setting out from between two."""

    at: int | Spots
    time: float
    driven: Sequence[int] = ()


class Solved(NamedTuple):
    """A policy, and what it rests on. It holds no snapshot, which would keep a forecast alive."""

    policy: Policy
    origin: int | Spots  # what it was solved from
    conditions: Conditions
    snapshot_serial: int
    provenance: Provenance
    since: float  # when the trip took up that snapshot
    nowcast: Nowcast

    def parts(self) -> Iterator[tuple[int, int]]:
        """(identity, bytes) of everything large. Many trips may share one part."""
        yield id(self.policy), self.policy.nbytes
        yield id(self.conditions.times), self.conditions.times.nbytes
        for conditions in (self.conditions, self.policy.conditions):
            yield id(conditions), conditions.nbytes - conditions.times.nbytes


class Held(NamedTuple):
    goal: Goal
    vertex: Vertex  # the last one advised
    solved: Solved
    vertices: int  # advised since it took up its snapshot; 0 if that was in the background
    route: tuple[int, ...]  # as advised, from where that last changed
    avoided: frozenset[int]  # jammed segments of the routes that it gave up


class PolicyCache:
    """Drops the least recently used, but never the newest. Safe for threads."""

    def __init__(self, max_bytes: int, *, idle_s: float = _FORGET_AFTER_S) -> None:
        self.nbytes = 0
        self._max_bytes, self._idle_s = max_bytes, idle_s
        self._entries: OrderedDict[str, tuple[Held, float]] = OrderedDict()
        self._holders: Counter[int] = Counter()
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._entries)

    def trip_ids(self) -> list[str]:
        with self._lock:
            return list(self._entries)

    def get(self, trip_id: str) -> Held | None:
        entry = self._entries.get(trip_id)
        return entry[0] if entry else None

    def newest(self) -> Held | None:
        with self._lock:
            return next(reversed(self._entries.values()))[0] if self._entries else None

    def put(self, trip_id: str, held: Held) -> None:
        with self._lock:
            before = self.get(trip_id)
            self._entries[trip_id] = held, clock.monotonic()
            self._entries.move_to_end(trip_id)
            if before is None or before.solved is not held.solved:
                self._recount(before, held)

    def swap(self, trip_id: str, old: Solved, new: Solved) -> None:
        """Without counting as a use. Does nothing if the trip has moved on from `old`."""
        with self._lock:
            before = self.get(trip_id)
            if before and before.solved is old:
                held = before._replace(solved=new, vertices=0)
                self._entries[trip_id] = held, self._entries[trip_id][1]
                self._recount(before, held)

    def forget(self, trip_id: str) -> None:
        with self._lock:
            if entry := self._entries.pop(trip_id, None):
                self._count(entry[0], -1)

    def trim(self) -> None:
        with self._lock:
            while self._entries:
                trip_id, (_, used_at) = next(iter(self._entries.items()))
                too_full = self.nbytes > self._max_bytes and len(self._entries) > 1
                if not too_full and clock.monotonic() - used_at <= self._idle_s:
                    return
                self.forget(trip_id)

    def _recount(self, before: Held | None, held: Held) -> None:
        self._count(held, 1)
        if before:
            self._count(before, -1)
        self.trim()

    def _count(self, held: Held, change: int) -> None:
        for identity, nbytes in held.solved.parts():
            before = self._holders[identity]
            self._holders[identity] = after = before + change
            self.nbytes += nbytes * (bool(after) - bool(before))
            if not after:
                del self._holders[identity]
