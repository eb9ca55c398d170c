"""Refused records, kept whole so that they can be read and sent again."""

from collections.abc import Sequence
from typing import NamedTuple

from psycopg2.extras import execute_values

from pipeline.store.database import Cursor, one_value
from schemas.topics import MAX_MESSAGE_BYTES

_CHOSEN = """resent_at IS NULL
    AND (cardinality(%(ids)s::bigint[]) = 0 OR id = ANY(%(ids)s))
    AND topic = coalesce(%(topic)s, topic)
    AND strpos(reason, coalesce(%(reason)s, '')) > 0"""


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
    cursor: Cursor, *, limit: int, topic: str | None = None, reason: str | None = None
) -> dict[int, Refused]:
    """The oldest, by id. `reason` is text to look for."""
    cursor.execute(
        f"""SELECT id, topic, partition, "offset", index, key, record, reason FROM dead_letters
            WHERE {_CHOSEN} ORDER BY id LIMIT %(limit)s""",
        {"ids": [], "topic": topic, "reason": reason, "limit": limit},
    )
    return {
        row_id: Refused(name, partition, offset, place, key and bytes(key), bytes(record), why)
        for row_id, name, partition, offset, place, key, record, why in cursor
    }


def resend(cursor: Cursor, *, ids: Sequence[int], topic: str | None, reason: str | None) -> int:
    """Move them to the outbox, bound for the partitions that they came from. Returns how many."""
    cursor.execute(
        f"""WITH chosen AS (
                UPDATE dead_letters SET resent_at = now()
                WHERE {_CHOSEN} AND length(record) <= %(max_bytes)s RETURNING *)
            INSERT INTO outbox (topic, key, partition, value)
            SELECT topic, key, partition, record FROM chosen ORDER BY id""",
        {"ids": list(ids), "topic": topic, "reason": reason, "max_bytes": MAX_MESSAGE_BYTES},
    )
    return cursor.rowcount


def count_dead_letters(cursor: Cursor) -> int:
    return one_value(cursor, "SELECT count(*) FROM dead_letters WHERE resent_at IS NULL")
