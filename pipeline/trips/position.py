"""Where a vehicle is and how it got there, from what it reports. Nothing here changes a trip."""

from typing import NamedTuple

import numpy as np

from pipeline.errors import InputError
from pipeline.network.model import Network
from pipeline.routing.drives import Drive, KnownRoute
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.trips.state import Journey, StoredEnd
from solver import Spot
from solver.spots import Spots

# This close to a node or a door, GPS cannot tell where the vehicle is.
NEAR_M = 25.0


class Fix(NamedTuple):
    """A vehicle that GPS places on a segment."""

    time: float
    segment_id: str
    fraction: float
    passed: list[str]  # segments finished since the last fix


class Stretch(NamedTuple):
    """What a vehicle has driven since its last report."""

    segment_ids: list[str]
    from_fraction: float  # of the first
    to_fraction: float  # of the last
    is_whole: bool  # it begins where that report was


def place_of(road_map: RoadMap, node_id: str | None, spots: dict[str, float]) -> int | Spots:
    if not spots:
        return road_map.node(node_id or "")
    return tuple(Spot(road_map.segment(one), fraction) for one, fraction in spots.items())


def stored_end(network: Network, at: int | Spots) -> StoredEnd:
    if isinstance(at, int):
        return StoredEnd(network.node_ids[at], {})
    spots = {network.segment_ids[segment]: fraction for segment, fraction in at}
    return StoredEnd(network.node_ids[network.to_node[at[0].segment]], spots)


def way_to(road_map: RoadMap, journey: Journey, node: int, came_by: str | None) -> list[str] | None:
    """The segments driven since the last report, or None if they cannot be told."""
    network = road_map.network
    if came_by is not None:
        if network.to_node[road_map.segment(came_by)] != node:
            raise InputError(f"segment {came_by!r} does not end at {network.node_ids[node]!r}")
        return [came_by]
    if journey.nodes[-1:] == [network.node_ids[node]]:
        return []
    plan, steps = journey.plan, None
    for count, segment in enumerate(map(network.segment_index.get, plan), 1):
        if segment is None:  # a newer map has lost it
            break
        if network.to_node.item(segment) == node:
            steps = count
            break
    if steps != 1:
        ways_on = _ways_on(road_map, journey)
        if direct := [one for one in ways_on if network.to_node.item(one) == node]:
            return [network.segment_ids[min(direct, key=network.length_m.__getitem__)]]
    return plan[:steps] if steps else None


def stretch_to(road_map: RoadMap, journey: Journey, fix: Fix) -> Stretch:
    """A first fix also tells what was driven before the last vertex or the start. That is cut."""
    network, ids = road_map.network, [*fix.passed, fix.segment_id]
    segments, last = road_map.segments(ids), journey.on_segment
    if journey.fraction is not None and last is not None:
        if ids[0] == last:
            return Stretch(ids, journey.fraction, fix.fraction, True)
        joins = network.to_node[road_map.segment(last)] == network.from_node[segments[0]]
        if joins and (journey.seen or journey.nodes or ids[0] not in journey.origin_spots):
            return Stretch([last, *ids], journey.fraction, fix.fraction, True)
    if not journey.seen:
        ways_on = _ways_on(road_map, journey)
        if found := [index for index, one in enumerate(segments) if one in ways_on]:
            ids = ids[found[-1] :]
            start = 0.0 if journey.nodes else journey.origin_spots[ids[0]]
            return Stretch(ids, start, fix.fraction, True)
    return Stretch(ids, 0.0 if fix.passed else fix.fraction, fix.fraction, False)


def forecast_s(snapshot: Snapshot, stretch: Stretch, time: float) -> float:
    segments = np.array(snapshot.road_map.segments(stretch.segment_ids))
    route = KnownRoute(segments, stretch.from_fraction, stretch.to_fraction)
    return max(float(Drive.along(snapshot.conditions(time), route, time).mean_s.sum()), 0.0)


def is_jitter(road_map: RoadMap, journey: Journey, fix: Fix) -> bool:
    """Whether it is off the plan only by lying beside a junction of the plan."""
    if fix.segment_id in journey.plan or (node := node_near(road_map, fix)) is None:
        return False
    soon = road_map.segments(journey.plan[: len(journey.ahead) + 1])
    return node in road_map.network.from_node[soon]


def node_near(road_map: RoadMap, fix: Fix) -> int | None:
    network, segment = road_map.network, road_map.segment(fix.segment_id)
    if min(fix.fraction, 1 - fix.fraction) * network.length_m[segment] > NEAR_M:
        return None
    return int((network.from_node if fix.fraction < 0.5 else network.to_node)[segment])


def _ways_on(road_map: RoadMap, journey: Journey) -> list[int]:
    """The segments by which the vehicle can leave its last vertex, or else its origin."""
    if not journey.nodes:
        return road_map.segments(list(journey.origin_spots))
    node = road_map.network.node_index.get(journey.nodes[-1])
    return [] if node is None else road_map.segments_from(node)
