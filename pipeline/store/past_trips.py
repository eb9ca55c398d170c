"""The whole trips that the trip model is learned from. The newest displace the oldest."""

import hashlib
from collections.abc import Iterable
from datetime import tzinfo

import msgspec
from psycopg2.extras import execute_values

from pipeline.learning.past_trips import MAX_PAST_TRIPS, departure_of
from pipeline.store.database import Cursor
from schemas.messages import PastTrip

_decode = msgspec.json.Decoder(PastTrip).decode


def add_past_trips(cursor: Cursor, trips: Iterable[PastTrip], zone: tzinfo) -> None:
    rows = []
    for trip in trips:
        depart = departure_of(trip, zone)
        record = msgspec.json.encode(msgspec.structs.replace(trip, depart=depart))
        digest = hashlib.blake2b(record, digest_size=16).digest()
        rows.append((digest, depart + trip.travel_time_s, record.decode()))
    # In key order, so that two workers with the same trips cannot deadlock.
    query = "INSERT INTO past_trips VALUES %s ON CONFLICT DO NOTHING"
    execute_values(cursor, query, sorted(rows), page_size=1000)


def read_past_trips(cursor: Cursor) -> tuple[list[PastTrip], list[bytes]]:
    """The trips, oldest first, and the digests of all that are waiting to be learned from."""
    cursor.execute(
        "SELECT record, CASE WHEN waiting_since IS NOT NULL THEN digest END "
        "FROM past_trips ORDER BY ended, digest"
    )
    rows = cursor.fetchall()
    trips = [_decode(record) for record, _ in rows[-MAX_PAST_TRIPS:]]
    return trips, [bytes(digest) for _, digest in rows if digest]


def mark_learned(cursor: Cursor, digests: list[bytes], *, keep: int) -> None:
    """Also deletes the trips that newer ones have displaced."""
    cursor.execute(
        """UPDATE past_trips SET waiting_since = NULL WHERE digest = ANY(%s::bytea[]);
           DELETE FROM past_trips WHERE digest IN (
               SELECT digest FROM past_trips ORDER BY ended DESC, digest DESC OFFSET %s)""",
        [digests, keep],
    )
