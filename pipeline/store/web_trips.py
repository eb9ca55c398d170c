"""Looking at a trip without taking the router's lock on it."""

import msgspec

from pipeline.routing.trips import Trip
from pipeline.store.database import Cursor, one_value


def read_trip(cursor: Cursor, trip_id: str) -> Trip | None:
    state = one_value(cursor, "SELECT state FROM trips WHERE trip_id = %s", [trip_id])
    return msgspec.json.decode(state, type=Trip) if state else None
