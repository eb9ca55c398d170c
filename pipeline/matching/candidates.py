"""The places on the network that a fix may stand for, and the scratch space for reaching them."""

import numpy as np
from numba.extending import register_jitable

from pipeline.arrays import Records
from pipeline.matching.parameters import SEARCH_RADIUS_M
from pipeline.matching.road_grid import CELL_M, CELL_ROWS, RoadGrid
from pipeline.matching.track import HYPOTHESIS, MAX_BEAM, Record, as_int

MAX_CANDIDATES = 256
MAX_HEAP = 1 << 15

_CANDIDATE = np.dtype(
    [
        ("segment", "i8"),
        ("offset_m", "f8"),
        ("distance_m", "f8"),
        ("beyond_m", "f8"),  # how far the fix lies past the end of the piece
        ("misfit", "f8"),  # the cost of that distance
        # The best way to it so far:
        ("cost", "f8"),
        ("source", "i8"),  # a hypothesis
        ("kind", "i8"),
        ("searched", "i8"),  # whether that way is in the labels
        ("at_m", "f8"),  # never far behind the source
    ]
)
# The best way to the start of a segment. The rounds say which search a field belongs to.
LABEL = np.dtype(
    [
        ("round", "i4"),
        ("cost", "f4"),
        ("previous", "i4"),
        ("source", "i4"),
        ("route_m", "f4"),
        ("free_flow_s", "f4"),
        ("settled", "i4"),
        ("mark", "i4"),
        ("candidate_round", "i4"),
        ("candidate", "i4"),
    ]
)
WORK = np.dtype(
    [
        ("round", "i8"),
        ("candidate_count", "i8"),
        ("candidates", _CANDIDATE, (MAX_CANDIDATES,)),
        ("farthest_m", "f8"),
        ("metre_cost", "f8"),
        ("best_cost", "f8"),
        ("start", LABEL),
        ("heap_count", "i8"),
        ("heap_cost", "f4", (MAX_HEAP,)),
        ("heap_segment", "i4", (MAX_HEAP,)),
        ("beam_count", "i8"),
        ("beam", HYPOTHESIS, (MAX_BEAM + 1,)),
    ]
)


@register_jitable
def find_candidates(roads: RoadGrid, work: Record, labels: Records, fix: Record) -> bool:
    """The nearest point of each segment within the search radius. False if there is none."""
    work.round += 1
    work.candidate_count = 0
    west = as_int(np.floor((fix.x - SEARCH_RADIUS_M) / CELL_M))
    south = as_int(np.floor((fix.y - SEARCH_RADIUS_M) / CELL_M))
    for column in range(west, west + 2):
        key = column * CELL_ROWS + south
        index = _first_from(roads.cell_keys, key)
        while index < len(roads.cell_keys) and roads.cell_keys[index] <= key + 1:
            _consider(roads.pieces[index], work, labels, fix)
            index += 1
    # The start of a segment is the end of those before it, which leave the turn open.
    kept, work.farthest_m = 0, 0.0
    for index in range(work.candidate_count):
        candidate = work.candidates[index]
        label = labels[candidate.segment]
        if candidate.offset_m == 0 and roads.segments[candidate.segment].has_entry:
            label.candidate_round = 0
        else:
            work.farthest_m = max(work.farthest_m, candidate.distance_m)
            work.candidates[kept], label.candidate = candidate, kept
            kept += 1
    work.candidate_count = kept
    return kept > 0


@register_jitable
def _consider(piece: Record, work: Record, labels: Records, fix: Record) -> None:
    east, north = fix.x - piece.x, fix.y - piece.y
    along_m = east * piece.east + north * piece.north
    at_m = min(max(along_m, 0.0), piece.length_m)
    squared = (east - at_m * piece.east) ** 2 + (north - at_m * piece.north) ** 2
    if squared > SEARCH_RADIUS_M**2:
        return
    label = labels[piece.segment]
    if label.candidate_round != work.round:
        if work.candidate_count == MAX_CANDIDATES:
            return
        label.candidate_round, label.candidate = work.round, work.candidate_count
        work.candidate_count += 1
    elif work.candidates[label.candidate].distance_m ** 2 <= squared:
        return
    candidate = work.candidates[label.candidate]
    candidate.segment, candidate.offset_m = piece.segment, piece.offset_m + at_m
    candidate.distance_m, candidate.beyond_m = np.sqrt(squared), max(along_m - at_m, 0.0)


@register_jitable
def _first_from(keys: Records, key: int) -> int:
    """np.searchsorted, which takes seconds to compile."""
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low
