"""Road closures, as their events leave them if taken in the order in which they were sent."""

import math
from typing import NamedTuple

from pipeline.store.database import Cursor, one_value

_REMEMBER_EVENTS_DAYS = 30
# Of two events in one millisecond, the withdrawal is taken to be the later.
_IS_LATER = """segment_id = %(segment_id)s
    AND (sent_us, is_withdrawal, partition) > (%(sent_us)s, %(is_withdrawal)s, %(partition)s)"""
# A withdrawal need only match to the millisecond, which is how closures are listed.
_STARTS_THEN = "abs(date_part('epoch', start_time) - %(start)s::float8) < 0.0006"


class Sent(NamedTuple):
    partition: int
    time: float


class StoredClosure(NamedTuple):
    segment_id: str
    start: float
    end: float  # infinite until it is withdrawn


def read_closures(cursor: Cursor) -> list[StoredClosure]:
    cursor.execute(
        """SELECT segment_id, date_part('epoch', start_time), date_part('epoch', end_time)
           FROM closures ORDER BY segment_id, start_time"""
    )
    return [
        StoredClosure(one, start, math.inf if end is None else end) for one, start, end in cursor
    ]


def add_closure(cursor: Cursor, segment_id: str, start: float, end: float | None) -> None:
    """A closure with the same segment and start replaces the earlier one."""
    _revise(cursor)
    cursor.execute(
        """INSERT INTO closures VALUES (%s, to_timestamp(%s), to_timestamp(%s))
           ON CONFLICT (segment_id, start_time) DO UPDATE SET end_time = excluded.end_time""",
        [segment_id, start, end],
    )


def close(cursor: Cursor, segment_id: str, start: float, end: float | None, sent: Sent) -> bool:
    """Add the closure, unless an event that was sent later has replaced or withdrawn it."""
    event = _note_event(cursor, segment_id, start, sent, is_withdrawal=False)
    if one_value(
        cursor,
        f"""SELECT true FROM road_events WHERE {_IS_LATER} AND (
                start_time = to_timestamp(%(start)s)
                OR is_withdrawal AND (start_time = '-infinity' OR {_STARTS_THEN}))""",
        event,
    ):
        return False
    add_closure(cursor, segment_id, start, end)
    return True


def withdraw(cursor: Cursor, segment_id: str, start: float | None, sent: Sent) -> bool:
    """Lift the closure with this start, or all. False if any stays, having been sent later."""
    event = _note_event(cursor, segment_id, start, sent, is_withdrawal=True)
    named = f"segment_id = %(segment_id)s AND coalesce({_STARTS_THEN}, true)"
    return not one_value(
        cursor,
        f"""DELETE FROM closures WHERE {named} AND start_time NOT IN (
                SELECT start_time FROM road_events WHERE {_IS_LATER} AND NOT is_withdrawal);
            SELECT true FROM closures WHERE {named}""",
        event,
    )


def forget_old_events(cursor: Cursor) -> None:
    cursor.execute(
        "DELETE FROM road_events WHERE stored_at < now() - make_interval(days => %s)",
        [_REMEMBER_EVENTS_DAYS],
    )


def _note_event(
    cursor: Cursor, segment_id: str, start: float | None, sent: Sent, *, is_withdrawal: bool
) -> dict[str, object]:
    """Give it its place among the segment's events. Returns the parameters that describe it."""
    _revise(cursor)
    event: dict[str, object] = {
        "segment_id": segment_id,
        "start": start,
        "partition": sent.partition,
        "sent_us": round(sent.time * 1e6),
        "is_withdrawal": is_withdrawal,
    }
    # Within a partition, the order of the log holds whatever the timestamps say.
    event["sent_us"] = one_value(
        cursor,
        """INSERT INTO road_events
           SELECT %(segment_id)s, coalesce(to_timestamp(%(start)s), '-infinity'), %(partition)s,
               greatest(%(sent_us)s, max(sent_us) + 1), %(is_withdrawal)s
           FROM road_events WHERE (segment_id, partition) = (%(segment_id)s, %(partition)s)
           ON CONFLICT (segment_id, start_time, partition) DO UPDATE
           SET sent_us = excluded.sent_us, is_withdrawal = excluded.is_withdrawal, stored_at = now()
           RETURNING sent_us""",
        event,
    )
    return event


def _revise(cursor: Cursor) -> None:
    """Its lock also makes routers take turns, so that each sees the events of the others."""
    cursor.execute("UPDATE closures_revision SET revision = revision + 1")
