"""The few segments that a good policy might use, out of the many that leave it some chance.

One search back from the destination finds the best way on for each of several outlooks: bold,
neutral and wary of spread, and with each segment at its best and at its worst of the times at
which the vehicle may come. A turn's regret is what it loses under the outlook that favours it
most. A segment is listed if the origin, or the fastest route, leads to it with little regret.

A state is where a vehicle may go next: a node or, after a segment with turn bans, that segment.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.bounds import optimistic_s
from solver.compiled import Bools, Floats, Ints, Records, inlined, kernel
from solver.heap import pop, push
from solver.roads import (
    CLOSED_COST_S,
    Roads,
    end_of,
    has_bans,
    in_count,
    in_segment,
    is_banned,
    out_count,
    out_segment,
    spell_at,
    start_of,
)
from solver.scratch import OUTLOOKS, Scratch, borrowed

# In deviations of the trip: the regret that is allowed, and a gain too slight to pass on.
_REGRET, _SLIGHT = 0.1, 0.03
# What each outlook pays for variance, times the deviation of the rest of the trip.
_BOLD, _WARY, _VERY_WARY = 1.0, 0.5, 1.5
_LUCK = 2.5  # how many deviations early or late a vehicle is looked for
# Solving this many segments costs next to nothing.
FEW_SEGMENTS = 200


class Scope(NamedTuple):
    """The trips that a shortlist serves."""

    depart: float
    mean_s: float
    spread_s: float
    spare_s: float  # the most time that they have to spare
    leeway_s: float  # how much sooner or later they may leave


class Shortlist(NamedTuple):
    """Roads with all other segments closed, and the trips for which nothing is lost by that."""

    roads: Roads
    ends: tuple[int, int, int]  # origin, destination, and the segment that the vehicle came by
    scope: Scope

    def serves(self, origin: int, destination: int, depart: float, came_by: int) -> bool:
        is_near = abs(depart - self.scope.depart) <= self.scope.leeway_s
        return is_near and self.ends == (origin, destination, came_by)


def shortlisted(roads: Roads, route: Ints, arrivals: Records, came_by: int, scope: Scope) -> Roads:
    """The roads with only the listed segments open. `route` and `arrivals` are the fastest."""
    if len(roads.to_node) <= FEW_SEGMENTS:
        return roads
    listed = np.zeros(len(roads.to_node) + len(roads.parts), np.bool_)
    with borrowed(roads) as scratch:
        scratch.earliest[arrivals["node"]] = arrivals["after_s"]
        reached = _cost_states(roads, scratch, route[-1], scope)
        is_whole = _list_segments(roads, scratch, route, came_by, scope, listed, reached)
        scratch.earliest[arrivals["node"]] = math.inf
    return roads._replace(listed=listed) if is_whole else roads


@inlined
def _state_after(roads: Roads, segment: int) -> int:
    return len(roads.out_start) + segment if has_bans(roads, segment) else end_of(roads, segment)


@inlined
def _segment_of(roads: Roads, state: int) -> int:
    """The segment that a state comes after, or -1."""
    return max(state - len(roads.out_start), -1)


@inlined
def _offer(
    roads: Roads, segment: int, first_s: float, ahead: Floats, scope: Scope, offered: Floats
) -> float:
    """Write each outlook's cost from the segment's start, given those from its end.

    The fastest way comes to its start after `first_s`. Returns how long a way round may be worth,
    just to come here after a jam or a closure.
    """
    last_s = max(scope.mean_s + scope.spare_s - ahead[0], 0.0)
    due_s = min(first_s, last_s)
    luck_s = _LUCK * scope.spread_s * math.sqrt(min(due_s / scope.mean_s, 1.0) + 0.05)
    soonest = scope.depart + max(due_s - luck_s, 0.0) - scope.leeway_s
    last = scope.depart + max(due_s + luck_s, last_s) + scope.leeway_s
    time, due = soonest, scope.depart + due_s
    rate = 1 / (scope.spread_s * math.sqrt(min(ahead[0] / scope.mean_s, 1.0) + 0.02))
    best_s, boldest_s, usual_s, worst_s = math.inf, math.inf, math.inf, 0.0
    usual_variance, stalling_s = 0.0, 0.0
    while time <= last:
        mean_s, std_s, closed, since, time = spell_at(roads, segment, time)
        if closed:
            mean_s += CLOSED_COST_S
        else:
            best_s = min(best_s, mean_s)
            boldest_s = min(boldest_s, optimistic_s(mean_s, std_s, 2 * _BOLD * rate))
        if since <= due:
            usual_s, usual_variance = mean_s, std_s * std_s
        worst_s = max(worst_s, mean_s)
        stalling_s = max(stalling_s, min(worst_s - mean_s, since - soonest))
    offered[0] = ahead[0] + best_s
    offered[1] = ahead[1] + boldest_s
    offered[2] = ahead[2] + usual_s
    offered[3] = ahead[3] + usual_s + _WARY * rate * usual_variance
    offered[4] = ahead[4] + usual_s + _VERY_WARY * rate * usual_variance
    offered[5] = ahead[5] + worst_s
    return stalling_s


@inlined
def _gain(offered: Floats, costs: Floats) -> float:
    """The most that any outlook would gain."""
    gain = costs[0] - offered[0]
    for outlook in range(1, OUTLOOKS):
        gain = max(gain, costs[outlook] - offered[outlook])
    return gain


@kernel
def _cost_states(roads: Roads, scratch: Scratch, last: int, scope: Scope) -> int:
    """Set `costs` for the states within reach, list them in `touched`, and count them."""
    costs, touched, heap, waiting = scratch.costs, scratch.touched, scratch.heap, scratch.waiting
    offered, destination = np.empty(OUTLOOKS, np.float32), end_of(roads, last)
    reach_s, slight_s = scope.mean_s + scope.spare_s, _SLIGHT * scope.spread_s
    costs[destination], touched[0], reached, waiting[destination] = 0, destination, 1, True
    size = push(heap, 0, 0.0, destination)
    while size:
        _, state, size = pop(heap, size)
        if not waiting[state]:
            continue
        waiting[state], only = False, _segment_of(roads, state)
        for rank in range(in_count(roads, state) if only < 0 else 1):
            segment = in_segment(roads, state, rank) if only < 0 else only
            if only < 0 and state != destination and has_bans(roads, segment):
                continue
            start = start_of(roads, segment)
            banning = in_count(roads, start) if roads.has_bans_at[start] else 0
            if not banning and _gain(costs[state], costs[start]) <= slight_s:
                continue
            _offer(roads, segment, scratch.earliest[start], costs[state], scope, offered)
            if offered[0] > reach_s and offered[1] > scope.mean_s:
                continue
            for way_in in range(-1, banning):
                before = start
                if way_in >= 0:
                    came_by = in_segment(roads, start, way_in)
                    before = _state_after(roads, came_by)
                    if before == start or is_banned(roads, came_by, segment):
                        continue
                gain, sooner = _gain(offered, costs[before]), offered[0] < costs[before, 0]
                if costs[before, 0] == math.inf:
                    touched[reached], reached = before, reached + 1
                for outlook in range(OUTLOOKS):
                    costs[before, outlook] = min(costs[before, outlook], offered[outlook])
                # A state may wait twice over only while the heap has room for all the others.
                if gain > slight_s and (not waiting[before] or (sooner and size < len(costs))):
                    waiting[before] = True
                    size = push(heap, size, costs[before, 0], before)
    return reached


@kernel
def _list_segments(
    roads: Roads,
    scratch: Scratch,
    route: Ints,
    came_by: int,
    scope: Scope,
    listed: Bools,
    reached: int,
) -> bool:
    """Search forwards by regret, and wipe the scratch. False if there were too many turns."""
    costs, heap, done = scratch.costs, scratch.heap, scratch.waiting
    offered, destination = np.empty(OUTLOOKS, np.float32), end_of(roads, route[-1])
    size, count, allowed_s = 0, 0, _REGRET * scope.spread_s
    for segment in route:
        size = push(heap, size, 0.0, segment)
    before, node, regret_s = came_by, start_of(roads, route[0]), 0.0
    while size + out_count(roads, node) < len(heap):
        state = _state_after(roads, before) if before >= 0 else node
        if node != destination and not done[state] and costs[state, 0] < math.inf:
            done[state] = True
            for rank in range(out_count(roads, node)):
                segment = out_segment(roads, node, rank)
                arrives = end_of(roads, segment) == destination
                ahead = costs[destination if arrives else _state_after(roads, segment)]
                if ahead[0] < math.inf and not is_banned(roads, before, segment):
                    stalling_s = _offer(
                        roads, segment, scratch.earliest[node], ahead, scope, offered
                    )
                    lost_s = max(-_gain(offered, costs[state]), 0.0)
                    if lost_s <= _REGRET * scope.spread_s and stalling_s > scope.spread_s:
                        allowed_s = max(allowed_s, stalling_s)
                    if offered[0] < math.inf:
                        size = push(heap, size, regret_s + lost_s, segment)
        while size and listed[heap[0].index]:
            size = pop(heap, size)[2]
        if not size or (count >= FEW_SEGMENTS and heap[0].key > allowed_s):
            size = -1
            break
        regret_s, before, size = pop(heap, size)
        listed[before], count, node = True, count + 1, end_of(roads, before)
    for state in scratch.touched[:reached]:
        costs[state], done[state] = math.inf, False
    return size < 0
