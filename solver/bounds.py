"""When a vehicle can be at each node: no sooner than luck allows, no later than leaves it a chance.

Both limits are Chernoff bounds, which hold for any policy. For a rate r, give each segment the
optimistic time c = -ln E[exp(-r * time)] / r. A vehicle then gains more than a margin g on the sum
of those times with probability under exp(-r * g), whichever way it goes. Limits allow for waiting,
so they stay true where entering later means leaving sooner.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import inlined, kernel
from solver.heap import pop, push
from solver.roads import (
    Roads,
    end_of,
    in_count,
    in_segment,
    out_count,
    out_segment,
    spell_at,
    start_of,
)
from solver.scratch import Scratch

# A limit lies at least this many standard deviations from the mean.
_DEVIATIONS = 3.0


class Limits(NamedTuple):
    depart: float
    deadline: float
    rate: float
    margin_s: float


def limits_for(depart: float, deadline: float, spread_s: float) -> Limits:
    """Limits are safe for any `spread_s`, and tightest if it is the trip's standard deviation."""
    return Limits(depart, deadline, _DEVIATIONS / spread_s, _DEVIATIONS * spread_s / 2)


@inlined
def optimistic_s(mean_s: float, std_s: float, rate: float) -> float:
    # A lower bound on c for a gamma distribution, whose quick side is fatter than a lognormal's.
    return 2 * mean_s * mean_s / (2 * mean_s + rate * std_s * std_s) if mean_s > 0 else 0.0


@inlined
def earliest_exit(roads: Roads, segment: int, earliest: float, limits: Limits) -> float:
    best, entry, time = math.inf, earliest, max(earliest, limits.depart)
    while entry < best and time <= limits.deadline:
        mean_s, std_s, closed, _, time = spell_at(roads, segment, time)
        if not closed:
            best = min(best, entry + optimistic_s(mean_s, std_s, limits.rate))
        entry = max(earliest, time - limits.margin_s)
    return best


@inlined
def latest_entry(roads: Roads, segment: int, latest: float, limits: Limits) -> float:
    best, time = -math.inf, min(latest, limits.deadline)
    while time + limits.margin_s > best and time >= limits.depart:
        mean_s, std_s, closed, since, until = spell_at(roads, segment, time)
        entry = latest - optimistic_s(mean_s, std_s, limits.rate)
        if not closed and entry >= since:
            best = max(best, min(entry, until + limits.margin_s))
        time = np.nextafter(since, -math.inf)
    return best


@kernel
def earliest_arrivals(roads: Roads, scratch: Scratch, origin: int, limits: Limits) -> int:
    """Set `earliest` for the nodes within reach, list them in `touched`, and count them."""
    earliest, touched, heap = scratch.earliest, scratch.touched, scratch.heap
    earliest[origin], touched[0], reached = limits.depart - limits.margin_s, origin, 1
    size = push(heap, 0, earliest[origin], origin)
    while size:
        time, node, size = pop(heap, size)
        if time > earliest[node]:
            continue
        for rank in range(out_count(roads, node)):
            segment = out_segment(roads, node, rank)
            onto = end_of(roads, segment)
            if earliest[onto] > time:
                arrival = earliest_exit(roads, segment, time, limits)
                if arrival < earliest[onto] and arrival <= limits.deadline:
                    if earliest[onto] == math.inf:
                        touched[reached], reached = onto, reached + 1
                    earliest[onto] = arrival
                    size = push(heap, size, arrival, onto)
    return reached


@kernel
def latest_entries(roads: Roads, scratch: Scratch, destination: int, limits: Limits) -> int:
    """Set `entries` for the segments that a vehicle can enter and be in time, and count them."""
    earliest, latest, entries = scratch.earliest, scratch.latest, scratch.entries
    latest[destination], heap, usable = limits.deadline + limits.margin_s, scratch.heap, 0
    size = push(heap, 0, -latest[destination], destination)
    while size:
        key, node, size = pop(heap, size)
        if -key < latest[node]:
            continue
        for rank in range(in_count(roads, node)):
            segment = in_segment(roads, node, rank)
            start = start_of(roads, segment)
            if start == destination or earliest[start] > -key:
                continue
            entry = latest_entry(roads, segment, -key, limits)
            if entry >= max(earliest[start], limits.depart):
                entries[segment], usable = entry, usable + 1
                if entry > latest[start]:
                    latest[start] = entry
                    size = push(heap, size, -entry, start)
    return usable


@kernel
def latest_start(
    roads: Roads, scratch: Scratch, origin: int, destination: int, limits: Limits
) -> float:
    """The last time at which a vehicle can leave the origin and be in time, or minus infinity."""
    latest, touched, heap = scratch.latest, scratch.touched, scratch.heap
    latest[destination], touched[0], reached = limits.deadline + limits.margin_s, destination, 1
    size = push(heap, 0, -latest[destination], destination)
    while size and -heap[0].key > latest[origin]:
        key, node, size = pop(heap, size)
        for rank in range(in_count(roads, node) if -key == latest[node] else 0):
            segment = in_segment(roads, node, rank)
            start = start_of(roads, segment)
            if latest[start] < -key:
                entry = latest_entry(roads, segment, -key, limits)
                if entry > latest[start] and entry >= limits.depart:
                    touched[reached], reached = start, reached + (latest[start] == -math.inf)
                    latest[start] = entry
                    size = push(heap, size, -entry, start)
    found = latest[origin]
    for node in touched[:reached]:
        latest[node] = -math.inf
    return found
