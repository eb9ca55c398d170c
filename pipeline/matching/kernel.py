"""The compiled loop over a batch of fixes: the only call from Python into the matcher."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from pipeline.arrays import Bools, Floats, Ints, Records
from pipeline.matching.beam import decide, finish
from pipeline.matching.parameters import MAX_GAP_S, MatchCosts
from pipeline.matching.positions import NO_POSITION, locate
from pipeline.matching.road_grid import RoadGrid
from pipeline.matching.track import MAX_STATE_WORDS, Record, as_int, copy_words, pack, unpack
from pipeline.matching.tracking import clock, hold, is_due, release
from solver.caching import cached_on_disk

LINK_COLUMNS = 4  # vehicle, segment, time, travel_time_s
POSITION_COLUMNS = 4  # fix, segment, fraction, number of segments passed


class FixBatch(NamedTuple):
    """Vehicle v has the fixes and the state words from its start to the next vehicle's."""

    fixes: Records
    fix_start: Ints
    states: Ints
    state_start: Ints
    followed: Bools
    flushed: Bools


class Workspace(NamedTuple):
    work: Records
    labels: Records
    tracks: Records  # the vehicle's own, and a copy that runs ahead of it
    words: Ints  # the same two, as rows of words
    state: Ints


@cached_on_disk
@njit(nogil=True, error_model="numpy")
def match_batch(
    roads: RoadGrid, costs: MatchCosts, scratch: Workspace, batch: FixBatch
) -> tuple[Any, ...]:
    work, labels, track = scratch.work[0], scratch.labels, scratch.tracks[0]
    links, positions, passed = [0.0][:0], [0.0][:0], [0.0][:0]
    states, state_start = (
        np.empty(MAX_STATE_WORDS, np.int64),
        np.empty(len(batch.fix_start), np.int64),
    )
    state_start[0] = 0
    for vehicle in range(len(batch.followed)):
        unpack(batch.states[batch.state_start[vehicle] :], track, scratch.words[0])
        for row in range(batch.fix_start[vehicle], batch.fix_start[vehicle + 1]):
            at = hold(roads, track, batch.fixes[row])
            _drain(track, vehicle, links)
            if batch.followed[vehicle] and at >= 0:
                _tell(roads, costs, scratch, at, row, positions, passed)
            now = clock(track, at)
            while is_due(track, now):
                _advance(roads, costs, work, labels, track)
                _drain(track, vehicle, links)
        while batch.flushed[vehicle] and (track.held_count or track.beam_count):
            _advance(roads, costs, work, labels, track)
            _drain(track, vehicle, links)
        used = state_start[vehicle]
        if used + MAX_STATE_WORDS > len(states):
            states = _doubled(states)
        state_start[vehicle + 1] = used + pack(track, scratch.words[0], states[used:])
    return states, state_start, _array(links), _array(positions), _array(passed)


@register_jitable
def _advance(
    roads: RoadGrid, costs: MatchCosts, work: Record, labels: Records, track: Record
) -> None:
    """Match the oldest held fix, or end the route if none is left."""
    if track.held_count == 0:
        finish(roads, track, as_int(track.beam[0].mark))
        return
    release(roads, costs, work, labels, track)
    if track.beam_count and track.stepped.time == track.released_time:
        decide(roads, costs, track)


@register_jitable
def _tell(
    roads: RoadGrid,
    costs: MatchCosts,
    scratch: Workspace,
    at: int,
    row: int,
    positions: list[float],
    passed: list[float],
) -> None:
    """Run a copy of the track through its held fixes, so that a position waits for nothing."""
    track, ahead = scratch.tracks[0], scratch.tracks[1]
    fix = track.held[at]
    if at + 1 < track.held_count and track.held[at + 1].time - fix.time < MAX_GAP_S:
        return  # a newer fix has been told already
    pack(track, scratch.words[0], scratch.state)
    unpack(scratch.state, ahead, scratch.words[1])
    ahead.held_count = at + 1
    while ahead.held_count:
        ahead.link_count = 0
        release(roads, costs, scratch.work[0], scratch.labels, ahead)
    count = locate(roads.segments, ahead, track, fix)
    if count != NO_POSITION:
        for value in (float(row), float(track.told_segment), track.told_fraction, float(count)):
            positions.append(value)
        for index in range(count - 1, -1, -1):
            passed.append(float(track.path[index]))


@register_jitable
def _drain(track: Record, vehicle: int, links: list[float]) -> None:
    for index in range(track.link_count):
        link = track.links[index]
        for value in (float(vehicle), float(link.segment), link.time, link.travel_time_s):
            links.append(value)
    track.link_count = 0


@register_jitable
def _doubled(words: Ints) -> Ints:
    larger = np.empty(2 * len(words), np.int64)
    copy_words(words, 0, larger, 0, len(words))
    return larger


@register_jitable
def _array(values: list[float]) -> Floats:
    array = np.empty(len(values))
    for index, value in enumerate(values):
        array[index] = value
    return array
