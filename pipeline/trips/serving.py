"""A tour's vehicle at its stops: arriving, serving, leaving, and changes to the stops ahead."""

from collections.abc import Sequence

from msgspec.structs import replace

from pipeline.trips import driving, position
from pipeline.trips import tour as tours
from pipeline.trips.driving import MAX_FIX_GAP_S, STALE_AFTER_S
from pipeline.trips.position import Fix
from pipeline.trips.state import StoredEnd, StoredStop
from pipeline.trips.update import TripUpdate, leg_fields
from schemas.messages import Place, Stop
from solver import Spot

# A vehicle has left its stop once it is this far off, and is taken to have done so at this speed.
_AT_STOP_M, _LEAVING_MPS = 60.0, 8.0


def reach(update: TripUpdate, node: int, time: float, came_by: str | None) -> None:
    """As `driving.reach`, for a vehicle that may be at a stop."""
    if update.is_serving:
        drive_on(update, None)
    driving.reach(update, node, time, came_by)


def track(update: TripUpdate, fix: Fix) -> None:
    """As `driving.track`, for a vehicle that may be at a stop, or may come to one."""
    if not update.is_serving:
        driving.track(update, fix)
    if update.is_serving:
        _track_at_stop(update, fix)


def stand(update: TripUpdate, time: float) -> None:
    """As `driving.stand`, for a vehicle that may be at a stop."""
    if update.is_serving:
        _stay_at_stop(update, time)
    else:
        driving.stand(update, time)


def report_arrival(update: TripUpdate, time: float, stop_id: str | None) -> None:
    """The last segment is taken to be as advised. Of more than that, nothing is assumed."""
    tour = update.journey.tour
    if tour and stop_id is not None and stop_id != tour.stops[0].stop_id:
        stop, others = tours.named(tour, stop_id)
        _replace_stops(update, tours.as_sent([stop, *others]))
    if update.is_serving:
        drive_on(update, None)
        if update.is_serving or update.decisions[-1].status == "arrived":
            return  # the next stop is at the same place
    if len(plan := update.journey.plan) > 1:
        update.change(promise=None)
    update.arrive(time, plan if len(plan) == 1 else [])


def drive_on(update: TripUpdate, time: float | None) -> None:
    """The vehicle leaves its stop. With no `time`, it is only known to have done so."""
    tour = update.tour
    assert tour.serving
    stop, served = tour.stops[0], tour.serving
    _begin_leg(update, stop.leg[0], served.place, tour.stops, time or update.journey.time)
    update.change(timed=time is not None)


def change_stops(update: TripUpdate, stops: Sequence[Stop]) -> None:
    moves = _replace_stops(update, stops)
    if update.is_serving:
        _report_from_stop(update, update.journey.time)
    else:
        driving.reroute(update, always=True)
    update.decisions[0].notices += moves


def _track_at_stop(update: TripUpdate, fix: Fix) -> None:
    journey, tour = update.journey, update.tour
    assert tour.serving
    if (away_m := tours.distance_from(update.road_map, tour.serving, fix)) <= _AT_STOP_M:
        _stay_at_stop(update, fix.time)
    elif fix.time < (tour.serving.not_before or 0):
        # It came too early to serve, and will have to come back.
        here = position.stored_end(
            update.network, (Spot(update.road_map.segment(fix.segment_id), fix.fraction),)
        )
        _begin_leg(update, here, tour.serving.place, [tour.serving, *tour.stops], fix.time)
        update.change(timed=False)
    else:
        drive_on(update, max(journey.time, fix.time - away_m / _LEAVING_MPS))
        update.change(timed=away_m / _LEAVING_MPS <= MAX_FIX_GAP_S)
        if update.decisions[-1].status != "arrived":
            track(update, fix)


def _stay_at_stop(update: TripUpdate, time: float) -> None:
    update.change(time=time)
    assert update.journey.latest
    if time - update.journey.latest.time.timestamp() >= STALE_AFTER_S:
        _report_from_stop(update, time)


def _begin_leg(
    update: TripUpdate, origin: StoredEnd, place: Place, stops: list[StoredStop], time: float
) -> None:
    update.change(
        **leg_fields(origin, stops[0].leg[1], (place, stops[0].place), time),
        tour=replace(update.tour, stops=stops, serving=None),
        driven=[],
        strayed=False,
        diverted=False,
    )
    update.set_out()


def _replace_stops(update: TripUpdate, given: Sequence[Stop]) -> list[str]:
    journey, tour = update.journey, update.tour
    assert journey.places
    start = tour.serving.place if tour.serving else journey.places[0]
    stops, _, moves = tours.placed(update.road_map, start, given, journey.time, update.driver)
    update.change(tour=replace(tour, stops=stops), deadline=tours.due_by(stops, journey.time))
    if not tour.serving and (to := stops[0].leg[1]) != tour.stops[0].leg[1]:
        places = start, stops[0].place
        update.change(destination=to.node, destination_spots=to.spots, places=places)
        update.change(promise=None, diverted=True)
    return moves


def _report_from_stop(update: TripUpdate, time: float) -> None:
    decision = update.arrival(time)
    decision.status = "at_stop"
    tours.add_chances(decision, update.tour, update.policies.legs, update.driver, None)
    update.issue(decision)
