"""Trips and their decisions."""

from collections.abc import Iterable, Sequence

import msgspec
from psycopg2.extras import execute_values

from pipeline.store.database import Cursor, one_value
from pipeline.trips.state import Trip
from schemas.messages import Decision

_LOCKED_AT_ONCE = 500
_decode_trip = msgspec.json.Decoder(Trip).decode


def lock_trips(cursor: Cursor, trip_ids: Iterable[str]) -> dict[str, Trip]:
    """Each trip, new if it is unknown, locked until commit.

    A trip's events may reach several routers; the lock makes them take turns.
    """
    wanted = sorted(trip_ids)
    # A plain lock, unlike the insert's, writes no second copy of the row.
    cursor.execute(
        "SELECT trip_id, state FROM trips WHERE trip_id = ANY(%s) ORDER BY trip_id FOR UPDATE",
        [wanted],
    )
    states = dict(cursor.fetchall())
    if new := [trip_id for trip_id in wanted if trip_id not in states]:
        cursor.execute(
            """INSERT INTO trips (trip_id) SELECT unnest(%s::text[]) ON CONFLICT (trip_id)
               DO UPDATE SET trip_id = trips.trip_id RETURNING trip_id, state""",
            [new],
        )
        states.update(cursor.fetchall())
    return {one: _decode_trip(state) if state else Trip(one) for one, state in states.items()}


def read_trip(cursor: Cursor, trip_id: str) -> Trip | None:
    """Without taking the router's lock on it."""
    state = one_value(cursor, "SELECT state FROM trips WHERE trip_id = %s", [trip_id])
    return _decode_trip(state) if state else None


def lock_overdue_trips(cursor: Cursor, due_before: float, *, silent_s: float) -> dict[str, Trip]:
    """Some of the open trips that were due by then, and that nobody has heard of or is handling."""
    cursor.execute(
        """SELECT trip_id, state FROM trips
           WHERE under_way AND deadline < %s AND updated_at < now() - make_interval(secs => %s)
           LIMIT %s FOR UPDATE SKIP LOCKED""",
        [due_before, silent_s, _LOCKED_AT_ONCE],
    )
    return {trip_id: _decode_trip(state) for trip_id, state in cursor}


def lock_waiting_trips(cursor: Cursor, received_by: float) -> dict[str, Trip]:
    """Some of those with an event that has waited since then, and that nobody is handling."""
    cursor.execute(
        """SELECT trip_id, state FROM trips WHERE waiting_since <= %s
           LIMIT %s FOR UPDATE SKIP LOCKED""",
        [received_by, _LOCKED_AT_ONCE],
    )
    return {trip_id: _decode_trip(state) for trip_id, state in cursor}


def waiting_since(cursor: Cursor) -> float | None:
    """When the event came that has waited longest for its turn."""
    return one_value(cursor, "SELECT min(waiting_since) FROM trips")


def write_trips(cursor: Cursor, trips: Iterable[Trip]) -> None:
    """Only a change renews a trip's retention."""
    execute_values(
        cursor,
        """INSERT INTO trips (trip_id, under_way, vehicle_id, deadline, waiting_since, state)
           VALUES %s
           ON CONFLICT (trip_id) DO UPDATE SET under_way = excluded.under_way,
               vehicle_id = excluded.vehicle_id, deadline = excluded.deadline,
               waiting_since = excluded.waiting_since, state = excluded.state, updated_at = now()
           WHERE trips.state IS DISTINCT FROM excluded.state""",
        [_row(trip) for trip in trips],
    )


def add_decisions(cursor: Cursor, decisions: Sequence[Decision]) -> None:
    """The primary key refuses a second decision for a (trip_id, seq)."""
    rows = [(decision.trip_id, decision.seq, _json(decision)) for decision in decisions]
    execute_values(cursor, "INSERT INTO decisions VALUES %s", rows)


def read_decisions(cursor: Cursor, trip_id: str) -> list[Decision]:
    cursor.execute(
        "SELECT decision::text FROM decisions WHERE trip_id = %s ORDER BY seq", [trip_id]
    )
    return [msgspec.json.decode(decision, type=Decision) for (decision,) in cursor]


def read_trips_under_way(cursor: Cursor, *, heard_within_s: float) -> list[Trip]:
    cursor.execute(
        """SELECT state FROM trips
           WHERE under_way AND updated_at > now() - make_interval(secs => %s) ORDER BY trip_id""",
        [heard_within_s],
    )
    return [_decode_trip(state) for (state,) in cursor]


def count_trips_under_way(cursor: Cursor) -> int:
    return one_value(cursor, "SELECT count(*) FROM trips WHERE under_way")


def trips_of_vehicles(cursor: Cursor, vehicle_ids: Iterable[str]) -> dict[str, dict[str, float]]:
    """For each of these vehicles that has trips under way, their deadlines by trip id."""
    cursor.execute(
        """SELECT vehicle_id, json_object_agg(trip_id, deadline ORDER BY trip_id) FROM trips
           WHERE under_way AND vehicle_id = ANY(%s) GROUP BY vehicle_id""",
        [list(vehicle_ids)],
    )
    return dict(cursor.fetchall())


def _row(trip: Trip) -> tuple[object, ...]:
    journey = trip.journey
    indexed = (journey.vehicle_id, journey.deadline) if journey else (None, None)
    since = min((one.received_at for one in trip.waiting), default=None)
    return trip.trip_id, trip.under_way, *indexed, since, _json(trip)


def _json(value: Trip | Decision) -> str:
    return msgspec.json.encode(value).decode()
