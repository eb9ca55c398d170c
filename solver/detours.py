"""The fastest route where a longer way pays, because it reaches a closed road once that is open.

The first arrival at a node is then not the only one worth keeping, and the problem is NP-hard. So
this is an A* search over whole routes that do not circle. It tries them all if they are few, and
otherwise keeps several arrivals by each segment, spread over the time that has to pass.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.circles import is_plain_turn, passes_origin
from solver.compiled import Floats, Ints, Records, inlined, kernel
from solver.heap import ENTRY, pop, push
from solver.roads import (
    U_TURN_COST_S,
    Roads,
    end_of,
    in_count,
    in_segment,
    is_banned,
    is_u_turn,
    out_count,
    out_segment,
    spell_at,
    start_of,
)

# Among many ways, none is sought that only passes more time than this.
_LONGEST_WAIT_S = 900.0
_ARRIVALS_PER_WAIT = 8
_FEW_STEPS, _MOST_STEPS = 20_000, 500_000
_LOOK_AHEAD_S = 7200.0

# A route's last segment, the step before it, and when and at what cost the segment ends.
_STEP = np.dtype([("segment", "i4"), ("before", "i4"), ("time", "f8"), ("cost", "f8")])


class Errand(NamedTuple):
    """What a search is asked for."""

    origin: int
    destination: int
    depart: float
    came_by: int
    fixed_only: bool


class _Effort(NamedTuple):
    steps: int
    arrivals: int  # the most that are kept for one segment
    apart_s: float  # the least time between them


def fastest_detour(roads: Roads, errand: Errand, to_beat_s: float, wait_s: float) -> Ints:
    """A route that costs under `to_beat_s`, or an empty one.

    `wait_s` is how long a vehicle would stand at closures, if it could.
    """
    to_go_s = _least_times_to(roads, errand, to_beat_s)
    every_way = _Effort(_FEW_STEPS, _FEW_STEPS, 0.0)
    route, finished = _search_routes(roads, errand, to_go_s, to_beat_s, every_way)
    if finished:
        return route
    arrivals = 2 * _ARRIVALS_PER_WAIT if 0 < wait_s <= _LONGEST_WAIT_S else 1
    some_ways = _Effort(_MOST_STEPS, arrivals, wait_s / _ARRIVALS_PER_WAIT)
    return _search_routes(roads, errand, to_go_s, to_beat_s, some_ways)[0]


@inlined
def _least_mean_s(roads: Roads, segment: int, time: float, last: float) -> float:
    least_s = math.inf
    while time <= last:
        mean_s, _, closed, _, time = spell_at(roads, segment, time)
        if not closed or last < time < math.inf:
            least_s = min(least_s, 0.0 if closed else mean_s)
    return least_s


@kernel
def _least_times_to(roads: Roads, errand: Errand, limit_s: float) -> Floats:
    """From each node to the destination, with each segment at its quickest."""
    to_go_s = np.full(len(roads.in_start), math.inf)
    heap = np.empty(len(roads.to_node) + len(roads.parts) + 2, ENTRY)
    to_go_s[errand.destination], last = 0.0, errand.depart + min(limit_s, _LOOK_AHEAD_S)
    size = push(heap, 0, 0.0, errand.destination)
    while size:
        rest_s, node, size = pop(heap, size)
        if rest_s > to_go_s[node]:
            continue
        for rank in range(in_count(roads, node)):
            segment = in_segment(roads, node, rank)
            start = start_of(roads, segment)
            total_s = rest_s + _least_mean_s(roads, segment, errand.depart, last)
            if total_s < min(to_go_s[start], limit_s):
                to_go_s[start] = total_s
                size = push(heap, size, total_s, start)
    return to_go_s


@inlined
def _has_left(roads: Roads, steps: Records, step: int, node: int) -> bool:
    while step > 0 and start_of(roads, steps[step].segment) != node:
        step = steps[step].before
    return step > 0


@inlined
def _would_circle(roads: Roads, steps: Records, step: int, segment: int) -> bool:
    while step > 0:
        driven, step = steps[step].segment, steps[step].before
        if start_of(roads, driven) == start_of(roads, segment) and (
            driven == segment or is_plain_turn(roads, steps[step].segment, segment)
        ):
            return True
    return False


@kernel
def _search_routes(
    roads: Roads, errand: Errand, to_go_s: Floats, to_beat_s: float, effort: _Effort
) -> tuple[Ints, bool]:
    """(route, whether the search ran to its end). Step 0 stands for the vehicle at its origin."""
    steps, heap = np.empty(effort.steps, _STEP), np.empty(effort.steps + 1, ENTRY)
    kept = np.zeros(len(roads.to_node) + len(roads.parts), np.int32)
    next_cost = np.zeros(len(kept))
    steps[0].segment, steps[0].time, steps[0].cost = errand.came_by, errand.depart, 0.0
    count, size = 1, push(heap, 0, 0.0, 0)
    while size:
        _, step, size = pop(heap, size)
        before, time, cost = steps[step].segment, steps[step].time, steps[step].cost
        node = end_of(roads, before) if step else errand.origin
        if node == errand.destination:
            return _route_to(steps, step), True
        if step and (kept[before] >= effort.arrivals or cost < next_cost[before]):
            continue
        returned = _has_left(roads, steps, step, node)
        if step and not returned and effort.arrivals < effort.steps:
            kept[before], next_cost[before] = kept[before] + 1, cost + effort.apart_s
        for rank in range(out_count(roads, node)):
            segment = out_segment(roads, node, rank)
            mean_s, std_s, closed, _, _ = spell_at(roads, segment, time)
            exit_cost = cost + mean_s + U_TURN_COST_S * is_u_turn(roads, before, segment)
            bound = exit_cost + to_go_s[end_of(roads, segment)]
            if (
                closed
                or bound >= to_beat_s
                or kept[segment] >= effort.arrivals
                or (errand.fixed_only and std_s > 0)
                or is_banned(roads, before, segment)
                or passes_origin(roads, errand.origin, segment)
                or (returned and _would_circle(roads, steps, step, segment))
            ):
                continue
            if count == effort.steps:
                return np.empty(0, np.int32), False
            steps[count].segment, steps[count].before = segment, step
            steps[count].time, steps[count].cost = time + mean_s, exit_cost
            count, size = count + 1, push(heap, size, bound, count)
    return np.empty(0, np.int32), True


@kernel
def _route_to(steps: Records, last: int) -> Ints:
    length, step = 0, last
    while step > 0:
        length, step = length + 1, steps[step].before
    route = np.empty(length, np.int32)
    for position in range(length - 1, -1, -1):
        route[position], last = steps[last].segment, steps[last].before
    return route
