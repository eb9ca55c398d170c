"""The corridor: the segments that a trip may use, each with the times at which it may use them.

A leg is a segment in the corridor. Legs are in order of mean time to the destination, so that
what a leg depends on has nearly always been solved before it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.bounds import Limits, earliest_arrivals, earliest_exit, latest_entries, latest_entry
from solver.compiled import Ints, Records, brief_kernel, inlined, kernel
from solver.heap import pop, push
from solver.roads import (
    CLOSED_COST_S,
    U_TURN_COST_S,
    Roads,
    end_of,
    in_count,
    in_segment,
    is_banned,
    is_u_turn,
    nodes_along,
    out_count,
    out_segment,
    spell_at,
    start_of,
)
from solver.scratch import Scratch, borrowed

# A U-turn must raise the chance of being on time by a hundredth of itself to be worth making.
U_TURN_WORTH = 0.99

LEG = np.dtype(
    [
        ("segment", "i4"),
        ("onward", "i4"),  # the next leg by mean time; -1 at the destination
        ("turns_from", "i4"),
        ("turns_to", "i4"),
        ("std_s", "f4"),
        ("fastest", "?"),  # on the route that is fastest on average
        # A phase is the time at which mean times lead from that node to the deadline exactly.
        ("entry_phase", "f8"),
        ("entry_from", "f8"),
        ("entry_until", "f8"),
        ("exit_phase", "f8"),
        ("exit_from", "f8"),
        ("exit_until", "f8"),
    ],
    align=True,
)
TURN = np.dtype([("leg", "i4"), ("worth", "f4")])


class Corridor(NamedTuple):
    legs: Records
    turns: Records


def corridor_around(roads: Roads, route: Ints, limits: Limits, shunned: list[int]) -> Corridor:
    """Every way from the route's start to its end that has a chance, and the route itself."""
    starts, ends = nodes_along(roads, route)
    origin, destination = int(starts[0]), int(ends[-1])
    with borrowed(roads) as scratch:
        reached = earliest_arrivals(roads, scratch, origin, limits)
        usable = latest_entries(roads, scratch, destination, limits)
        scratch.entries[shunned] = -math.inf
        legs = _order_legs(roads, scratch, route, usable, limits)
        turns = _join_legs(roads, route, legs, scratch.leg_of)
        # The route may pass nodes that are out of reach.
        _wipe(roads, scratch, np.concatenate([scratch.touched[:reached], ends]))
    return Corridor(legs, turns)


@brief_kernel
def _wipe(roads: Roads, scratch: Scratch, nodes: Ints) -> None:
    for node in nodes:
        scratch.earliest[node] = scratch.phase[node] = math.inf
        scratch.latest[node] = -math.inf
        for rank in range(out_count(roads, node)):
            segment = out_segment(roads, node, rank)
            scratch.entries[segment], scratch.after[segment] = -math.inf, math.inf
            scratch.leg_of[segment] = -1


@kernel
def _order_legs(
    roads: Roads, scratch: Scratch, route: Ints, usable: int, limits: Limits
) -> Records:
    """Search back from the destination by mean times. Returns the legs, and sets `leg_of`."""
    earliest, entries, phase, heap = scratch.earliest, scratch.entries, scratch.phase, scratch.heap
    leg_of, onward, after = scratch.leg_of, scratch.onward, scratch.after
    segment: Any
    for segment in route:
        entries[segment] = max(entries[segment], limits.depart - 1)
    legs = np.empty(usable + len(route), LEG)
    node = end_of(roads, route[-1])
    phase[node] = limits.deadline
    count, size, cost, last = 0, 0, 0.0, -1
    while True:
        for rank in range(in_count(roads, node)):
            segment, exit_cost = in_segment(roads, node, rank), cost
            if entries[segment] == -math.inf or leg_of[segment] >= 0:
                continue
            if last >= 0 and is_u_turn(roads, segment, last):
                exit_cost += U_TURN_COST_S
            if exit_cost < after[segment] and not is_banned(roads, segment, last):
                after[segment], onward[segment] = exit_cost, count - 1
                time = _midway(earliest[start_of(roads, segment)], entries[segment], limits)
                mean_s, _, closed, _, _ = spell_at(roads, segment, time)
                size = push(heap, size, exit_cost + mean_s + closed * CLOSED_COST_S, segment)
        while size and (last < 0 or leg_of[last] >= 0):
            cost, last, size = pop(heap, size)
        if leg_of[last] >= 0:
            return legs[:count]
        node, leg = start_of(roads, last), legs[count]
        leg_of[last], count = count, count + 1
        mean_s, leg.std_s, _, _, _ = spell_at(
            roads, last, _midway(earliest[node], entries[last], limits)
        )
        leg.segment, leg.onward, leg.fastest = last, onward[last], False
        leg.exit_phase = phase[end_of(roads, last)]
        if phase[node] == math.inf:
            phase[node] = leg.exit_phase - mean_s
        leg.entry_phase = phase[node]
        leg.entry_from = _within(earliest[node], limits)
        leg.entry_until = min(entries[last], limits.deadline)
        leg.exit_from = _within(earliest[end_of(roads, last)], limits)
        leg.exit_until = limits.deadline


@brief_kernel
def _join_legs(roads: Roads, route: Ints, legs: Records, leg_of: Ints) -> Records:
    """List the turns open to each leg, end its window with theirs, and mark the fastest route."""
    count = 0
    for leg in legs:
        node = end_of(roads, leg.segment)
        count += out_count(roads, node)
    turns, count = np.empty(count, TURN), 0
    for leg in legs:
        node, leg.turns_from = end_of(roads, leg.segment), count
        if leg.onward >= 0:
            leg.exit_until = -math.inf
        for rank in range(out_count(roads, node)):
            segment = out_segment(roads, node, rank)
            if leg_of[segment] >= 0 and not is_banned(roads, leg.segment, segment):
                turns[count].leg = leg_of[segment]
                turns[count].worth = U_TURN_WORTH if is_u_turn(roads, leg.segment, segment) else 1
                leg.exit_until = max(leg.exit_until, legs[leg_of[segment]].entry_until)
                count += 1
        leg.turns_to = count
    for position in range(len(route)):
        leg = legs[leg_of[route[position]]]
        leg.fastest = True
        if position + 1 < len(route):
            leg.onward = leg_of[route[position + 1]]
    return turns[:count]


def corridor_along(roads: Roads, route: Ints, limits: Limits) -> Corridor:
    """The route and nothing else. Its first segment is the last leg."""
    return Corridor(*_chain(roads, route, limits))


@brief_kernel
def _chain(roads: Roads, route: Ints, limits: Limits) -> tuple[Records, Records]:
    legs, turns = np.empty(len(route), LEG), np.empty(len(route), TURN)
    earliest = limits.depart - limits.margin_s
    for position in range(len(route)):
        leg = legs[len(route) - 1 - position]
        leg.segment, leg.fastest = route[position], True
        leg.entry_from = _within(earliest, limits)
        earliest = earliest_exit(roads, leg.segment, earliest, limits)
        leg.exit_from = _within(earliest, limits)
    latest, phase = limits.deadline + limits.margin_s, limits.deadline
    for index in range(len(legs)):
        leg = legs[index]
        turns[index].leg, turns[index].worth = index - 1, 1
        leg.onward, leg.turns_from, leg.turns_to = index - 1, index, index + (index > 0)
        leg.exit_until, leg.exit_phase = min(latest, limits.deadline), phase
        latest = latest_entry(roads, leg.segment, latest, limits)
        time = _midway(leg.entry_from, latest, limits)
        mean_s, leg.std_s, _, _, _ = spell_at(roads, leg.segment, time)
        phase -= mean_s
        leg.entry_until, leg.entry_phase = min(latest, limits.deadline), phase
    return legs, turns


@inlined
def _within(time: float, limits: Limits) -> float:
    return max(min(time, limits.deadline), limits.depart)


@inlined
def _midway(earliest: float, latest: float, limits: Limits) -> float:
    return (_within(earliest, limits) + _within(latest, limits)) / 2
