"""Advises trips from their policies. `Policies._to_follow` is the one rule for solving again."""

import time as clock
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from pipeline.forecast.nowcast import Nowcast
from pipeline.moments.statistics import BIN_S
from pipeline.routing.choice import ends_with, weighed
from pipeline.routing.decisions import Guidance, fastest_advice, guidance_from
from pipeline.routing.drives import Drive
from pipeline.routing.legs import Legs
from pipeline.routing.policy_cache import Goal, Held, PolicyCache, Solved, Vertex
from pipeline.routing.snapshot import Snapshot
from pipeline.routing.solve_queue import SolveQueue
from solver import Advice, Conditions, Policy, solve

# A new forecast makes every policy stale at once. This many are solved in the background.
MANY_TRIPS = 200
STALE_GRACE_S = float(BIN_S)  # until the next forecast is due
_SOLVED_BY_SHARE = 0.9  # of the grace
# A nowcast that moves the rest of a route by less than either is not worth a solve.
_DRIFT_SHARE, _DRIFT_S = 0.01, 3.0


@dataclass(frozen=True)
class Schedule:
    """A trip takes up a new forecast every so many vertices or, if given, seconds."""

    every_vertices: int = 1
    every_s: float | None = None

    def is_due(self, held: Held, time: float) -> bool:
        if not held.vertices:
            return True  # it was due when the background solved it, and has not been advised since
        if self.every_s is None:
            return held.vertices >= self.every_vertices
        return time - held.solved.since >= self.every_s


AT_EVERY_VERTEX = Schedule()


class _Advised(NamedTuple):
    """What a policy says to a vehicle."""

    solved: Solved
    advice: Advice


class Policies:
    """Threads may ask at once, each for a different trip.

    Without a `background`, every answer waits for its solve, so that a replay repeats exactly.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        *,
        cache: PolicyCache,
        schedule: Schedule = AT_EVERY_VERTEX,
        background: Executor | None = None,
        background_threads: int = 1,
    ) -> None:
        self.snapshot = snapshot
        self.cache, self.legs = cache, Legs(snapshot)
        self._schedule = schedule
        self._queue = background and SolveQueue(background, background_threads, self._solve_ahead)
        self._grace_ends: dict[int, float] = {}  # by the serial of a snapshot that was replaced

    def take_up(self, snapshot: Snapshot) -> None:
        """Call between batches of events."""
        self.cache.trim()
        if snapshot is self.snapshot:
            return
        before, self.snapshot, self.legs = self.snapshot, snapshot, Legs(snapshot)
        if snapshot.serial == before.serial:
            return
        now = clock.monotonic()
        self._grace_ends = {one: end for one, end in self._grace_ends.items() if end > now}
        self._grace_ends[before.serial] = now + STALE_GRACE_S
        if self._queue:
            # Those that reported longest ago come first: they are the next to report.
            stale = self.cache.trip_ids() if self.are_many else []
            grace_s = min(self._grace_ends.values()) - now
            self._queue.replace(stale, within_s=_SOLVED_BY_SHARE * grace_s)

    @property
    def are_many(self) -> bool:
        """Whether there are so many trips that a new forecast is taken up in the background."""
        return self._queue is not None and len(self.cache) > MANY_TRIPS

    def ease_off(self, seconds: float) -> None:
        """Solve less in the background for so long."""
        if self._queue:
            self._queue.ease_off(seconds)

    def prepare(self, snapshot: Snapshot) -> None:
        """Work out what the next events will need of a snapshot, before it is taken up."""
        _ = snapshot.facts
        if held := self.cache.newest():
            snapshot.provenance(held.vertex.time)
            # The map keeps the latest few conditions alive.
            for time in (held.vertex.time - BIN_S, held.vertex.time):
                snapshot.conditions(time, held.goal.driver.vehicle)

    def may_solve(self, trip_id: str) -> bool:
        """Whether the trip's next advice is likely to take a search, and not just a look-up."""
        held = self.cache.get(trip_id)
        if held is None:
            return True
        return self._is_due(held, held.vertex.time) and not (self._queue and self._queue.is_busy)

    def advise(
        self,
        trip_id: str,
        goal: Goal,
        vertex: Vertex,
        *,
        estimated: bool = True,
        approach: Drive | None = None,
    ) -> Guidance:
        """With an `approach`, the vehicle has that still to drive before the vertex."""
        started, provenance = clock.perf_counter(), None
        if goal.driver.free or goal.is_leg:
            roads = self.snapshot.conditions(vertex.time, goal.driver.vehicle)
            conditions, origin, to = roads.between(vertex.at, goal.destination)
            came_by = _came_by(roads, vertex)
            advice = fastest_advice(conditions, origin, to, vertex.time, goal.deadline, came_by)
        else:
            held = self.cache.get(trip_id)
            held = held if held and held.goal == goal else None
            solved, advice = self._to_follow(held, goal, vertex)
            route, avoided = (held.route, held.avoided) if held else ((), frozenset[int]())
            if not ends_with(route, advice.route):
                solved, advice = self._weighed(solved, goal, vertex, route)
            if not ends_with(route, advice.route):
                avoided = avoided.union(self.snapshot.nowcast.jams_on(route).segment.tolist())
                route = advice.route
            is_same = held and held.solved.snapshot_serial == solved.snapshot_serial
            vertices = held.vertices + 1 if held and is_same else 1
            self.cache.put(trip_id, Held(goal, vertex, solved, vertices, route, avoided))
            conditions = solved.policy.conditions
            if solved.snapshot_serial != self.snapshot.serial:
                provenance = solved.provenance
        return guidance_from(
            self.snapshot,
            goal.driver,
            conditions,
            advice,
            vertex.time,
            goal.deadline,
            started=started,
            provenance=provenance,
            estimated=estimated,
            approach=approach,
        )

    def _to_follow(self, held: Held | None, goal: Goal, vertex: Vertex) -> _Advised:
        """Solve from the newest snapshot when that is due, unless overload makes the old one do.

        Otherwise keep to the snapshot in hand, and solve only if the vehicle has left the policy.
        """
        if held is None:
            return _onward(self._solve_afresh(goal, vertex), vertex)
        solved = held.solved
        if solved.nowcast is not self.snapshot.nowcast and self._is_affected(held, vertex):
            return _onward(self._solve_afresh(goal, vertex), vertex)
        if self._is_due(held, vertex.time):
            made_do = self._make_do(solved, vertex)
            return made_do or _onward(self._solve_afresh(goal, vertex), vertex)
        if advice := _look_up(solved, vertex):
            return (
                _Advised(solved, advice)
                if _is_new_road(advice, vertex)
                else _onward(solved, vertex)
            )
        policy = _solve(solved.conditions, goal, vertex)
        return _onward(solved._replace(policy=policy, origin=vertex.at), vertex)

    def _is_due(self, held: Held, time: float) -> bool:
        if held.solved.snapshot_serial == self.snapshot.serial:
            return False
        closures_changed = held.solved.conditions.closures != tuple(self.snapshot.closures)
        return closures_changed or self._schedule.is_due(held, time)

    def _is_affected(self, held: Held, vertex: Vertex) -> bool:
        """By the newest nowcast. Among many trips, only jams are worth a solve."""
        solved, nowcast = held.solved, self.snapshot.nowcast
        formed, eased = _jam_changes(solved.nowcast, nowcast)
        if not eased.isdisjoint(held.avoided):
            return True
        follows_drift = not self.are_many and self._schedule.is_due(held, vertex.time)
        if not (formed or eased or follows_drift):
            return False
        if not ((advice := _look_up(solved, vertex)) and advice.expected_s):
            return True
        before = solved.policy.conditions
        if not (formed | eased).isdisjoint(before.parts(advice.route)[0].tolist()):
            return True
        if not follows_drift:
            return False
        roads = self.snapshot.conditions(vertex.time, held.goal.driver.vehicle).with_ends_of(before)
        change_s = roads.moments_along(advice.route, vertex.time)[0].sum() - advice.expected_s
        return bool(abs(change_s) > max(_DRIFT_SHARE * advice.expected_s, _DRIFT_S))

    def _weighed(
        self, solved: Solved, goal: Goal, vertex: Vertex, in_hand: tuple[int, ...]
    ) -> _Advised:
        node, time, came_by = where = _place(solved, vertex)
        if in_hand and in_hand[0] >= solved.conditions.graph.segment_count:
            in_hand = in_hand[1:]  # the part from the door, which a later solve does not know
        policy = weighed(self.snapshot, goal.driver, solved.policy, where, goal.deadline, in_hand)
        advice = policy.advise(node, time, came_by=came_by)
        return _Advised(
            solved if policy is solved.policy else solved._replace(policy=policy), advice
        )

    def _make_do(self, stale: Solved, vertex: Vertex) -> _Advised | None:
        """While the background is busy, for a short time, and never into a closure."""
        busy = self._queue and self._queue.is_busy
        if not busy or clock.monotonic() >= self._grace_ends.get(stale.snapshot_serial, 0):
            return None
        if not ((advice := _look_up(stale, vertex)) and advice.route):
            return None
        if stale.conditions.closures == tuple(self.snapshot.closures):
            return _Advised(stale, advice) if _is_new_road(advice, vertex) else None
        until = vertex.time + 2 * (advice.expected_s or 0)
        barred = self.snapshot.closed_segments(vertex.time, until).union(vertex.driven)
        is_open = barred.isdisjoint(stale.policy.conditions.parts(advice.route)[0].tolist())
        return _Advised(stale, advice) if is_open else None

    def _solve_afresh(self, goal: Goal, vertex: Vertex) -> Solved:
        snapshot, time = self.snapshot, vertex.time
        conditions = snapshot.conditions(time, goal.driver.vehicle)
        policy = _solve(conditions, goal, vertex)
        return Solved(
            policy,
            vertex.at,
            conditions,
            snapshot.serial,
            snapshot.provenance(time),
            time,
            snapshot.nowcast,
        )

    def _solve_ahead(self, trip_id: str) -> None:
        """From where the vehicle last was."""
        held = self.cache.get(trip_id)
        if held and self._is_due(held, held.vertex.time):
            self.cache.swap(trip_id, held.solved, self._solve_afresh(held.goal, held.vertex))


@lru_cache(128)
def _jam_changes(before: Nowcast, now: Nowcast) -> tuple[frozenset[int], frozenset[int]]:
    """The segments on which jams have formed, and those on which they have eased."""
    return frozenset(now.new_jams(before).tolist()), frozenset(now.eased_jams(before).tolist())


def _solve(conditions: Conditions, goal: Goal, vertex: Vertex) -> Policy:
    trip, origin, destination = conditions.between(vertex.at, goal.destination)
    return solve(
        trip, origin, destination, vertex.time, goal.deadline, came_by=_came_by(conditions, vertex)
    )


def _place(solved: Solved, vertex: Vertex) -> tuple[int, float, int | None]:
    """The vehicle as the solver numbers it: node, time, and the segment that it came by."""
    node = vertex.at if isinstance(vertex.at, int) else solved.conditions.between(vertex.at, 0)[1]
    return node, vertex.time, _came_by(solved.conditions, vertex)


def _look_up(solved: Solved, vertex: Vertex) -> Advice | None:
    is_known = isinstance(vertex.at, int) or vertex.at == solved.origin
    return solved.policy.look_up(*_place(solved, vertex)) if is_known else None


def _is_new_road(advice: Advice, vertex: Vertex) -> bool:
    return set(advice.route).isdisjoint(vertex.driven)


def _onward(solved: Solved, vertex: Vertex) -> _Advised:
    """With another policy, if this one would lead over a segment again and need not."""
    node, time, came_by = _place(solved, vertex)
    policy = solved.policy.onward(node, time, came_by, vertex.driven)
    advice = policy.advise(node, time, came_by=came_by)
    return _Advised(solved if policy is solved.policy else solved._replace(policy=policy), advice)


def _came_by(conditions: Conditions, vertex: Vertex) -> int | None:
    """With what the rules of the road must remember of the way so far."""
    return conditions.locate(vertex.at, vertex.driven)[1] if isinstance(vertex.at, int) else None
