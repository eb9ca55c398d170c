"""Trips, as the router has stored them."""

from datetime import datetime
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response

from pipeline.store.trips import read_decisions, read_trip, read_trips_under_way
from pipeline.trips.state import StoredStop, Trip
from pipeline.web.limits import MAX_TRIPS_LISTED
from pipeline.web.live import CurrentLive
from pipeline.web.openapi import as_json, described
from pipeline.web.problems import Cause, RefusedError
from schemas.messages import Decision, Place
from schemas.times import DAY_S, to_datetime

router = APIRouter(tags=["trips"])

_HEARD_WITHIN_S = DAY_S


class TripSummary(msgspec.Struct):
    """A trip. All but its id is null if its start was rejected."""

    trip_id: str
    vehicle_id: str | None = None
    destination: str | None = None
    depart: datetime | None = None
    deadline: datetime | None = None
    latest: Decision | None = None
    stops: Annotated[list[str], msgspec.Meta(description="Of a tour: those still ahead.")] = []
    places: Annotated[
        tuple[Place, Place] | None,
        msgspec.Meta(description="Its two ends as they were sent; on a tour, the present leg's."),
    ] = None


class StopAhead(msgspec.Struct):
    stop_id: str
    place: Place
    not_before: datetime | None
    deadline: datetime | None


class TripList(msgspec.Struct):
    total: int
    trips: list[TripSummary]


class TripHistory(TripSummary):
    """A trip with every decision made under its id, oldest first."""

    decisions: list[Decision] = []
    stops_ahead: list[StopAhead] = []
    missed_stops: Annotated[list[str], msgspec.Meta(description="Those reached late.")] = []


@router.get("/v1/trips", **described(returns=TripList))
def list_trips(
    live: CurrentLive, limit: Annotated[int, Query(ge=1, le=MAX_TRIPS_LISTED)] = 100
) -> Response:
    """Trips under way and heard from within a day, those least likely to be on time first."""
    trips = live.query(lambda cursor: read_trips_under_way(cursor, heard_within_s=_HEARD_WITHIN_S))
    trips.sort(key=lambda trip: trip.latest.on_time_probability if trip.latest else 0)
    return as_json(TripList(len(trips), [_summary(trip) for trip in trips[:limit]]))


@router.get("/v1/trips/{trip_id:path}", **described(returns=TripHistory))
def get_trip(live: CurrentLive, trip_id: str) -> Response:
    """One trip, under way or over, with its decisions."""
    # PostgreSQL text cannot hold NUL, so no trip has it.
    trip = None if "\0" in trip_id else live.query(lambda cursor: read_trip(cursor, trip_id))
    if trip is None:
        raise RefusedError(404, [Cause("trip_id", f"unknown trip {trip_id!r}")])
    decisions = live.query(lambda cursor: read_decisions(cursor, trip_id))
    history = TripHistory(**msgspec.structs.asdict(_summary(trip)), decisions=decisions)
    if trip.journey and (tour := trip.journey.tour):
        history.stops_ahead, history.missed_stops = list(map(_stop_ahead, tour.stops)), tour.missed
    return as_json(history)


def _stop_ahead(stop: StoredStop) -> StopAhead:
    opens, due = (
        None if at is None else to_datetime(at) for at in (stop.not_before, stop.deadline)
    )
    return StopAhead(stop.stop_id, stop.place, opens, due)


def _summary(trip: Trip) -> TripSummary:
    if (journey := trip.journey) is None:
        return TripSummary(trip.trip_id)
    return TripSummary(
        trip.trip_id,
        journey.vehicle_id,
        journey.destination,
        to_datetime(journey.trip_depart),
        to_datetime(journey.deadline),
        journey.latest,
        [stop.stop_id for stop in journey.tour.stops] if journey.tour else [],
        journey.places,
    )
