"""Turns a decided route into link times.

The time between two fixes is shared over the road between them in proportion to free-flow time.
"""

import numpy as np
from numba.extending import register_jitable

from pipeline.arrays import Records
from pipeline.matching.parameters import MAX_SPEED_MPS, OVERSTATED_M, PARKED_S, PAUSE_S, STANDING_M
from pipeline.matching.track import DOUBTFUL, JUMPED, PASSED, TURNED, Record, as_int

# A route's first or last segment is timed if more than this share of it was driven.
_MIN_SHARE = 0.5
# The rest of it is taken at the same pace, up to this many times free-flow time, so that a wait at
# a light is not counted twice.
_MAX_ASSUMED_DELAY = 2.0


@register_jitable
def time_route(segments: Records, track: Record, last: int) -> None:
    """Add the link times between the root and mark `last` to the track's links."""
    trail, path = track.trail, track.path
    count = 0
    path[0] = last
    while path[count] > 0:
        path[count + 1] = trail[path[count]].parent
        count += 1
    for end in range(count - 1, -1, -1):
        start_mark, end_mark = trail[path[count]], trail[path[end]]
        if end_mark.kind == PASSED:
            continue
        if end_mark.kind == JUMPED:
            end_route(segments, track, start_mark)
            _start_timing(segments[end_mark.segment], track, end_mark)
        else:
            track.counts.matched += start_mark.fixes
            _time_stretch(segments, track, count, end)
        count = end


@register_jitable
def end_route(segments: Records, track: Record, mark: Record) -> None:
    if mark.kind == JUMPED:  # a lone fix, joined to nothing
        return
    track.counts.matched += mark.fixes
    _stop_timing(segments[mark.segment], track, mark)


@register_jitable
def _stop_timing(road: Record, track: Record, mark: Record) -> None:
    track.entered_share -= 1 - mark.offset_m / max(road.length_m, 1e-6)
    _leave(track, road, as_int(mark.segment), mark.time)


@register_jitable
def _start_timing(road: Record, track: Record, mark: Record) -> None:
    moving = mark.crept_m > STANDING_M / 3
    track.entered_time = mark.time + (0.0 if moving else mark.wait_s)
    track.entered_share = 1 - mark.offset_m / max(road.length_m, 1e-6)


@register_jitable
def _time_stretch(segments: Records, track: Record, start: int, end: int) -> None:
    """From one fix to the next, which are at those places in `track.path`."""
    first, last = track.trail[track.path[start]], track.trail[track.path[end]]
    first_road, last_road = segments[first.segment], segments[last.segment]
    behind_s = _free_flow_s(first_road, first.offset_m)
    free_flow_s = _free_flow_s(last_road, last.offset_m) - behind_s
    route_m = last.offset_m - first.offset_m
    for at in range(start, end + 1, -1):
        road = segments[track.trail[track.path[at]].segment]
        free_flow_s += road.free_flow_s
        route_m += road.length_m

    wait_s = first.wait_s
    crept = min(first.crept_m / max(route_m, 1e-6), 1.0)
    if route_m > MAX_SPEED_MPS * (last.time - first.time - wait_s) + OVERSTATED_M:
        wait_s = crept = 0.0  # the receiver froze while the vehicle drove on
    moving_s = last.time - first.time - wait_s
    slack_s = PAUSE_S if last.kind == DOUBTFUL else PARKED_S
    if last.kind == TURNED or moving_s > 2 * free_flow_s + slack_s:
        _stop_timing(first_road, track, first)
        _start_timing(last_road, track, last)
        return
    if last.kind == DOUBTFUL and moving_s > PAUSE_S and track.entered_share < 1:
        track.entered_share = 0.0  # it parked on this segment, and may have stayed a while longer
    reached_s = -behind_s
    for at in range(start, end + 1, -1):
        segment = as_int(track.trail[track.path[at]].segment)
        reached_s += segments[segment].free_flow_s
        share = min(max(reached_s, 0.0) / max(free_flow_s, 1e-9), 1.0)
        if share < crept:
            time = first.time + wait_s * share / crept
        else:
            time = first.time + wait_s + moving_s * (share - crept) / max(1 - crept, 1e-9)
        _leave(track, segments[segment], segment, time)


@register_jitable
def _free_flow_s(road: Record, length_m: float) -> float:
    return np.float64(road.free_flow_s) * length_m / max(road.length_m, 1e-6)


@register_jitable
def _leave(track: Record, road: Record, segment: int, time: float) -> None:
    driven_s, share = time - track.entered_time, min(track.entered_share, 1.0)
    if road.free_flow_s > 0 and driven_s > 0 and share > _MIN_SHARE:
        link = track.links[track.link_count]
        track.link_count += 1
        link.segment, link.time = segment, track.entered_time
        whole_s = min(driven_s / share, _MAX_ASSUMED_DELAY * road.free_flow_s)
        link.travel_time_s = driven_s + (1 - share) * whole_s
    track.entered_time, track.entered_share = time, 1.0
