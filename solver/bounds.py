"""When a vehicle can be at each node: no sooner than luck allows, no later than leaves it a chance.

Both limits are Chernoff bounds, which hold for any policy. For a rate r, give each segment the
optimistic time c = -ln E[exp(-r * time)] / r. A vehicle then gains more than a margin g on the sum
of those times with probability under exp(-r * g), whichever way it goes. Limits allow for waiting,
so they stay true where entering later means leaving sooner.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, inlined, kernel
from solver.conditions import Roads, spell_at
from solver.heap import ENTRY, pop, push

# A limit lies at least this many standard deviations from the mean.
_DEVIATIONS = 3.4


class Limits(NamedTuple):
    depart: float
    deadline: float
    rate: float
    margin_s: float


def limits_for(depart: float, deadline: float, spread_s: float) -> Limits:
    """Limits are safe for any `spread_s`, and tightest if it is the trip's standard deviation."""
    return Limits(depart, deadline, _DEVIATIONS / spread_s, _DEVIATIONS * spread_s / 2)


@inlined
def _optimistic_s(mean_s: float, std_s: float, rate: float) -> float:
    # A lower bound on c for a gamma distribution, whose quick side is fatter than a lognormal's.
    return 2 * mean_s * mean_s / (2 * mean_s + rate * std_s * std_s) if mean_s > 0 else 0.0


@inlined
def earliest_exit(roads: Roads, segment: int, earliest: float, limits: Limits) -> float:
    best, entry, time = math.inf, earliest, max(earliest, limits.depart)
    while entry < best and time <= limits.deadline:
        mean_s, std_s, closed, _, time = spell_at(roads, segment, time)
        if not closed:
            best = min(best, entry + _optimistic_s(mean_s, std_s, limits.rate))
        entry = max(earliest, time - limits.margin_s)
    return best


@inlined
def latest_entry(roads: Roads, segment: int, latest: float, limits: Limits) -> float:
    best, time = -math.inf, min(latest, limits.deadline)
    while time + limits.margin_s > best and time >= limits.depart:
        mean_s, std_s, closed, since, until = spell_at(roads, segment, time)
        entry = latest - _optimistic_s(mean_s, std_s, limits.rate)
        if not closed and entry >= since:
            best = max(best, min(entry, until + limits.margin_s))
        time = np.nextafter(since, -math.inf)
    return best


@kernel
def earliest_arrivals(roads: Roads, origin: int, limits: Limits) -> Floats:
    """By node. Infinite, or past the deadline, where the vehicle cannot be in time."""
    earliest = np.empty(len(roads.out_start) - 1, np.float64)
    earliest[:] = math.inf
    earliest[origin] = limits.depart - limits.margin_s
    heap = np.empty(len(roads.to_node) + 1, ENTRY)
    size = push(heap, np.int64(0), earliest[origin], origin)  # type: ignore[arg-type]
    while size:
        time, node, size = pop(heap, size)
        if time > earliest[node]:
            continue
        for slot in range(roads.out_start[node], roads.out_start[node + 1]):
            segment = roads.out_segments[slot]
            onto = np.int64(roads.to_node[segment])
            if earliest[onto] > time:
                arrival = earliest_exit(roads, segment, time, limits)
                if arrival < earliest[onto] and arrival <= limits.deadline:
                    earliest[onto] = arrival
                    size = push(heap, size, arrival, onto)  # type: ignore[arg-type]
    return earliest


@kernel
def latest_entries(roads: Roads, destination: int, earliest: Floats, limits: Limits) -> Floats:
    """By segment. Minus infinity where no vehicle can enter it and still be in time."""
    entries = np.empty(len(roads.to_node), np.float64)
    entries[:] = -math.inf
    latest = np.empty(len(earliest), np.float64)
    latest[:] = -math.inf
    latest[destination] = limits.deadline + limits.margin_s
    heap = np.empty(len(entries) + 1, ENTRY)
    size = push(heap, np.int64(0), -latest[destination], destination)  # type: ignore[arg-type]
    while size:
        key, node, size = pop(heap, size)
        if -key < latest[node]:
            continue
        for slot in range(roads.in_start[node], roads.in_start[node + 1]):
            segment = roads.in_segments[slot]
            start = np.int64(roads.from_node[segment])
            if start == destination or earliest[start] > -key:
                continue
            entry = latest_entry(roads, segment, -key, limits)
            if entry >= max(earliest[start], limits.depart):
                entries[segment] = entry
                if entry > latest[start]:
                    latest[start] = entry
                    size = push(heap, size, -entry, start)  # type: ignore[arg-type]
    return entries
