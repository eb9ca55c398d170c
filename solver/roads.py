"""Conditions as kernels take and read them: the map, with the parts of a trip laid over it."""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Bools, Floats, Ints, Records, inlined
from solver.references import by_reference
from solver.spots import ARRIVING
from solver.times import row_at

# Going by mean times, a detour of up to this long is better than a U-turn.
U_TURN_COST_S = 600.0
# Ranks a segment that is closed for part of the time behind any open way.
CLOSED_COST_S = 3600.0


@by_reference
class Roads(NamedTuple):
    from_node: Ints
    to_node: Ints
    out_start: Ints
    out_segments: Ints
    in_start: Ints
    in_segments: Ints
    ban_start: Ints
    ban_to: Ints
    rows: Records
    starts: Floats
    mean_s: Floats
    std_s: Floats
    stride: int
    is_grid: bool  # if so `rows` need not be read, which is slow
    closure_start: Ints  # by the low bits of the segment, so that it is as small as they are few
    closed: Floats  # rows of (segment, start, end, from_fraction, to_fraction)
    parts: Records  # none for a trip between nodes
    real_count: int  # from here to the parts, segments are copies
    has_bans_at: Bools  # by node
    listed: Bools  # if there are any, the other segments are closed


def _read_segments(roads: Roads, segments: Ints, field: str, of_real: Floats | Ints) -> Records:
    """A field of the parts among `segments`, and `of_real` for the others."""
    values, spare = np.array(of_real), segments >= len(roads.to_node)
    values[spare] = roads.parts[field][segments[spare] - len(roads.to_node)]
    return values


def nodes_along(roads: Roads, segments: Ints) -> tuple[Ints, Ints]:
    """Where each segment begins and ends."""
    starts = roads.from_node.take(segments, mode="clip")
    ends = roads.to_node.take(segments, mode="clip")
    if len(roads.parts):
        starts = _read_segments(roads, segments, "from_node", starts)
        ends = _read_segments(roads, segments, "to_node", ends)
    return starts, ends


@inlined
def start_of(roads: Roads, segment: int) -> int:
    part = segment - len(roads.to_node)
    return roads.from_node[segment] if part < 0 else roads.parts[part].from_node


@inlined
def end_of(roads: Roads, segment: int) -> int:
    part = segment - len(roads.to_node)
    return roads.to_node[segment] if part < 0 else roads.parts[part].to_node


@inlined
def real_segment(roads: Roads, segment: int) -> int:
    part = segment - len(roads.to_node)
    return segment if part < 0 else roads.parts[part].segment


@inlined
def out_count(roads: Roads, node: int) -> int:
    count = roads.out_start[node + 1] - roads.out_start[node]
    for part in range(len(roads.parts)):
        count += roads.parts[part].from_node == node
    return count


@inlined
def out_segment(roads: Roads, node: int, rank: int) -> int:
    """One of the `out_count` segments that leave a node: the real ones, then the parts."""
    slot, part = roads.out_start[node] + rank, -1
    if slot < roads.out_start[node + 1]:
        return roads.out_segments[slot]
    while slot >= roads.out_start[node + 1]:
        part += 1
        slot -= roads.parts[part].from_node == node
    return len(roads.to_node) + part


@inlined
def in_count(roads: Roads, node: int) -> int:
    count = roads.in_start[node + 1] - roads.in_start[node]
    for part in range(len(roads.parts)):
        count += roads.parts[part].to_node == node
    return count


@inlined
def in_segment(roads: Roads, node: int, rank: int) -> int:
    slot, part = roads.in_start[node] + rank, -1
    if slot < roads.in_start[node + 1]:
        return roads.in_segments[slot]
    while slot >= roads.in_start[node + 1]:
        part += 1
        slot -= roads.parts[part].to_node == node
    return len(roads.to_node) + part


@inlined
def spell_at(roads: Roads, segment: int, time: float) -> tuple[float, float, bool, float, float]:
    """(mean_s, std_s, closed, since, until): what a vehicle meets, and how long that holds."""
    if len(roads.listed) and not roads.listed[segment]:
        return 0.0, 0.0, True, -math.inf, math.inf
    part, real, low, high = segment - len(roads.to_node), real_segment(roads, segment), 0.0, 1.0
    if part >= 0:
        low, high = roads.parts[part].from_fraction, roads.parts[part].to_fraction
    closed, since, until = False, -math.inf, math.inf
    bucket = real & (len(roads.closure_start) - 2)
    for closure in range(roads.closure_start[bucket], roads.closure_start[bucket + 1]):
        if roads.closed[closure, 0] != real:
            continue
        # A closure has no stretch, and a vehicle that starts on its segment may leave.
        first, last = roads.closed[closure, 3], roads.closed[closure, 4]
        if 0 <= part < ARRIVING if math.isnan(first) else high <= first or last <= low:
            continue
        start, end = roads.closed[closure, 1], roads.closed[closure, 2]
        if time < start:
            until = min(until, start)
        elif time >= end:
            since = max(since, end)
        else:
            closed, since, until = True, max(since, start), min(until, end)
    rows, count, value = 0, len(roads.starts), real
    if not roads.is_grid:
        rows, count, value = roads.rows[real].start, roads.rows[real].count, roads.rows[real].value
    row = row_at(roads.starts, rows, count, time)
    if not closed:
        since = max(since, roads.starts[rows + row])
        until = min(until, roads.starts[rows + row + 1] if row + 1 < count else math.inf)
    value, share = value + row * roads.stride, high - low
    mean_s = share * roads.mean_s[value]
    return mean_s, share * roads.std_s[value] if mean_s > 0 else 0.0, closed, since, until


@inlined
def has_bans(roads: Roads, segment: int) -> bool:
    if not roads.has_bans_at[end_of(roads, segment)]:
        return False
    real = real_segment(roads, segment)
    return roads.ban_start[real] < roads.ban_start[real + 1]


@inlined
def is_banned(roads: Roads, came_by: int, segment: int) -> bool:
    """`came_by` is negative for a vehicle that starts here."""
    banned = False
    if came_by >= 0:
        before = real_segment(roads, came_by)
        for ban in range(roads.ban_start[before], roads.ban_start[before + 1]):
            banned |= roads.ban_to[ban] == real_segment(roads, segment)
    return banned


@inlined
def is_u_turn(roads: Roads, came_by: int, segment: int) -> bool:
    if came_by < 0:
        return False
    before, after = real_segment(roads, came_by), real_segment(roads, segment)
    return (
        roads.to_node[after] == roads.from_node[before]
        and roads.to_node[after] != roads.from_node[after]
    )
