"""One Viterbi step: the cheapest way from any hypothesis to each candidate.

    cost = source's cost + (route - straight line between the fixes) / detour scale + turns + misfit

Every term belongs to the source, to a segment or to the candidate. So one A* search from all the
hypotheses at once does the work of a search for each pair, and no table of routes is needed.
"""

import numpy as np
from numba.extending import register_jitable

from pipeline.arrays import Records
from pipeline.matching.candidates import MAX_HEAP
from pipeline.matching.parameters import (
    BACKWARD_M,
    MAX_SPEED_MPS,
    SEARCH_RADIUS_M,
    WAITING_S,
    MatchCosts,
)
from pipeline.matching.road_grid import NO_SEGMENT, RoadGrid
from pipeline.matching.track import DRIVEN, JUMPED, TURNED, Record, as_int, distance_m

_MAX_SETTLED = 20_000


@register_jitable
def reach_candidates(
    roads: RoadGrid, costs: MatchCosts, work: Record, labels: Records, track: Record, fix: Record
) -> None:
    weight = 1.0
    if track.beam_count:
        weight = min(1.0, distance_m(track.stepped, fix) / costs.independent_m)
    for index in range(work.candidate_count):
        candidate = work.candidates[index]
        candidate.misfit = weight * _misfit(costs, candidate.distance_m)
        candidate.misfit += candidate.beyond_m * work.metre_cost
        candidate.cost = candidate.misfit + costs.jump
        candidate.source, candidate.kind, candidate.searched = 0, JUMPED, False
        candidate.at_m = candidate.offset_m
        work.best_cost = min(work.best_cost, candidate.cost)
    work.heap_count = 0
    for source in range(track.beam_count):
        _set_out(roads, costs, work, labels, track, source, fix, weight)

    bound = _worth_reaching(costs, work, labels)
    for _ in range(_MAX_SETTLED):
        if work.heap_count == 0 or work.heap_cost[0] > bound:
            break
        segment = _pop(work)
        label, road = labels[segment], roads.segments[segment]
        if label.settled:
            continue
        label.settled = True
        if label.candidate_round == work.round:
            _arrive(costs, work, track, label, road, fix)
            bound = _worth_reaching(costs, work, labels)
        _leave(roads.turns, work, labels, road, segment, label, 1.0, fix)


@register_jitable
def _misfit(costs: MatchCosts, off_m: float) -> float:
    """Student's t, whose heavy tail forgives street canyons."""
    tail = costs.gps_error_tail
    return (tail + 1) / 2 * np.log(1 + (off_m / costs.gps_error_m) ** 2 / tail)


@register_jitable
def _reach_m(mark: Record, fix: Record) -> float:
    return MAX_SPEED_MPS * (fix.time - mark.time) + SEARCH_RADIUS_M


@register_jitable
def _set_out(
    roads: RoadGrid,
    costs: MatchCosts,
    work: Record,
    labels: Records,
    track: Record,
    source: int,
    fix: Record,
    weight: float,
) -> None:
    """Offer a hypothesis to the candidates on its own road, and to the search."""
    hypothesis = track.beam[source]
    mark = track.trail[hypothesis.mark]
    straight_m = distance_m(hypothesis, fix)
    if straight_m > _reach_m(mark, fix):
        return
    road = roads.segments[mark.segment]
    cost = hypothesis.cost - hypothesis.advance - straight_m * work.metre_cost
    if labels[mark.segment].candidate_round == work.round:
        candidate = work.candidates[labels[mark.segment].candidate]
        ahead_m = candidate.offset_m - mark.offset_m
        stays = ahead_m < -BACKWARD_M
        misfit = candidate.misfit
        if stays:  # the fix is wrong, or this is the wrong side of the road
            misfit = weight * _misfit(costs, np.sqrt(candidate.distance_m**2 + ahead_m**2))
        total = (
            cost + misfit + _charged_m(road, ahead_m, fix.time - track.rest.time) * work.metre_cost
        )
        total += _speeding(costs, mark, fix, _share(road, ahead_m) * road.free_flow_s)
        if _offer(work, candidate, total, source, DRIVEN) and stays:
            candidate.at_m = mark.offset_m
    if road.reverse != NO_SEGMENT and labels[road.reverse].candidate_round == work.round:
        candidate = work.candidates[labels[road.reverse].candidate]
        back_m = abs(candidate.offset_m - (road.length_m - mark.offset_m))
        total = (
            cost + candidate.misfit + costs.turning_round + back_m * road.weight * work.metre_cost
        )
        _offer(work, candidate, total, source, TURNED)
    start = work.start
    start.cost, start.source, start.route_m, start.free_flow_s = cost, source, 0.0, 0.0
    ahead = 1 - _share(road, np.float64(mark.offset_m))
    _leave(roads.turns, work, labels, road, NO_SEGMENT, start, ahead, fix)


@register_jitable
def _charged_m(road: Record, ahead_m: float, resting_s: float) -> float:
    """The route length charged for a move along one segment. Backward costs more than forward.

    A waiting vehicle's jitter is nearly free. Otherwise a hypothesis that cannot follow it, at the
    very end of another segment, would win.
    """
    if resting_s >= WAITING_S and abs(ahead_m) <= BACKWARD_M:
        return max(-0.3 * ahead_m, 0.0)
    return ahead_m * road.weight if ahead_m >= 0 else -2 * ahead_m


@register_jitable
def _leave(
    turns: Records,
    work: Record,
    labels: Records,
    road: Record,
    segment: int,
    label: Record,
    share: float,
    fix: Record,
) -> None:
    """Drive the last `share` of a road, and label the segments that follow it."""
    cost = label.cost + share * road.length_m * road.weight * work.metre_cost
    left_m = np.sqrt((road.end_x - fix.x) ** 2 + (road.end_y - fix.y) ** 2) - work.farthest_m
    for index in range(road.first_turn, road.last_turn):
        turn = turns[index]
        onward = labels[turn.segment]
        if onward.round == work.round and (onward.settled or onward.cost <= cost + turn.cost):
            continue
        onward.round, onward.settled, onward.mark = work.round, False, 0
        onward.cost, onward.previous, onward.source = cost + turn.cost, segment, label.source
        onward.route_m = label.route_m + share * road.length_m
        onward.free_flow_s = label.free_flow_s + share * road.free_flow_s
        _push(work, onward.cost + max(left_m, 0.0) * work.metre_cost, turn.segment)


@register_jitable
def _arrive(
    costs: MatchCosts, work: Record, track: Record, label: Record, road: Record, fix: Record
) -> None:
    candidate = work.candidates[label.candidate]
    mark = track.trail[track.beam[label.source].mark]
    if label.route_m + candidate.offset_m > _reach_m(mark, fix):
        return
    free_flow_s = label.free_flow_s + _share(road, candidate.offset_m) * road.free_flow_s
    total = label.cost + candidate.offset_m * road.weight * work.metre_cost + candidate.misfit
    total += _speeding(costs, mark, fix, free_flow_s)
    if _offer(work, candidate, total, as_int(label.source), DRIVEN):
        candidate.searched = True


@register_jitable
def _share(road: Record, length_m: float) -> float:
    return min(length_m / max(road.length_m, 1e-6), 1.0)


@register_jitable
def _speeding(costs: MatchCosts, mark: Record, fix: Record, free_flow_s: float) -> float:
    # The extra seconds keep GPS error between close fixes from looking like speed.
    times_the_limit = free_flow_s / (fix.time - mark.time + 5.0)
    return costs.speeding * min(max(times_the_limit - 1.5, 0.0), 1.0)


@register_jitable
def _offer(work: Record, candidate: Record, cost: float, source: int, kind: int) -> bool:
    if cost >= candidate.cost:
        return False
    candidate.cost, candidate.source, candidate.kind = cost, source, kind
    candidate.at_m = candidate.offset_m
    work.best_cost = min(work.best_cost, cost)
    return True


@register_jitable
def _worth_reaching(costs: MatchCosts, work: Record, labels: Records) -> float:
    """The dearest label that could still improve a candidate and keep it in the beam."""
    bound = -np.inf
    for index in range(work.candidate_count):
        candidate = work.candidates[index]
        label = labels[candidate.segment]
        if label.round != work.round or not label.settled:
            bound = max(bound, min(candidate.cost, work.best_cost + costs.beam) - candidate.misfit)
    return bound


@register_jitable
def _push(work: Record, cost: float, segment: int) -> None:
    if work.heap_count == MAX_HEAP:
        return
    costs, segments, at = work.heap_cost, work.heap_segment, work.heap_count
    work.heap_count += 1
    while at > 0 and costs[(at - 1) >> 1] > cost:
        costs[at], segments[at] = costs[(at - 1) >> 1], segments[(at - 1) >> 1]
        at = (at - 1) >> 1
    costs[at], segments[at] = cost, segment


@register_jitable
def _pop(work: Record) -> int:
    costs, segments = work.heap_cost, work.heap_segment
    work.heap_count -= 1
    cheapest, last, at = segments[0], work.heap_count, 0
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += costs[child + 1] < costs[child]
        if costs[child] >= costs[last]:
            break
        costs[at], segments[at] = costs[child], segments[child]
        at = child
    costs[at], segments[at] = costs[last], segments[last]
    return as_int(cheapest)
