"""What is known of the roads: the graph, its travel times and its closures."""

import copy
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.compiled import Floats, Ints, Records, brief_kernel
from solver.graph import Graph, checked_indices, grouped
from solver.roads import Roads, spell_at
from solver.shortlist import Shortlist
from solver.spots import (
    ARRIVING,
    DIRECT,
    LEAVING,
    NO_PARTS,
    UNUSED,
    Spot,
    Spots,
    checked_spots,
    parts_between,
)
from solver.times import TravelTimes
from solver.tracing import named, traced


class Closure(NamedTuple):
    """No vehicle may enter `segment` from `start` until `end`. One already on it may leave."""

    segment: int
    start: float = -math.inf
    end: float = math.inf


class Bar(NamedTuple):
    """A rule of the road that closes a segment, or a copy alone. It outlasts `with_closures`.

    With a stretch, it binds just the trips that drive some of that, wherever they start.
    """

    segment: int
    start: float = -math.inf
    end: float = math.inf
    from_fraction: float = math.nan
    to_fraction: float = math.nan


class Conditions:
    """Never changed once built, so threads and policies share one. A new forecast is a new one."""

    def __init__(
        self,
        graph: Graph,
        times: TravelTimes,
        closures: Iterable[Closure] = (),
        *,
        bars: Sequence[Bar] | Floats = (),
    ) -> None:
        if len(times.rows) != graph.real_count:
            raise ValueError(
                f"the graph has {graph.real_count} segments, the times {len(times.rows)}"
            )
        self.graph, self.times, self.closures = graph, times, tuple(closures)
        self.origin_spots: Spots = ()
        self.destination_spots: Spots = ()
        self.shortlist: Shortlist | None = None
        self.bars = np.asarray(bars, np.float64).reshape(-1, len(Bar._fields))
        table = _closed_table(graph, self.closures, self.bars)
        segments = table[:, 0].astype(np.int32)
        buckets = 1 << (8 * len(table)).bit_length()
        closure_start, order = grouped(segments % buckets, buckets)
        self.roads = Roads(
            graph.from_node,
            graph.to_node,
            graph.padded_out_start,
            graph.out_segments,
            graph.padded_in_start,
            graph.in_segments,
            graph.ban_start,
            graph.ban_to,
            times.rows.take(graph.original) if graph.copies_of else times.rows,
            times.starts,
            times.mean_s,
            times.std_s,
            times.stride,
            times.stride > 1 and not graph.copies_of,
            closure_start,
            table[order],
            NO_PARTS,
            graph.real_count,
            graph.has_bans_at,
            np.empty(0, np.bool_),
        )

    @property
    def nbytes(self) -> int:
        """Memory held apart from the graph. It includes the times, which others may share."""
        own = (self.roads.closure_start, self.roads.closed, self.roads.parts)
        rows = 0 if self.roads.rows is self.times.rows else self.roads.rows.nbytes
        return self.times.nbytes + rows + sum(array.nbytes for array in own)

    @property
    def has_timed_bars(self) -> bool:
        return bool(np.isfinite(self.bars[:, 1:3]).any())

    def between(
        self, origin: int | Sequence[Spot], destination: int | Sequence[Spot]
    ) -> tuple["Conditions", int, int]:
        """(conditions, origin, destination) for a trip whose ends may lie along segments.

        An end is a node, or one point as a spot on each direction of its road. The conditions
        share this one's arrays. Routes in them may hold spare segments: see `parts`.
        """
        start, origin_spots = self._end(origin, self.graph.node_count)
        end, destination_spots = self._end(destination, self.graph.node_count + 1)
        if not (origin_spots or destination_spots):
            return self, start, end
        parts = parts_between(self.graph, origin_spots, destination_spots)
        if not set(origin_spots).isdisjoint(destination_spots):
            start = end
        return self._with_ends(origin_spots, destination_spots, parts), start, end

    def along(
        self, segments: Sequence[int] | Ints, from_fraction: float, to_fraction: float
    ) -> tuple["Conditions", tuple[int, ...]]:
        """(conditions, route) for real segments, of which the first and last are driven in part."""
        route, spare = [int(segment) for segment in segments], self.graph.segment_count
        if not route or (len(route) == 1 and to_fraction < from_fraction):
            raise ValueError("a route needs a segment, and cannot end before it begins")
        trip = self.between([Spot(route[0], from_fraction)], [Spot(route[-1], to_fraction)])[0]
        if len(route) == 1:
            return trip, (spare + DIRECT,)
        return trip, (spare + LEAVING, *route[1:-1], spare + ARRIVING)

    def parts(self, route: ArrayLike) -> tuple[Ints, Floats, Floats]:
        """(real segments, from_fraction, to_fraction): what a route drives of which segments."""
        return self.traverse(route, 0.0)[:3]  # a kernel of its own would only add to compiling

    def traverse(
        self, route: ArrayLike, depart: float
    ) -> tuple[Ints, Floats, Floats, Floats, Floats]:
        """`parts` and then `moments_along`, for little more than the cost of one."""
        if not math.isfinite(depart):
            raise ValueError("the departure must be finite")
        return _traverse(self.roads, self.graph.original, self.checked_route(route), float(depart))

    def locate(self, node: int, driven: Sequence[int]) -> tuple[int, int | None]:
        """(node, came_by) for a vehicle at `node`, which has driven these segments in this order.

        `came_by` may be a copy, which holds what the rules must remember of the way so far.
        """
        if not len(driven) or self._node_after(driven[-1]) != node:
            return node, None
        graph, first = self.graph, len(driven) - 1
        if driven[-1] < graph.real_count and driven[-1] not in graph.copies_of:
            return node, int(driven[-1])
        while first and driven[first] in graph.copies_of:
            first -= 1
        last = int(self.traced(driven[first:])[-1])
        is_copy = graph.real_count <= last < graph.segment_count
        return node, int(graph.resumed_as[last - graph.real_count]) if is_copy else last

    def named(self, route: ArrayLike) -> tuple[int, ...]:
        """A route that a kernel found, with no copy in it."""
        return tuple(named(self.graph, self.roads, np.asarray(route, np.int32)).tolist())

    def traced(self, route: ArrayLike, came_by: int | None = None) -> Ints:
        """A route as kernels take it: on the copies that its own turns lead to."""
        segments, graph = self.checked_route(route), self.graph
        if not graph.copies_of or graph.copies_of.keys().isdisjoint(self.parts(route)[0].tolist()):
            return segments
        before = -1 if came_by is None else came_by
        timed = set(self.bars[self.bars[:, 0] >= graph.real_count, 0].tolist())
        return np.array(traced(graph, self.roads, self.named(segments), before, timed), np.int32)

    def with_closures(self, closures: Iterable[Closure]) -> "Conditions":
        """The same, with these closures of real segments in place of its own."""
        return Conditions(self.graph, self.times, closures, bars=self.bars).with_ends_of(self)

    def at_any_time(self) -> "Conditions":
        """The same, with no closures, and no bars that ever open."""
        lasting = self.bars[np.isinf(self.bars[:, 1:3]).all(axis=1)]
        return Conditions(self.graph, self.times, bars=lasting).with_ends_of(self)

    def with_ends_of(self, trip: "Conditions") -> "Conditions":
        """The same, for the trip that other conditions on this graph are `between`."""
        return self._with_ends(trip.origin_spots, trip.destination_spots, trip.roads.parts)

    def with_shortlist(self, shortlist: Shortlist | None) -> "Conditions":
        """The same, but quick to search for the trips that the shortlist serves."""
        quick = copy.copy(self)
        quick.shortlist = shortlist
        return quick

    def shortlist_for(
        self, origin: int, destination: int, depart: float, came_by: int
    ) -> Shortlist | None:
        serves = self.shortlist and self.shortlist.serves(origin, destination, depart, came_by)
        return self.shortlist if serves else None

    def without(self, segments: Iterable[int]) -> "Conditions":
        """The same, with `segments` closed for ever. A spare segment is taken away."""
        parts, closures = self.roads.parts.copy(), list(self.closures)
        names = np.array(self.named(self.graph.segment_count + np.arange(len(parts))))
        for segment in segments:
            if 0 <= segment - self.graph.segment_count < len(parts):
                parts[names == segment] = UNUSED
            else:
                closures.append(Closure(segment))
        closed = Conditions(self.graph, self.times, closures, bars=self.bars)
        return closed._with_ends(self.origin_spots, self.destination_spots, parts)

    def shares_roads_with(self, other: "Conditions") -> bool:
        """Whether the two are the same conditions, apart from a trip's ends."""
        return self.roads.closed is other.roads.closed

    def moments_along(self, route: ArrayLike, depart: float) -> tuple[Floats, Floats]:
        """Each segment's (mean_s, std_s), at the time at which mean times lead into it."""
        return self.traverse(route, depart)[3:]

    def checked_route(self, route: ArrayLike) -> Ints:
        count, parts = self.graph.segment_count, self.roads.parts
        segments = checked_indices(route, count + len(parts), "segment").ravel()
        if len(parts) and (parts["segment"][segments[segments >= count] - count] < 0).any():
            raise ValueError("the route holds a spare segment of another trip")
        return segments

    def check_place(self, node: int, came_by: int | None = None) -> None:
        """Raise ValueError unless `node` exists and `came_by`, if given, leads to it."""
        count = self.graph.node_count
        if not (
            0 <= node < count
            or (node == count and self.origin_spots)
            or (node == count + 1 and self.destination_spots)
        ):
            raise ValueError(f"there is no node {node}: there are {count} nodes")
        if came_by is not None and self._node_after(came_by) != node:
            raise ValueError(f"segment {came_by} does not lead to node {node}")

    def _node_after(self, segment: int) -> int | None:
        part, parts = segment - self.graph.segment_count, self.roads.parts
        if segment < 0 or part >= len(parts):
            return None
        return self.graph.to_node[segment] if part < 0 else parts["to_node"][part]

    def _end(self, given: int | Sequence[Spot], spare_node: int) -> tuple[int, Spots]:
        if isinstance(given, int) and 0 <= given < self.graph.node_count:
            return int(given), ()
        if isinstance(given, Sequence):
            return spare_node, checked_spots(self.graph, given)
        return int(checked_indices(given, self.graph.node_count, "node")), ()

    def _with_ends(self, origin: Spots, destination: Spots, parts: Records) -> "Conditions":
        trip = copy.copy(self)
        trip.origin_spots, trip.destination_spots = origin, destination
        trip.roads, trip.shortlist = self.roads._replace(parts=parts), None
        return trip


def _closed_table(graph: Graph, closures: Sequence[Closure], bars: Floats) -> Floats:
    """Closures and bars as rows of bars. Those of a real segment are repeated for its copies."""
    table = np.full((len(closures), bars.shape[1]), math.nan)
    table[:, :3] = np.array(closures, np.float64).reshape(-1, 3)
    table = np.concatenate([table, bars])
    if np.isnan(table[:, :3]).any():
        raise ValueError("a closure needs a start and an end; use math.inf for no end")
    table = table[table[:, 1] < table[:, 2]]
    table[:, 0] = segments = checked_indices(table[:, 0], graph.segment_count, "segment")
    if not graph.copies_of:
        return table
    copies = [graph.copies_of.get(segment, ()) for segment in segments.tolist()]
    repeated = table.repeat([len(some) for some in copies], axis=0) if copies else table
    repeated[:, 0] = [copy for some in copies for copy in some]
    return np.concatenate([table, repeated])


@brief_kernel
def _traverse(
    roads: Roads, original: Ints, route: Ints, depart: float
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    count, total_s = len(route), 0.0
    segments, starts, ends = np.empty(count, np.int32), np.empty(count), np.empty(count)
    mean_s, std_s = np.empty(count), np.empty(count)
    for index in range(count):
        segment, starts[index], ends[index] = route[index], 0.0, 1.0
        mean_s[index], std_s[index], _, _, _ = spell_at(roads, segment, depart + total_s)
        total_s += mean_s[index]
        if segment >= len(original):
            part = roads.parts[segment - len(original)]
            segment, starts[index], ends[index] = part.segment, part.from_fraction, part.to_fraction
        segments[index] = original[segment]
    return segments, starts, ends, mean_s, std_s
