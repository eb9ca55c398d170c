"""The route that is fastest on average, with each segment's mean taken at its time of entry."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Ints, inlined, kernel
from solver.conditions import Conditions, Roads, is_banned, is_u_turn, spell_at
from solver.heap import pop, push
from solver.scratch import Scratch, borrowed

# Going by mean times, a detour of up to this long is better than a U-turn.
U_TURN_COST_S = 600.0


class Course(NamedTuple):
    """A route, and what a vehicle meets on it if each segment takes its mean time."""

    segments: Ints
    mean_s: float
    std_s: float
    banned: bool
    u_turn: bool
    closed: bool


def fastest_course(
    conditions: Conditions,
    origin: int,
    destination: int,
    depart: float,
    came_by: int,
    *,
    through_closures: bool = False,
    fixed_times_only: bool = False,
) -> Course | None:
    """None if there is no way. `through_closures` waits for those that end."""
    roads, trip = conditions.roads, (origin, destination, depart, came_by)
    # A search by nodes is three times as quick, and is right whenever its turns are plain ones.
    for by_turns in (False, True):
        with borrowed(roads) as scratch:
            segments = _search(roads, scratch, *trip, by_turns, through_closures, fixed_times_only)
        if not len(segments):
            return None
        course = measure(roads, segments, depart, came_by)
        if not (course.banned or course.u_turn):
            break
    return course


def measure(roads: Roads, segments: Ints, depart: float, came_by: int) -> Course:
    return Course(segments, *_measure(roads, segments, depart, came_by))


@kernel
def _measure(
    roads: Roads, segments: Ints, depart: float, came_by: int
) -> tuple[float, float, bool, bool, bool]:
    total_s, variance, banned, u_turn, any_closed = 0.0, 0.0, False, False, False
    for segment in segments:
        mean_s, std_s, closed, _, _ = spell_at(roads, segment, depart + total_s)
        total_s, variance = total_s + mean_s, variance + std_s * std_s
        banned |= is_banned(roads, came_by, segment)
        u_turn |= is_u_turn(roads, came_by, segment)
        any_closed, came_by = any_closed or closed, segment
    return total_s, math.sqrt(variance), banned, u_turn, any_closed


@inlined
def _crossing_s(roads: Roads, segment: int, time: float, wait: bool, fixed_only: bool) -> float:
    entry = time
    while entry < math.inf:
        mean_s, std_s, closed, _, until = spell_at(roads, segment, entry)
        if not closed:
            return math.inf if fixed_only and std_s > 0 else entry - time + mean_s
        entry = until if wait else math.inf
    return math.inf


@kernel
def _search(
    roads: Roads,
    scratch: Scratch,
    origin: int,
    destination: int,
    depart: float,
    came_by: int,
    by_turns: bool,
    wait: bool,
    fixed_only: bool,
) -> Ints:
    """Dijkstra's search, settling each node once or, `by_turns`, each segment. Empty if no way."""
    best, touched, labels, heap = scratch.best, scratch.touched, scratch.labels, scratch.heap
    size, touches, cost, time, node, last = 0, 0, 0.0, depart, origin, -1
    if not by_turns:
        best[origin], touched[0], touches = 0.0, origin, 1
    while node != destination:
        before = last if last >= 0 else came_by
        for slot in range(roads.out_start[node], roads.out_start[node + 1]):
            segment, entry_cost = roads.out_segments[slot], cost
            state = segment if by_turns else roads.to_node[segment]
            if by_turns and is_u_turn(roads, before, segment):
                entry_cost += U_TURN_COST_S
            if best[state] <= entry_cost or (by_turns and is_banned(roads, before, segment)):
                continue
            crossing_s = _crossing_s(roads, segment, time, wait, fixed_only)
            exit_cost = entry_cost + crossing_s
            if exit_cost < (math.inf if by_turns else best[state]):
                if best[state] == math.inf:
                    touched[touches], touches = state, touches + 1
                best[state] = entry_cost if by_turns else exit_cost
                labels[segment].time, labels[segment].before = time + crossing_s, last
                labels[segment].cost = exit_cost
                size = push(heap, size, exit_cost, segment)
        while size:
            cost, last, size = pop(heap, size)
            node, time = roads.to_node[last], labels[last].time
            if cost == (labels[last].cost if by_turns else best[node]):
                break
        else:
            last = -1
            break
        if by_turns:
            best[last] = -math.inf
    for touch in range(touches):
        best[touched[touch]] = math.inf
    length, segment = 0, last
    while segment >= 0:
        length, segment = length + 1, labels[segment].before
    route = np.empty(length, np.int32)
    for position in range(length - 1, -1, -1):
        route[position], last = last, labels[last].before
    return route
