"""Whether a vehicle has reached its destination between two reports, and when."""

from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.trips.position import NEAR_M, Fix, Stretch, forecast_s, node_near
from pipeline.trips.state import Journey

# A vehicle that took this many times the forecast between two reports has also stood still.
_SLOWEST_PACE = 2.0
_ENOUGH_FOR_PACE_S = 20.0


def up_to_destination(road_map: RoadMap, journey: Journey, stretch: Stretch) -> Stretch | None:
    """The part of the stretch that leads to the destination. None if it does not get there."""
    network, ids = road_map.network, stretch.segment_ids
    for index, segment_id in enumerate(ids):
        door = journey.destination_spots.get(segment_id)
        if not journey.destination_spots:
            end = network.node_ids[network.to_node[road_map.segment(segment_id)]]
            door = 1.0 if end == journey.destination else None
        start = stretch.from_fraction if index == 0 else 0.0
        if door is not None and start <= door <= (
            stretch.to_fraction if index == len(ids) - 1 else 1
        ):
            return stretch._replace(segment_ids=ids[: index + 1], to_fraction=door)
    return None


def is_at_destination(road_map: RoadMap, journey: Journey, fix: Fix) -> bool:
    if not journey.destination_spots:
        return node_near(road_map, fix) == road_map.node(journey.destination)
    door, length_m = journey.destination_spots.get(fix.segment_id), road_map.network.length_m
    return (
        door is not None
        and abs(fix.fraction - door) * length_m[road_map.segment(fix.segment_id)] <= NEAR_M
    )


def arrival_time(
    snapshot: Snapshot,
    journey: Journey,
    driven: Stretch,
    needed: Stretch,
    time: float,
    *,
    stayed: bool,
) -> float:
    """For a vehicle that has `driven` until `time`, of which it `needed` only part to arrive.

    The time between the reports is shared out by the forecast. A vehicle that has `stayed`, or has
    been far too slow, is taken to have kept its pace until it stopped at the destination.
    """
    pace = (time - journey.time) / max(forecast_s(snapshot, driven, journey.time), 1e-9)
    if stayed or pace > _SLOWEST_PACE:
        pace = min(pace, _pace_so_far(snapshot, journey))
    return journey.time + pace * forecast_s(snapshot, needed, journey.time)


def _pace_so_far(snapshot: Snapshot, journey: Journey) -> float:
    """The time that the trip has taken, over what the forecast gives for the same way."""
    known = snapshot.network.segment_index
    if not (ids := [one for one in (*journey.driven, journey.on_segment) if one and one in known]):
        return 1.0
    so_far = Stretch(ids, journey.origin_spots.get(ids[0], 0.0), journey.fraction or 0.0, True)
    if (expected_s := forecast_s(snapshot, so_far, journey.time)) < _ENOUGH_FOR_PACE_S:
        return 1.0
    pace = (journey.time - journey.depart) / expected_s
    return min(max(pace, 1 / _SLOWEST_PACE), _SLOWEST_PACE)
