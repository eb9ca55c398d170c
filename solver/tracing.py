"""Between the segments that callers name, and the copies of them that kernels drive."""

from collections.abc import Container, Sequence

import numpy as np

from solver.compiled import Ints
from solver.graph import Graph
from solver.roads import Roads
from solver.spots import ARRIVING, PART_COUNT


def named(graph: Graph, roads: Roads, route: Ints) -> Ints:
    """The route with each copy, of a segment or of an arriving part, replaced by its original."""
    if not graph.copies_of:
        return route
    names, count = graph.original.take(route, mode="clip"), graph.segment_count
    if np.count_nonzero(spare := route >= count):
        names[spare] = count + _original_parts(graph, roads)[route[spare] - count]
    return names


def traced(
    graph: Graph, roads: Roads, route: Sequence[int], came_by: int, timed: Container[int]
) -> list[int]:
    """The copies that take the route with the fewest banned turns, and then the fewest `timed`."""
    count, originals = graph.segment_count, _original_parts(graph, roads).tolist()

    def underlying(segment: int) -> int:
        return segment if segment < count else int(roads.parts["segment"][segment - count])

    def choices(segment: int) -> list[int]:
        if segment < count:
            return [segment, *graph.copies_of.get(segment, ())]
        extra = range(PART_COUNT, len(originals))
        return [segment, *(count + part for part in extra if originals[part] == segment - count)]

    # Each way holds its (banned turns, timed copies), its last segment, and the way before that.
    ways: list[_Way] = [((0, 0), came_by, None)]
    for segment in route:
        longer: dict[int, _Way] = {}
        for way in ways:
            (bans, waits), before, _ = way
            banned = graph.banned_after(underlying(before)) if before >= 0 else []
            allowed = [one for one in choices(segment) if underlying(one) not in banned]
            for one in (allowed if before >= 0 else allowed[:1]) or [segment]:
                cost = bans + (not allowed), waits + (underlying(one) in timed)
                if one not in longer or cost < longer[one][0]:
                    longer[one] = cost, one, way
        ways = list(longer.values())
    last, backwards = min(ways, key=lambda way: way[:2]), []
    while last[2] is not None:
        backwards.append(last[1])
        last = last[2]
    return backwards[::-1]


_Way = tuple[tuple[int, int], int, "_Way | None"]


def _original_parts(graph: Graph, roads: Roads) -> Ints:
    segments = roads.parts["segment"]
    parts = np.arange(len(segments))
    for part in range(PART_COUNT, len(parts)):
        if segments[part] >= 0:
            parts[part] = ARRIVING + (graph.original[segments[part]] != segments[ARRIVING])
    return parts
