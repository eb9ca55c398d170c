"""The route that a line with no times follows: another router's geometry, or clicked points.

It is the shortest legal route that passes near each point in turn (Viterbi's algorithm). The GPS
matcher does not serve: it needs times, and drops points that it cannot explain.
"""

import heapq
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.ops import substring

from pipeline.arrays import Floats, Ints
from pipeline.errors import InputError
from pipeline.network.access import AT_NODE_M
from pipeline.network.model import Network
from pipeline.network.road_points import RoadFinder
from pipeline.network.spatial import describe_distance, turns_from

_NEAR_M, _MAX_OFF_M = 50.0, 200.0
_LEAST_STEP_M = 15.0
_BACKWARD_M = 30.0  # a noisy line may fall back this far along a segment
_U_TURN_M = 200.0
# From one point to the next, a route is at most this many times the straight line, and this more.
_DETOUR, _DETOUR_M = 4.0, 150.0
_SAMPLES_APART_M = 10.0


class BrokenLineError(InputError):
    def __init__(self, reached: int, unreached: int) -> None:
        super().__init__(
            f"the line cannot be followed from point {reached + 1} to point {unreached + 1}: no "
            "legal way leads there without a long detour. Is it against a one-way road?"
        )
        self.unreached = unreached


class LineRoute(NamedTuple):
    segments: Ints
    from_fraction: float  # of the first segment
    to_fraction: float  # of the last
    off_m: float  # the line's greatest distance from the route, also between its points


class _PartialRoute(NamedTuple):
    """A route so far, as a chain from its last segment back."""

    cost_m: float
    segment: int
    along_m: float  # where on the segment it ends
    start_m: float  # where on its first segment it begins
    before: "_PartialRoute | None"


_Choices = dict[int, tuple[float, float]]  # by segment: how far along it, and the cost of that


class LineMatcher:
    def __init__(self, network: Network) -> None:
        self.roads = RoadFinder(network)
        self._length_m: list[float] = self.roads.length_m.tolist()
        before, after, banned = turns_from(network, np.arange(network.segment_count))
        before, after = before[~banned], after[~banned]
        self._first_turn = np.searchsorted(before, np.arange(network.segment_count + 1)).tolist()
        self._onto = after.tolist()
        self._u_turn = (self.roads.reverse[before] == after).tolist()

    def route_along(self, lat: ArrayLike, lon: ArrayLike) -> LineRoute:
        """Raises InputError, naming the point, if no legal route follows the line."""
        points = self.roads.project(*_checked_line(lat, lon))
        kept = _thinned(points)
        ways = [
            _PartialRoute(cost_m, segment, along_m, along_m, None)
            for segment, (along_m, cost_m) in self._choices(points, 0).items()
        ]
        for last, point in pairwise(kept):
            limit_m = _DETOUR * math.dist(points[last], points[point]) + _DETOUR_M
            ways = self._extended(ways, self._choices(points, point), limit_m)
            if not ways:
                raise BrokenLineError(last, point)
        return self._route(min(ways, key=lambda way: way.cost_m), points)

    def _choices(self, points: Floats, point: int) -> _Choices:
        place = points[point : point + 1]
        found = self.roads.within(place, _NEAR_M) or self.roads.within(place, _MAX_OFF_M)
        if not len(found):
            raise InputError(
                f"point {point + 1} of the line is over {describe_distance(_MAX_OFF_M)} from any "
                "road: check that latitude and longitude are not swapped"
            )
        # A metre off costs more than a metre driven, or cutting the route short would pay.
        costs_m = 2 * found.distance_m + found.distance_m**2 / 4
        columns = found.segment, self.roads.reverse[found.segment], costs_m
        alongs_m, choices = self.roads.along_m(found.segment, place), {}
        for segment, reverse, cost_m, along_m in zip(
            *(column.tolist() for column in (*columns, alongs_m)), strict=True
        ):
            choices[segment] = along_m, cost_m
            if reverse >= 0:
                choices[reverse] = max(self._length_m[reverse] - along_m, 0.0), cost_m
        return choices

    def _extended(
        self, ways: list[_PartialRoute], choices: _Choices, limit_m: float
    ) -> list[_PartialRoute]:
        """The cheapest way to each choice, by one search from all of `ways`."""
        best: dict[int, _PartialRoute] = {}
        # Ways to the end of a segment: (cost, a tie-break, metres since the last point, the way).
        heap: list[tuple[float, int, float, _PartialRoute]] = []
        for way in ways:
            rest_m = self._length_m[way.segment] - way.along_m
            heapq.heappush(heap, (way.cost_m + rest_m, -1 - way.segment, rest_m, way))
            along_m, cost_m = choices.get(way.segment, (-math.inf, 0.0))
            if (ahead_m := along_m - way.along_m) >= -_BACKWARD_M:
                cost_m += way.cost_m + max(ahead_m, -2 * ahead_m)
                best[way.segment] = way._replace(cost_m=cost_m, along_m=max(along_m, way.along_m))
        left: set[int] = set()
        pushes = 0
        while heap:
            cost_m, _, driven_m, way = heapq.heappop(heap)
            if way.segment in left or driven_m > limit_m:
                continue
            if len(best) == len(choices) and all(one.cost_m <= cost_m for one in best.values()):
                break
            left.add(way.segment)
            for turn in range(self._first_turn[way.segment], self._first_turn[way.segment + 1]):
                segment, entry_m = self._onto[turn], cost_m + _U_TURN_M * self._u_turn[turn]
                along_m, off_cost_m = choices.get(segment, (math.inf, 0.0))
                if driven_m + along_m <= limit_m:
                    there = _PartialRoute(
                        entry_m + along_m + off_cost_m, segment, along_m, way.start_m, way
                    )
                    if segment not in best or there.cost_m < best[segment].cost_m:
                        best[segment] = there
                if segment not in left:
                    length_m, pushes = self._length_m[segment], pushes + 1
                    whole = _PartialRoute(entry_m + length_m, segment, length_m, way.start_m, way)
                    heapq.heappush(heap, (whole.cost_m, pushes, driven_m + length_m, whole))
        return list(best.values())

    def _route(self, way: _PartialRoute, points: Floats) -> LineRoute:
        segments, start_m, end_m, length_m = [way.segment], way.start_m, way.along_m, self._length_m
        while way.before:
            way = way.before
            segments.append(way.segment)
        segments.reverse()
        # A line that ends at a junction touches the roads beyond it, but does not drive them.
        while len(segments) > 1 and length_m[segments[0]] - start_m <= AT_NODE_M:
            segments, start_m = segments[1:], 0.0
        while len(segments) > 1 and end_m <= AT_NODE_M:
            segments, end_m = segments[:-1], length_m[segments[-2]]
        if len(segments) == 1 and end_m <= start_m:
            raise InputError("the line cannot be followed: it leads nowhere along any road")
        first, last = start_m / length_m[segments[0]], min(end_m / length_m[segments[-1]], 1.0)
        lines = self.roads.lines[segments]
        lines[-1] = substring(lines[-1], 0.0, end_m)
        lines[0] = substring(lines[0], start_m, length_m[segments[0]])
        samples = shapely.get_coordinates(shapely.LineString(points).segmentize(_SAMPLES_APART_M))
        off_m = shapely.distance(shapely.points(samples), shapely.GeometryCollection(list(lines)))
        return LineRoute(np.array(segments, np.int32), first, last, float(off_m.max()))


def _checked_line(lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    north, east = np.asarray(lat, np.float64), np.asarray(lon, np.float64)
    if north.ndim != 1 or north.shape != east.shape or len(north) < 2:
        raise InputError("a line needs two or more points, each with a latitude and a longitude")
    if (wrong := ~((np.abs(north) <= 90) & (np.abs(east) <= 180))).any():
        raise InputError(f"point {wrong.argmax() + 1} of the line is not on the globe")
    return north, east


def _thinned(points: Floats) -> list[int]:
    """The first and last points, and those between that are a step from the one before."""
    kept = [0]
    for point in range(1, len(points) - 1):
        if math.dist(points[kept[-1]], points[point]) >= _LEAST_STEP_M:
            kept.append(point)
    return [*kept, len(points) - 1]
