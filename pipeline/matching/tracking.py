"""One vehicle's fixes: put in order, then told apart as moving, standing, parked or off-road."""

import numpy as np
from numba.extending import register_jitable

from pipeline.arrays import Records
from pipeline.matching.beam import finish, stand, step
from pipeline.matching.candidates import find_candidates
from pipeline.matching.parameters import (
    MAX_GAP_S,
    PARKED_M,
    PARKED_S,
    PAUSE_S,
    REORDER_S,
    STANDING_M,
    MatchCosts,
)
from pipeline.matching.road_grid import RoadGrid
from pipeline.matching.track import (
    DOUBTFUL,
    DRIVEN,
    JUMPED,
    MAX_HELD,
    PASSED,
    Record,
    as_int,
    distance_m,
)


@register_jitable
def hold(roads: RoadGrid, track: Record, fix: Record) -> int:
    """Put an arriving fix among the held ones. Gives its place, or -1 if it is late or a repeat."""
    if track.gap_start < fix.time < track.gap_end - MAX_GAP_S:
        # It falls in a long silence, so it is no repeat: the clock had leapt, and has come back.
        if track.beam_count:
            finish(roads, track, as_int(track.beam[0].mark))
        track.counts.late += track.held_count
        track.released_time = track.gap_end = track.gap_start
        track.held_count, track.parked = 0, False
        track.rest.x, track.latest.time = np.inf, -np.inf
    at = as_int(track.held_count)
    while at > 0 and track.held[at - 1].time > fix.time:
        at -= 1
    if fix.time <= (track.held[at - 1].time if at else track.released_time):
        track.counts.late += 1
        return -1
    for index in range(track.held_count, at, -1):
        track.held[index] = track.held[index - 1]
    track.held[at] = fix
    track.held_count += 1
    return at


@register_jitable
def clock(track: Record, at: int) -> float:
    """The vehicle's time by the fix just held. One fix alone does not prove a long silence."""
    if at < 0:
        return -np.inf
    leapt = at > 0 and track.held[at].time - track.held[at - 1].time > MAX_GAP_S
    return track.held[at - 1 if leapt else at].time


@register_jitable
def is_due(track: Record, now: float) -> bool:
    """Whether the oldest held fix has waited long enough for stragglers."""
    count = track.held_count
    return count == MAX_HELD or (count > 1 and now - track.held[0].time > REORDER_S)


@register_jitable
def release(
    roads: RoadGrid, costs: MatchCosts, work: Record, labels: Records, track: Record
) -> None:
    """Match the oldest held fix."""
    fix, following = track.held[0], track.held[min(1, track.held_count - 1)]
    if fix.time - track.released_time > 2 * MAX_GAP_S and track.released_time > -np.inf:
        track.gap_start, track.gap_end = track.released_time, fix.time
    track.released_time = fix.time
    silence_follows = following.time - fix.time > MAX_GAP_S
    _match(roads, costs, work, labels, track, fix, fix if silence_follows else following)
    if track.beam_count and following.time - track.latest.time > MAX_GAP_S:
        finish(roads, track, as_int(track.beam[0].mark))
    track.held_count -= 1
    for index in range(track.held_count):
        track.held[index] = track.held[index + 1]


@register_jitable
def _match(
    roads: RoadGrid,
    costs: MatchCosts,
    work: Record,
    labels: Records,
    track: Record,
    fix: Record,
    following: Record,
) -> None:
    """`following` is the next fix, or the same one if there is none."""
    kind = DRIVEN
    resting = distance_m(track.rest, fix) <= PARKED_M
    # One fix outside the circle may be wild. Two in a row have left it.
    if not resting and distance_m(track.rest, following) > PARKED_M:
        recent = fix.time - track.latest.time <= PARKED_S
        if track.parked and recent and find_candidates(roads, work, labels, track.latest):
            step(roads, costs, work, labels, track, track.latest, fix, kind)
            track.counts.parked -= 1
            kind = DOUBTFUL
        track.rest, track.parked = fix, False
    elif resting:
        _centre(track.rest, fix, following)
        if not track.parked and fix.time - track.rest.time > PARKED_S:
            _park(roads, track)

    standing = track.beam_count > 0 and distance_m(track.stepped, fix) < STANDING_M
    if standing and following.time > fix.time:
        stand(track, fix)
    elif not find_candidates(roads, work, labels, fix):
        track.counts.off_road += 1
    elif not track.parked:
        step(roads, costs, work, labels, track, fix, following, kind)
    elif resting:
        track.counts.parked += 1
        # The next route starts from the spot itself, not from the edge of the circle.
        if fix.time - track.latest.time > PAUSE_S:
            track.stepped = fix
        if distance_m(track.stepped, fix) < STANDING_M:
            track.latest = fix


@register_jitable
def _centre(rest: Record, fix: Record, following: Record) -> None:
    """Keep the circle on the mean place, or jitter at its edge would restart the clock."""
    lasts_s = following.time - fix.time
    weight = min(lasts_s / max(following.time - rest.time, 1e-9), 0.5)
    rest.x += weight * (fix.x - rest.x)
    rest.y += weight * (fix.y - rest.y)


@register_jitable
def _park(roads: RoadGrid, track: Record) -> None:
    """End the route where the vehicle came to rest, so that the stay is nobody's travel time."""
    track.parked = True
    if track.beam_count == 0:
        return
    # Go back to where it came within PARKED_M, and note the first pause since then.
    last = index = as_int(track.beam[0].mark)
    later_time, fixes, parked_fixes = np.inf, 0, 0
    while True:
        mark = track.trail[index]
        if mark.kind != PASSED:
            # Jitter can hide a pause, but nothing that long after the vehicle came is driving.
            if later_time - mark.time > PAUSE_S or later_time - track.rest.time > PAUSE_S / 2:
                last, parked_fixes = index, fixes
            later_time, fixes = mark.time, fixes + mark.fixes
            if index == 0 or mark.time <= track.rest.time:
                break
        index = as_int(mark.parent)
    mark = track.trail[last]
    if mark.kind == DRIVEN:
        mark.kind = DOUBTFUL
    standing = mark.fixes if mark.kind == JUMPED else mark.fixes - 1
    mark.fixes -= standing
    track.counts.parked += parked_fixes + standing
    finish(roads, track, last)
    # Its one mark says where it stands, in case that proves to be a jam.
    track.trail[0], track.trail_count = mark, 1
