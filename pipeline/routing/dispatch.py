"""Answers each trip event, whatever its order or content. docs/trips.md lists the rules."""

from datetime import tzinfo

import msgspec

from pipeline.errors import InputError
from pipeline.network.snapping import Snapper
from pipeline.routing.event_times import checked_deadline, checked_seconds
from pipeline.routing.guide import Guide
from pipeline.routing.steering import Steering
from pipeline.routing.trips import Journey, Trip
from schemas.messages import (
    Decision,
    TripCancel,
    TripEvent,
    TripPosition,
    TripReroute,
    TripStart,
    TripVertex,
)
from schemas.times import to_datetime, to_rfc3339

# Following one event from a wrong clock would make every later event of the trip look stale.
_MAX_OVERDUE_S = 86_400.0


class Dispatcher:
    def __init__(self, guide: Guide, timezone: tzinfo) -> None:
        self._guide = guide
        self._network = guide.network
        self._snapper = Snapper(guide.network)
        self._timezone = timezone

    def answer(self, trip: Trip, event: TripEvent, now: float) -> list[Decision]:
        """Update the trip and return what to publish. An old `seq` marks a repeated decision.

        `now` dates only those answers to which the event gives no usable time.
        """
        time = now
        try:
            given = getattr(event, "time", None)
            if given is None:
                time = trip.journey.time if trip.journey else now
            else:
                time = checked_seconds(given, "time", self._timezone)
            if isinstance(event, TripStart):
                return self._start(trip, event, time)
            return self._follow(trip, event, time)
        except InputError as error:
            # Our own events describe a trip that was under way when they were sent.
            internal = isinstance(event, TripPosition | TripReroute)
            return [] if internal else [reject(trip, str(error), time)]

    def _start(self, trip: Trip, event: TripStart, time: float) -> list[Decision]:
        request = msgspec.json.encode(event).decode()
        if (before := trip.journey) and before.latest:
            if request == before.request:
                return [before.latest]
            if trip.under_way:
                raise InputError(
                    "this trip is already under way: cancel it, or use another trip_id"
                )
            if time < before.time:
                return [before.latest]
        deadline = checked_deadline(time, event.budget_s, event.deadline, self._timezone)
        origin, destination = self._snapper.trip_ends(event.origin, event.destination)
        trip.journey = Journey(
            request=request,
            destination=self._network.node_ids[destination],
            depart=time,
            deadline=deadline,
            vehicle_id=None if event.vehicle_id is None else str(event.vehicle_id),
            time=time,
            nodes=[],
        )
        return [Steering(self._guide, trip, trip.journey).reach(origin, time)]

    def _follow(self, trip: Trip, event: TripEvent, time: float) -> list[Decision]:
        journey = trip.journey
        if journey is None or journey.latest is None:
            raise InputError("unknown trip: send its start event first")
        repeat = [journey.latest] if isinstance(event, TripVertex | TripCancel) else []
        if not trip.under_way:
            return repeat
        steering = Steering(self._guide, trip, journey)
        if isinstance(event, TripCancel):
            # A cancel from before the start was meant for an earlier trip of the same id.
            return repeat if time < journey.depart else [steering.cancel(time)]
        if time < journey.time:
            return repeat
        if time > journey.deadline + _MAX_OVERDUE_S:
            raise InputError(f"time {to_rfc3339(time)} is over a day past the deadline")
        if isinstance(event, TripVertex):
            if time == journey.time and str(event.node) in journey.nodes:
                return repeat
            came_by = None if event.segment_id is None else str(event.segment_id)
            return [steering.reach(steering.node(str(event.node)), time, came_by)]
        if isinstance(event, TripPosition):
            passed = [str(segment_id) for segment_id in event.passed]
            return steering.track(str(event.segment_id), event.fraction, passed, time)
        return steering.reroute()


def reject(trip: Trip, reason: str, time: float) -> Decision:
    """Refuse one event. The trip itself, if it has started, carries on."""
    trip.next_seq += 1
    return Decision(
        trip_id=trip.trip_id,
        seq=trip.next_seq - 1,
        time=to_datetime(time),
        status="rejected",
        reason=reason,
    )
