"""What each event does to a trip, whatever its order or content. docs/trips.md lists the rules.

Every change to a trip's journey starts here.
"""

from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from pipeline.errors import InputError
from pipeline.routing.decisions import LaterEstimates, rejection
from pipeline.routing.drives import Driver
from pipeline.routing.event_times import checked_deadline, checked_seconds, checked_trip_time
from pipeline.routing.policies import Policies
from pipeline.trips import driving, position, serving
from pipeline.trips import tour as tours
from pipeline.trips.position import Fix
from pipeline.trips.state import Journey, Tour, Trip
from pipeline.trips.update import Applied, TripUpdate, leg_fields
from schemas.messages import (
    Decision,
    TripArrive,
    TripCancel,
    TripEvent,
    TripLeave,
    TripPosition,
    TripReroute,
    TripSkip,
    TripStart,
    TripStops,
    TripVertex,
)
from schemas.times import DAY_S, to_datetime, to_rfc3339

# Following one event from a wrong clock would make every later event of the trip look stale.
_MAX_OVERDUE_S = DAY_S


def apply_event(
    trip: Trip,
    event: TripEvent,
    policies: Policies,
    *,
    now: float,
    expiry_s: float,
    notices: Sequence[str] = (),
    later: LaterEstimates | None = None,
) -> Applied:
    """`now` is the wall clock. An event that is refused leaves the trip as it was.

    What is left to `later` must be filled in before the trip is stored, or meets another event.
    """
    # Other events may compare a decision's status with the one before.
    later = later if isinstance(event, TripVertex | TripPosition) else None
    applied = _apply(trip, event, policies, now, expiry_s, later)
    if notices and applied.decisions and applied.decisions[0].seq >= trip.next_seq:
        applied.decisions[0].notices += notices
    return applied


def _apply(
    trip: Trip,
    event: TripEvent,
    policies: Policies,
    now: float,
    expiry_s: float,
    later: LaterEstimates | None,
) -> Applied:
    time, zone = now, policies.snapshot.road_map.zone
    try:
        if isinstance(event, TripStart):
            time = checked_seconds(event.time, "time", zone, near=now)
            return _start(trip, event, time, policies)
        given, journey = getattr(event, "time", None), trip.journey
        time = last = journey.time if journey else now
        if given is not None:
            time = checked_trip_time(given, zone, last=last, now=now)
        if journey is None or journey.latest is None:
            raise InputError("unknown trip: send its start event first")
        # The wall clock has a say, so that one fix from a fast clock cannot end a trip.
        by_gps = isinstance(event, TripPosition | TripReroute) and given is not None
        if by_gps and min(time, now) > journey.deadline + expiry_s:
            return expire(trip, expiry_s)
        return _follow(trip, journey, event, time, policies, later)
    except InputError as error:
        # Our own events describe a trip that was under way when they were sent.
        internal = isinstance(event, TripPosition | TripReroute)
        return Applied(trip, []) if internal else reject(trip, str(error), time)


def reject(trip: Trip, reason: str, time: float) -> Applied:
    """Refuse one event. The trip itself, if it has started, carries on."""
    refusal = rejection(trip.trip_id, trip.next_seq, time, reason)
    return Applied(replace(trip, next_seq=trip.next_seq + 1), [refusal])


def expire(trip: Trip, expiry_s: float) -> Applied:
    """End a trip that is still open `expiry_s` after its deadline."""
    if not (trip.journey and trip.under_way):
        return Applied(trip, [])
    reason = f"expired: it had not arrived {expiry_s / 3600:g} h after its deadline"
    return _cancel(trip, trip.journey, trip.journey.deadline + expiry_s, reason)


def request_of(event: TripStart) -> str:
    return msgspec.json.encode(event).decode()


def _start(trip: Trip, event: TripStart, time: float, policies: Policies) -> Applied:
    road_map, request = policies.snapshot.road_map, request_of(event)
    if (before := trip.journey) and before.latest:
        if trip.under_way and request != before.request:
            raise InputError("this trip is already under way: cancel it, or use another trip_id")
        if request == before.request or time < before.time:
            return Applied(trip, [before.latest])
    driver, tour, moves = Driver.of(event), None, None
    if event.stops:
        stops, ends, moves = tours.checked_tour(road_map, event, time, driver)
        tour, deadline, goal = Tour(time, stops), tours.due_by(stops, time), stops[0].place
    elif event.destination is None:
        raise InputError("give destination, or stops")
    else:
        deadline = checked_deadline(time, event.budget_s, event.deadline, road_map.zone)
        ends = road_map.locator(driver.vehicle).trip_ends(event.origin, goal := event.destination)
    origin, to = (position.stored_end(road_map.network, end.at) for end in ends)
    journey = Journey(
        request=request,
        deadline=deadline,
        vehicle_id=driver.vehicle_id,
        vehicle=str(driver.vehicle),
        free=driver.free,
        tour=tour,
        **leg_fields(origin, to, (event.origin, goal), time),
    )
    update = TripUpdate(trip, journey, policies)
    update.set_out(ends, moves)
    return update.applied()


def _follow(
    trip: Trip,
    journey: Journey,
    event: TripEvent,
    time: float,
    policies: Policies,
    later: LaterEstimates | None,
) -> Applied:
    is_ours = isinstance(event, TripPosition | TripReroute)
    repeat = Applied(trip, [journey.latest] if journey.latest and not is_ours else [])
    if not trip.under_way or _is_old(journey, event, time):
        return repeat
    if isinstance(event, TripCancel):
        return _cancel(trip, journey, time)
    if time > journey.deadline + _MAX_OVERDUE_S:
        raise InputError(f"time {to_rfc3339(time)} is over a day past the deadline")
    if isinstance(event, TripLeave | TripStops | TripSkip) and not journey.tour:
        raise InputError("this trip has no stops: only a trip that starts with stops can have them")
    update = TripUpdate(trip, journey, policies, later)
    match event:
        case TripVertex():
            came_by = None if event.segment_id is None else str(event.segment_id)
            serving.reach(update, policies.snapshot.road_map.node(str(event.node)), time, came_by)
        case TripPosition():
            serving.track(
                update, Fix(time, str(event.segment_id), event.fraction, [*map(str, event.passed)])
            )
        case TripArrive():
            serving.report_arrival(
                update, time, None if event.stop_id is None else str(event.stop_id)
            )
        case TripLeave():
            serving.drive_on(update, time)
        case TripStops():
            serving.change_stops(update, event.stops)
        case TripSkip() if journey.tour:
            if not (others := tours.named(journey.tour, str(event.stop_id))[1]):
                return _cancel(trip, journey, max(time, journey.time), "its last stop was skipped")
            serving.change_stops(update, tours.as_sent(others))
        case TripReroute(jam=True):
            driving.meet_jam(update)
        case TripReroute() if event.time is not None:
            serving.stand(update, time)
        case _:
            driving.reroute(update)
    return update.applied()


def _is_old(journey: Journey, event: TripEvent, time: float) -> bool:
    """What people report may be a little behind GPS, so it is old only if its leg or trip is."""
    stop = journey.tour.serving if journey.tour else None
    match event:
        case TripCancel() | TripStops() | TripSkip():
            return time < journey.trip_depart  # it was meant for an earlier trip of the same id
        case TripArrive() if journey.tour and stop:
            is_same = event.stop_id is None and time <= journey.time
            return is_same or str(event.stop_id) == stop.stop_id or time < journey.tour.arrived
        case TripArrive():
            return time < journey.depart
        case TripLeave() if journey.tour:
            return not stop or time < journey.tour.arrived
        case TripVertex() if time == journey.time:
            return str(event.node) in journey.nodes
    return time < journey.time


def _cancel(trip: Trip, journey: Journey, time: float, reason: str | None = None) -> Applied:
    decision = Decision(
        trip_id=trip.trip_id,
        seq=trip.next_seq,
        time=to_datetime(time),
        node=journey.nodes[-1] if journey.nodes else None,
        status="cancelled",
        remaining_s=journey.deadline - time,
        reason=reason,
    )
    journey = replace(journey, time=max(time, journey.time), latest=decision, on_segment=None)
    return Applied(replace(trip, next_seq=trip.next_seq + 1, journey=journey), [decision])
