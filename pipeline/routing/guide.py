"""Keeps each trip's policy in memory, and decides when to solve it again."""

import threading
import time as clock
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from pipeline.arrays import Floats
from pipeline.network.model import Network
from pipeline.routing.decisions import decision_from, route_moments, with_dependence
from pipeline.routing.situation import Situation
from pipeline.routing.trips import Journey, Promise, Trip
from schemas.messages import Decision
from schemas.times import to_datetime
from solver import Advice, Conditions, Navigator

# A new forecast makes every policy stale at once. Each batch solves for this long; after that,
# its trips make do with the policy that they have, for as long as the grace lasts.
_SOLVING_PER_BATCH_S = 0.008
STALE_GRACE_S = 60.0
# An idle policy pins its forecast in memory. Should the trip speak again, it is solved again.
_FORGET_AFTER_S = 900.0


@dataclass
class _Held:
    navigator: Navigator
    situation: Situation
    conditions: Conditions
    used_at: float = 0.0
    nbytes: int = 0


class Guide:
    """Threads may decide at once, each for a different trip."""

    def __init__(
        self,
        network: Network,
        situation: Situation,
        *,
        memory_bytes: int,
        may_hurry: bool,
        navigator: Callable[[int, float], Navigator] = Navigator,
    ) -> None:
        self.network = network
        self._situation = situation
        self._memory_bytes = memory_bytes
        self._may_hurry = may_hurry
        self._new_navigator = navigator
        self._held: OrderedDict[str, _Held] = OrderedDict()  # least recently used first
        self._held_bytes = 0
        self._lock = threading.Lock()
        self._stale_since: WeakKeyDictionary[Situation, float] = WeakKeyDictionary()
        self._batch_began = clock.monotonic()

    def begin_batch(self, situation: Situation) -> None:
        self._batch_began = clock.monotonic()
        if situation is not self._situation:
            self._stale_since[self._situation] = self._batch_began
            self._situation = situation
        while self._held:
            trip_id, held = next(iter(self._held.items()))
            idle = self._batch_began - held.used_at > _FORGET_AFTER_S
            if not idle and self._held_bytes <= self._memory_bytes:
                break
            self.forget(trip_id)

    def decide(
        self, trip: Trip, journey: Journey, node: int, time: float, driven: Sequence[int]
    ) -> Decision:
        """The trip's next decision, for a vehicle that is at `node` at `time`."""
        started = clock.perf_counter()
        held = self._take(trip.trip_id, journey, time)
        advice = self._advise(held, node, time, driven)
        self._keep(trip.trip_id, held)
        outlook, dependence = held.situation.outlook, held.situation.dependence
        advice = with_dependence(advice, held.conditions, dependence, time, journey.deadline)
        if journey.latest is None and advice.route:
            mean_s, std_s = route_moments(held.conditions, advice.route, time)
            journey.promise = Promise(mean_s.round(3).tolist(), std_s.round(3).tolist())
        decision = decision_from(
            self.network,
            advice,
            trip_id=trip.trip_id,
            seq=trip.next_seq,
            time=time,
            node=node,
            deadline=journey.deadline,
            solve_ms=(clock.perf_counter() - started) * 1000,
        )
        decision.forecast_time = None if outlook.time is None else to_datetime(outlook.time)
        decision.basis, decision.links = outlook.basis(time), dependence.links
        return decision

    def mean_s(self, segments: Sequence[int], time: float) -> Floats:
        return self._situation.conditions(time).times.at(segments, time)[0]

    def is_closed(self, segment: int, time: float) -> bool:
        return segment in self._situation.closed_segments(time, time)

    def forget(self, trip_id: str) -> _Held | None:
        with self._lock:
            held = self._held.pop(trip_id, None)
            self._held_bytes -= held.nbytes if held else 0
        return held

    def _take(self, trip_id: str, journey: Journey, time: float) -> _Held:
        goal = self.network.node_index[journey.destination], journey.deadline
        held = self.forget(trip_id)
        if held and (held.navigator.destination, held.navigator.deadline) == goal:
            return held
        return _Held(self._new_navigator(*goal), self._situation, self._situation.conditions(time))

    def _keep(self, trip_id: str, held: _Held) -> None:
        held.used_at, held.nbytes = clock.monotonic(), held.navigator.nbytes
        with self._lock:
            self._held[trip_id] = held
            self._held_bytes += held.nbytes

    def _advise(self, held: _Held, node: int, time: float, driven: Sequence[int]) -> Advice:
        came_by = driven[-1] if driven and self.network.to_node[driven[-1]] == node else None
        navigator = held.navigator

        def advise(conditions: Conditions) -> Advice:
            return navigator.advise(conditions, node, time, came_by=came_by, visited=driven)

        if held.situation is self._situation:
            return advise(held.conditions)
        if self._must_make_do(held.situation) and not navigator.needs_solve(
            held.conditions, node, time, came_by=came_by, visited=driven
        ):
            advice = advise(held.conditions)
            closed = self._situation.closed_segments(time, time + 2 * (advice.expected_s or 0))
            if advice.route and closed.isdisjoint(advice.route):
                return advice
        advice = advise(newest := self._situation.conditions(time))
        if navigator.conditions is newest:  # it may be set to take up forecasts only now and then
            held.situation, held.conditions = self._situation, newest
        return advice

    def _must_make_do(self, stale: Situation) -> bool:
        now = clock.monotonic()
        busy = self._may_hurry and now - self._batch_began > _SOLVING_PER_BATCH_S
        return busy and now - self._stale_since[stale] < STALE_GRACE_S
