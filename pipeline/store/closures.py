"""Road closures."""

import math
from typing import NamedTuple

from pipeline.store.database import Cursor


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


def withdraw_closures(cursor: Cursor, segment_id: str, start: float | None) -> None:
    """`start` need only match to the millisecond, which is how closures are listed."""
    _revise(cursor)
    cursor.execute(
        """DELETE FROM closures WHERE segment_id = %s
           AND coalesce(abs(date_part('epoch', start_time) - %s::float8), 0) < 0.0006""",
        [segment_id, start],
    )


def _revise(cursor: Cursor) -> None:
    cursor.execute("UPDATE closures_revision SET revision = revision + 1")
