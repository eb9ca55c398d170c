"""Refused records, kept whole so that they can be read and sent again."""

from collections.abc import Sequence
from typing import NamedTuple

from psycopg2.extras import execute_values

from pipeline.store.database import Cursor, one_value


class Refused(NamedTuple):
    topic: str  # without the prefix
    partition: int
    offset: int
    place: int | None  # in the message's array
    key: bytes | None
    record: bytes
    reason: str


def add_dead_letters(cursor: Cursor, refused: Sequence[Refused]) -> None:
    execute_values(
        cursor,
        """INSERT INTO dead_letters (topic, partition, "offset", index, key, record, reason)
           VALUES %s""",
        refused,
        page_size=1000,
    )


def read_dead_letters(
    cursor: Cursor,
    *,
    limit: int,
    ids: Sequence[int] = (),
    topic: str | None = None,
    reason: str | None = None,
    up_to_id: int | None = None,
) -> dict[int, Refused]:
    """The oldest that have not been sent again, by id. `reason` is text to look for."""
    cursor.execute(
        """SELECT id, topic, partition, "offset", index, key, record, reason FROM dead_letters
           WHERE resent_at IS NULL
             AND (cardinality(%(ids)s::bigint[]) = 0 OR id = ANY(%(ids)s))
             AND topic = coalesce(%(topic)s, topic)
             AND strpos(reason, coalesce(%(reason)s, '')) > 0
             AND id <= coalesce(%(up_to_id)s, id)
           ORDER BY id LIMIT %(limit)s""",
        {"ids": list(ids), "topic": topic, "reason": reason, "up_to_id": up_to_id, "limit": limit},
    )
    return {
        row_id: Refused(name, partition, offset, place, key and bytes(key), bytes(record), why)
        for row_id, name, partition, offset, place, key, record, why in cursor
    }


def newest_dead_letter(cursor: Cursor) -> int:
    return one_value(cursor, "SELECT coalesce(max(id), 0) FROM dead_letters")


def mark_resent(cursor: Cursor, ids: Sequence[int]) -> None:
    cursor.execute("UPDATE dead_letters SET resent_at = now() WHERE id = ANY(%s)", [list(ids)])


def count_dead_letters(cursor: Cursor) -> int:
    return one_value(cursor, "SELECT count(*) FROM dead_letters WHERE resent_at IS NULL")
