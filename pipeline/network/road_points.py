"""The nearest point of each road near a place, for many places at once."""

from dataclasses import dataclass

import numpy as np
import shapely

from pipeline.arrays import Bools, Columns, Floats, Ints
from pipeline.network.geodesy import distance_m
from pipeline.network.model import Network
from pipeline.network.spatial import FlatMap, lines_of, turns_from, unit_vectors

_SAME_LINE_M = 2.0
_DIRECTION_REACH_M = 5.0


@dataclass(frozen=True, eq=False)
class RoadPoints(Columns):
    place: Ints  # which of the places asked about
    segment: Ints
    distance_m: Floats


class RoadFinder:
    """A road is a segment with its `reverse`, if it has one. `within` finds one of the two."""

    def __init__(self, network: Network, barred: Bools | None = None) -> None:
        """A segment that is `barred` is a road apart from one that is not."""
        self.flat_map = FlatMap(network)
        self.lines = lines_of(network, self.flat_map)
        self.length_m: Floats = shapely.length(self.lines)
        self.reverse = self._reverses(network)
        own = np.arange(network.segment_count)
        if barred is not None:
            self.reverse[barred != barred[self.reverse]] = -1
        self._roads = own[(self.reverse < 0) | (own < self.reverse)]
        self._tree = shapely.STRtree(self.lines[self._roads])

    def project(self, lat: Floats, lon: Floats) -> Floats:
        # Rounded, so that the last bit of a sine cannot depend on a place's position in its batch.
        return self.flat_map.project(lat, lon).round(3)

    def within(self, places: Floats, radius_m: float) -> RoadPoints:
        """For places on the flat map. Rows are in order of place, and then of segment."""
        place, road = self._tree.query(shapely.box(*(places - radius_m).T, *(places + radius_m).T))
        segment = self._roads[road]
        apart_m = shapely.distance(self.lines[segment], shapely.points(places)[place])
        found = RoadPoints(place, segment, apart_m)[apart_m <= radius_m]
        return found[np.lexsort((found.segment, found.place))]

    def segments_near(self, lat: float, lon: float, radius_m: float) -> tuple[Ints, Floats]:
        """In order, with both directions of each road, and how far off each is."""
        place = self.flat_map.project(lat, lon)
        found = self.within(place[None], radius_m + _SAME_LINE_M).segment
        segments = np.setdiff1d(np.r_[found, self.reverse[found]], [-1])
        apart_m = shapely.distance(self.lines[segments], shapely.Point(place))
        return segments[apart_m <= radius_m], apart_m[apart_m <= radius_m]

    def directions(self, segments: Ints, lat: float, lon: float) -> Floats:
        """The unit vector of travel where each passes a place; zero for a segment of no length."""
        along_m = self.along_m(segments, self.flat_map.project(lat, lon))
        behind = self.point_at(segments, np.maximum(along_m - _DIRECTION_REACH_M, 0))
        return unit_vectors(self.point_at(segments, along_m + _DIRECTION_REACH_M) - behind)

    def along_m(self, segments: Ints, places: Floats) -> Floats:
        """How far along each segment its nearest point to each place is."""
        return np.nan_to_num(
            shapely.line_locate_point(self.lines[segments], shapely.points(places))
        )

    def point_at(self, segments: Ints, along_m: Floats) -> Floats:
        return shapely.get_coordinates(
            shapely.line_interpolate_point(self.lines[segments], along_m)
        )

    def distance_to_road_m(self, lat: float, lon: float) -> float:
        """Along the globe, so it holds however far the place is."""
        place = self.flat_map.project(lat, lon).reshape(1, 2)
        segment = self._roads[self._tree.nearest(shapely.points(place))]
        nearest = self.point_at(segment, self.along_m(segment, place))
        return float(distance_m(lat, lon, *self.flat_map.unproject(nearest))[0])

    def _reverses(self, network: Network) -> Ints:
        """The segment that runs back along each one's line, or -1."""
        before, after, _ = turns_from(network, np.arange(network.segment_count))
        back = (network.to_node[after] == network.from_node[before]) & (before != after)
        back &= network.tunnel[before] == network.tunnel[after]
        before, after = before[back], after[back]
        for share in (0.25, 0.5, 0.75):
            ours = self.point_at(before, share * self.length_m[before])
            theirs = self.point_at(after, (1 - share) * self.length_m[after])
            same = np.hypot(*(ours - theirs).T) <= _SAME_LINE_M
            before, after = before[same], after[same]
        reverse = np.full(network.segment_count, -1)
        segments, first = np.unique(before, return_index=True)
        reverse[segments] = after[first]
        return reverse
