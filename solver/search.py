"""The route that is fastest on average, with each segment's mean taken at its time of entry."""

import math
from typing import NamedTuple

import numpy as np

from solver.circles import first_circle
from solver.compiled import Ints, Records, brief_kernel, inlined, kernel
from solver.conditions import Conditions
from solver.detours import Errand, fastest_detour
from solver.heap import pop, push
from solver.roads import (
    U_TURN_COST_S,
    Roads,
    end_of,
    is_banned,
    is_u_turn,
    out_count,
    out_segment,
    spell_at,
    start_of,
)
from solver.scratch import Scratch, borrowed

_TIE_S = 1e-6
_ARRIVAL = np.dtype([("node", "i4"), ("after_s", "f4")])
_NO_ARRIVALS = np.empty(0, _ARRIVAL)


# (route, its cost, when it ends, `_Found.reopens`). With no way, the route is empty.
_Way = tuple[Ints, float, float, float]


class Course(NamedTuple):
    """A route, and what a vehicle meets on it if each segment takes its mean time."""

    segments: Ints
    mean_s: float
    std_s: float
    banned: bool
    u_turn: bool
    closed: bool
    arrivals: Records = _NO_ARRIVALS  # the first at each node that a search of the whole map met


class _Found(NamedTuple):
    course: Course | None
    cost_s: float  # with the cost of its U-turns
    wait_s: float
    reopens: float  # the first time at which a closed road that was met may be open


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
    roads, errand = conditions.roads, Errand(origin, destination, depart, came_by, fixed_times_only)
    if (shortlist := conditions.shortlist_for(*errand[:4])) and not fixed_times_only:
        found = _by_first_arrivals(shortlist.roads, errand, wait=through_closures)
        if found.course and found.reopens == math.inf:
            return found.course._replace(arrivals=_NO_ARRIVALS)
    found = _by_first_arrivals(roads, errand, wait=through_closures)
    if through_closures or found.reopens >= depart + found.cost_s:
        return found.course
    return _past_closures(roads, errand, found)


def _by_first_arrivals(roads: Roads, errand: Errand, *, wait: bool) -> _Found:
    # A search by nodes is three times as quick, and is right whenever its turns are plain ones.
    with borrowed(roads) as scratch:
        way, arrivals = _search_nodes(roads, scratch, errand, wait)
        found = _measured(roads, errand, arrivals, *way)
        if found.course and (found.course.banned or found.course.u_turn):
            found = _measured(roads, errand, arrivals, *_search_turns(roads, scratch, errand, wait))
    return found


def _measured(
    roads: Roads,
    errand: Errand,
    arrivals: Records,
    segments: Ints,
    cost_s: float,
    end: float,
    reopens: float,
) -> _Found:
    if not len(segments):
        return _Found(None, math.inf, 0.0, reopens)
    course = Course(segments, *_measure(roads, segments, errand.depart, errand.came_by), arrivals)
    return _Found(course, cost_s, end - errand.depart - course.mean_s, reopens)


def _past_closures(roads: Roads, errand: Errand, found: _Found) -> Course | None:
    """A vehicle that comes later may find a road open. It can gain no more than one that waits."""
    course, cost_s = found.course, found.cost_s
    if course is not None and first_circle(roads, course.segments, errand.came_by) >= 0:
        course, cost_s = None, math.inf
    waiting = _by_first_arrivals(roads, errand, wait=True)
    if course is not None and waiting.cost_s >= cost_s:
        return course
    detour = fastest_detour(roads, errand, cost_s - _TIE_S, waiting.wait_s)
    if not len(detour):
        return course
    arrivals = waiting.course.arrivals if waiting.course else _NO_ARRIVALS
    return measure(roads, detour, errand.depart, errand.came_by)._replace(arrivals=arrivals)


def measure(roads: Roads, segments: Ints, depart: float, came_by: int) -> Course:
    return Course(segments, *_measure(roads, segments, depart, came_by))


@brief_kernel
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
def _crossing(
    roads: Roads, segment: int, time: float, errand: Errand, wait: bool
) -> tuple[float, float]:
    """(how long it takes, `_Found.reopens` for a closure that bars it)."""
    entry, since, until = time, -math.inf, math.inf
    while entry < math.inf:
        mean_s, std_s, closed, since, until = spell_at(roads, segment, entry)
        if not closed:
            return math.inf if errand.fixed_only and std_s > 0 else entry - time + mean_s, math.inf
        entry = until if wait else math.inf
    # Where times fall, another way may get there sooner, before the road closes.
    return math.inf, until if since <= errand.depart else errand.depart


@kernel
def _search_nodes(
    roads: Roads, scratch: Scratch, errand: Errand, wait: bool
) -> tuple[_Way, Records]:
    """Dijkstra's search, with every turn allowed. Also returns `Course.arrivals`."""
    best, touched, came_by, heap = scratch.best, scratch.touched, scratch.before, scratch.heap
    best[errand.origin], touched[0], touches = 0.0, errand.origin, 1
    size = push(heap, 0, 0.0, errand.origin)
    cost, node, reopens = 0.0, errand.origin, math.inf
    while size and node != errand.destination:
        cost, node, size = pop(heap, size)
        if cost > best[node] or node == errand.destination:
            continue
        for rank in range(out_count(roads, node)):
            segment = out_segment(roads, node, rank)
            onto = end_of(roads, segment)
            # A copy's original does as well.
            if best[onto] <= cost or roads.real_count <= segment < len(roads.to_node):
                continue
            crossing_s, opens = _crossing(roads, segment, errand.depart + cost, errand, wait)
            reopens = min(reopens, opens)
            if cost + crossing_s < best[onto]:
                touched[touches], touches = onto, touches + (best[onto] == math.inf)
                best[onto], came_by[onto] = cost + crossing_s, segment
                size = push(heap, size, best[onto], onto)
    arrivals = np.empty(touches, _ARRIVAL)
    for touch in range(touches):
        arrivals[touch].node, arrivals[touch].after_s = touched[touch], best[touched[touch]]
        best[touched[touch]] = math.inf
    length = 0
    while node != errand.origin and (length or node == errand.destination):
        touched[length], length = came_by[node], length + 1
        node = start_of(roads, came_by[node])
    return (touched[:length][::-1].copy(), cost, errand.depart + cost, reopens), arrivals


@kernel
def _search_turns(roads: Roads, scratch: Scratch, errand: Errand, wait: bool) -> _Way:
    """The same, settling each segment once, so that bans bind and U-turns cost."""
    best, touched, labels, heap = scratch.best, scratch.touched, scratch.labels, scratch.heap
    size, touches, cost, time, node, last = 0, 0, 0.0, errand.depart, errand.origin, -1
    reopens = math.inf
    while node != errand.destination:
        before = last if last >= 0 else errand.came_by
        for rank in range(out_count(roads, node)):
            segment = out_segment(roads, node, rank)
            entry_cost = cost + U_TURN_COST_S * is_u_turn(roads, before, segment)
            if best[segment] <= entry_cost or is_banned(roads, before, segment):
                continue
            crossing_s, opens = _crossing(roads, segment, time, errand, wait)
            reopens = min(reopens, opens)
            if crossing_s < math.inf:
                touched[touches], touches = segment, touches + (best[segment] == math.inf)
                best[segment], scratch.before[segment] = entry_cost, last
                labels[segment].time = time + crossing_s
                labels[segment].cost = entry_cost + crossing_s
                size = push(heap, size, entry_cost + crossing_s, segment)
        while size:
            cost, last, size = pop(heap, size)
            node, time = end_of(roads, last), labels[last].time
            if cost == labels[last].cost:
                break
        else:
            last = -1
            break
        best[last] = -math.inf
    for touch in range(touches):
        best[touched[touch]] = math.inf
    length = 0
    while last >= 0:
        touched[length], length, last = last, length + 1, scratch.before[last]
    return touched[:length][::-1].copy(), cost, time, reopens
