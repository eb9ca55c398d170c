"""Moves a vehicle's hypotheses on by one fix, and decides the stretch on which they agree."""

import numpy as np
from numba.extending import register_jitable

from pipeline.arrays import Records
from pipeline.matching.parameters import MatchCosts
from pipeline.matching.road_grid import NO_SEGMENT, RoadGrid
from pipeline.matching.search import reach_candidates
from pipeline.matching.timing import end_route, time_route
from pipeline.matching.track import (
    DRIVEN,
    JUMPED,
    MAX_BEAM,
    MAX_TRAIL,
    PASSED,
    Record,
    add_mark,
    as_int,
    distance_m,
)

# A vehicle that stood for longer than this was waiting, not creeping.
_CREEPING_S = 10.0


@register_jitable
def step(
    roads: RoadGrid,
    costs: MatchCosts,
    work: Record,
    labels: Records,
    track: Record,
    fix: Record,
    following: Record,
    kind: int,
) -> None:
    """Take in a fix whose candidates have been found. `kind` is DRIVEN or DOUBTFUL."""
    if track.beam_count == 0:
        track.trail_count = 0
        add_mark(track, 0, NO_SEGMENT, JUMPED)
    moving_s = fix.time - track.latest.time if track.beam_count else 0.0
    work.metre_cost = 1 / (costs.detour_m + costs.detour_mps * moving_s)
    work.best_cost, work.beam_count = np.inf, 0
    for source in range(track.beam_count):
        _note_creeping(track, track.trail[track.beam[source].mark], fix)
        _call_wild(costs, work, track.beam[source], fix, following)
    reach_candidates(roads, costs, work, labels, track, fix)
    for index in range(work.candidate_count):
        candidate = work.candidates[index]
        if candidate.cost <= work.best_cost + costs.beam:
            # Its mark is made only if it keeps its place. Till then it has a negative number.
            _rank(work, candidate.cost, fix.x, fix.y, candidate.beyond_m * work.metre_cost, ~index)
    while work.beam[work.beam_count - 1].cost > work.best_cost + costs.beam:
        work.beam_count -= 1
    for index in range(work.beam_count):
        hypothesis = work.beam[index]
        hypothesis.cost -= work.best_cost
        if hypothesis.mark < 0:
            hypothesis.mark = _mark(track, labels, work.candidates[~hypothesis.mark], fix, kind)
    track.beam_count = work.beam_count
    for index in range(work.beam_count):
        track.beam[index] = work.beam[index]
    track.stepped = track.latest = fix


@register_jitable
def stand(track: Record, fix: Record) -> None:
    """Take in a fix that is too near the last step to move the beam."""
    track.latest = fix
    for index in range(track.beam_count):
        mark = track.trail[track.beam[index].mark]
        if mark.time == track.stepped.time:
            mark.wait_s = fix.time - mark.time
            mark.fixes += 1


@register_jitable
def decide(roads: RoadGrid, costs: MatchCosts, track: Record) -> None:
    """Time the route as far as all hypotheses agree, short of where the vehicle may yet park."""
    trail, tally = track.trail, track.tally
    agreed, depth = as_int(track.beam[0].mark), 0
    crowded = track.trail_count > MAX_TRAIL // 2
    _count_hypotheses(track)
    while agreed > 0:
        mark = trail[agreed]
        if mark.kind != PASSED:
            overdue = depth >= 2 and track.stepped.time - mark.time >= costs.max_doubt_s
            if crowded or (
                mark.time < track.rest.time and (overdue or tally[agreed] == track.beam_count)
            ):
                break
            depth += 1
        agreed = as_int(mark.parent)
    time_route(roads.segments, track, agreed)
    _cut_trail(track, agreed)


@register_jitable
def finish(roads: RoadGrid, track: Record, last: int) -> None:
    """Time the route up to mark `last`, and drop every hypothesis."""
    time_route(roads.segments, track, last)
    end_route(roads.segments, track, track.trail[last])
    track.beam_count = track.trail_count = 0


@register_jitable
def _note_creeping(track: Record, mark: Record, fix: Record) -> None:
    """How far the standing fixes since the last step went toward this one."""
    start, latest = track.stepped, track.latest
    if mark.time == start.time and mark.wait_s <= _CREEPING_S:
        dot = (latest.x - start.x) * (fix.x - start.x) + (latest.y - start.y) * (fix.y - start.y)
        mark.crept_m = max(dot, 0.0) / max(distance_m(start, fix), 1.0)


@register_jitable
def _call_wild(
    costs: MatchCosts, work: Record, hypothesis: Record, fix: Record, following: Record
) -> None:
    """Carry a hypothesis past the fix. That costs less if it sticks out from its neighbours."""
    spike_m = distance_m(hypothesis, fix) + distance_m(fix, following)
    spike_m -= distance_m(hypothesis, following)
    relief = min(costs.spike_relief * spike_m * work.metre_cost, 0.6 * costs.wild_fix)
    cost = hypothesis.cost + costs.wild_fix - relief
    x, y = np.float64(hypothesis.x), np.float64(hypothesis.y)
    _rank(work, cost, x, y, np.float64(hypothesis.advance), as_int(hypothesis.mark))
    work.best_cost = min(work.best_cost, cost)


@register_jitable
def _rank(work: Record, cost: float, x: float, y: float, advance: float, mark: int) -> None:
    at = work.beam_count
    work.beam_count = min(at + 1, MAX_BEAM)
    while at > 0 and work.beam[at - 1].cost > cost:
        work.beam[at] = work.beam[at - 1]
        at -= 1
    place = work.beam[at]
    place.cost, place.x, place.y, place.advance, place.mark = cost, x, y, advance, mark


@register_jitable
def _mark(track: Record, labels: Records, candidate: Record, fix: Record, kind: int) -> int:
    """Add the way to a candidate to the trail, sharing what other candidates have added."""
    parent = as_int(track.beam[candidate.source].mark if track.beam_count else 0)
    kind = kind if candidate.kind == DRIVEN else candidate.kind
    segment = candidate.segment if candidate.searched else NO_SEGMENT
    count, room = 0, MAX_TRAIL - MAX_BEAM - track.trail_count
    while segment != NO_SEGMENT and labels[segment].mark == 0 and count < room:
        track.path[count] = segment
        count += 1
        segment = labels[segment].previous
    if segment != NO_SEGMENT:
        if labels[segment].mark:
            parent = as_int(labels[segment].mark)
        else:
            count, kind = 0, JUMPED
    for index in range(count - 1, -1, -1):
        segment = as_int(track.path[index])
        labels[segment].mark = parent = add_mark(track, parent, segment, PASSED)
    index = add_mark(track, parent, candidate.segment, kind)
    mark = track.trail[index]
    mark.time, mark.offset_m, mark.fixes = fix.time, candidate.at_m, 1
    return index


@register_jitable
def _count_hypotheses(track: Record) -> None:
    """Set `tally` to the number of hypotheses at or below each mark."""
    for index in range(track.trail_count):
        track.tally[index] = 0
    for index in range(track.beam_count):
        track.tally[track.beam[index].mark] += 1
    for index in range(track.trail_count - 1, 0, -1):
        track.tally[track.trail[index].parent] += track.tally[index]


@register_jitable
def _cut_trail(track: Record, root: int) -> None:
    """Keep only `root` and the marks below it that lead to a hypothesis."""
    trail, moved_to = track.trail, track.path
    kept = 0
    for index in range(track.trail_count):
        below = index > root and track.tally[index] and moved_to[trail[index].parent] >= 0
        moved_to[index] = kept if index == root or below else -1
        if moved_to[index] >= 0:
            trail[index].parent = moved_to[trail[index].parent] if below else 0
            trail[kept] = trail[index]
            kept += 1
    track.trail_count, kept = kept, 0
    for index in range(track.beam_count):
        hypothesis = track.beam[index]
        hypothesis.mark = moved_to[hypothesis.mark]
        if hypothesis.mark >= 0:
            track.beam[kept] = hypothesis
            kept += 1
    track.beam_count = kept
