"""A tour's stops as a trip keeps them, and their chances. Nothing here changes a trip."""

import math
from collections.abc import Sequence

import numpy as np

from pipeline.errors import InputError
from pipeline.network.geodesy import distance_m
from pipeline.network.places import Ends
from pipeline.routing.directions import points_along
from pipeline.routing.drives import Driver
from pipeline.routing.estimates import Estimate
from pipeline.routing.event_times import checked_deadline
from pipeline.routing.legs import NO_WAY, Legs, LegTime
from pipeline.routing.road_map import RoadMap
from pipeline.routing.timetable import FEW_SCENARIOS, Timetable, Visit
from pipeline.routing.tours import AT_RISK, chance_at, check_distinct_ids, moves_of, place_stops
from pipeline.trips.position import Fix, place_of, stored_end
from pipeline.trips.state import StoredStop, Tour
from schemas.messages import Decision, Place, Stop, TripStart
from solver.lookup import NO_REAL_CHANCE

# A tour whose last stop has no deadline is taken to be due this long after its last known time.
_WORKING_DAY_S = 12 * 3600.0


def checked_tour(
    road_map: RoadMap, start: TripStart, time: float, driver: Driver
) -> tuple[list[StoredStop], Ends, list[str]]:
    """As `placed`. A destination is one more stop."""
    stops = list(start.stops or ())
    has_deadline = start.budget_s is not None or start.deadline is not None
    if start.destination is not None:
        due = None
        if has_deadline:
            due = checked_deadline(
                time, start.budget_s, start.deadline, road_map.zone, any_day=True
            )
        stops.append(Stop("destination", start.destination, deadline=due))
    elif has_deadline:
        raise InputError("budget_s and deadline are for a destination: each stop has its own")
    return placed(road_map, start.origin, stops, time, driver)


def placed(
    road_map: RoadMap, origin: Place, stops: Sequence[Stop], time: float, driver: Driver
) -> tuple[list[StoredStop], Ends, list[str]]:
    """(the stops, the ends of the first leg, the notices of places that were moved far)"""
    visits, legs = place_stops(road_map, origin, stops, time, driver)
    check_distinct_ids(visit.stop_id for visit in visits)
    stored = [
        StoredStop(
            visit.stop_id,
            stop.place,
            (
                stored_end(road_map.network, visit.leg[0]),
                stored_end(road_map.network, visit.leg[1]),
            ),
            visit.not_before if math.isfinite(visit.not_before) else None,
            visit.deadline if math.isfinite(visit.deadline) else None,
            visit.service_s,
            visit.service_std_s,
        )
        for stop, visit in zip(stops, visits, strict=True)
    ]
    return stored, legs[0], moves_of(visits, legs)


def as_sent(stops: Sequence[StoredStop]) -> list[Stop]:
    return [
        Stop(one.stop_id, one.place, one.not_before, one.deadline, one.service_s, one.service_std_s)
        for one in stops
    ]


def named(tour: Tour, stop_id: str) -> tuple[StoredStop, list[StoredStop]]:
    """That stop, and the others."""
    if not (found := [stop for stop in tour.stops if stop.stop_id == stop_id]):
        raise InputError(f"the tour has no stop {stop_id!r} still ahead")
    return found[0], [stop for stop in tour.stops if stop is not found[0]]


def due_by(stops: Sequence[StoredStop], time: float) -> float:
    """When the whole tour should be over, from which its expiry is counted."""
    last = max(time, *(max(one.deadline or 0, one.not_before or 0) for one in stops))
    return last if stops[-1].deadline is not None else last + _WORKING_DAY_S


def distance_from(road_map: RoadMap, stop: StoredStop, fix: Fix) -> float:
    network, at = road_map.network, place_of(road_map, stop.leg[1].node, stop.leg[1].spots)
    lon, lat = points_along(network, road_map.segment(fix.segment_id), fix.fraction)[0]
    if isinstance(at, int):
        return float(distance_m(lat, lon, network.node_lat[at], network.node_lon[at]))
    return float(distance_m(lat, lon, *points_along(network, *at[0])[0][::-1]))


def add_chances(
    decision: Decision, tour: Tour, legs: Legs, driver: Driver, estimate: Estimate | None
) -> None:
    """Makes it speak of all the deadlines ahead. `estimate` is for the rest of the present leg."""
    road_map, time = legs.snapshot.road_map, decision.time.timestamp()
    timetable = Timetable(legs, driver, FEW_SCENARIOS)
    visits, present = [_visit(road_map, stop) for stop in tour.stops], tour.serving or tour.stops[0]
    if tour.serving:
        leaves = timetable.leaving(_visit(road_map, present), tour.arrived, time)
        arrivals = timetable.arrivals(visits, leaves)
    elif estimate:
        arrivals = timetable.arrivals(visits, estimate.drive.depart, LegTime.of(estimate))
    else:
        arrivals = timetable.arrivals(visits, time, NO_WAY)
    all_met = np.ones(FEW_SCENARIOS, bool)
    decision.stops_at_risk = []
    for visit, at in zip(visits, arrivals, strict=True):
        all_met &= (met := visit.is_met(at))
        if met.mean() < AT_RISK:
            decision.stops_at_risk.append(chance_at(visit, at))
    decision.on_time_probability = chance = round(float(all_met.mean()), 4)
    if decision.status in ("en_route", "late"):
        decision.status = "late" if chance < NO_REAL_CHANCE else "en_route"
    decision.stop_id, since = present.stop_id, tour.arrived if tour.serving else time
    decision.remaining_s = None if present.deadline is None else round(present.deadline - since, 3)


def _visit(road_map: RoadMap, stop: StoredStop) -> Visit:
    start, end = (place_of(road_map, one.node, one.spots) for one in stop.leg)
    return Visit(
        stop.stop_id,
        (start, end),
        -math.inf if stop.not_before is None else stop.not_before,
        math.inf if stop.deadline is None else stop.deadline,
        stop.service_s,
        stop.service_std_s,
    )
