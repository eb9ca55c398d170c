"""Messages that commit with the work that made them, and go to Kafka afterwards."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from psycopg2.extras import execute_values

from pipeline.store.database import Cursor, values_of
from schemas.times import DAY_S
from schemas.topics import CLOSED_BINS


class Outgoing(NamedTuple):
    topic: str  # without the prefix
    value: bytes
    key: bytes | None = None
    partition: int | None = None  # taken modulo the topic's number of partitions


def add_to_outbox(cursor: Cursor, messages: Sequence[Outgoing]) -> list[int]:
    insert = "INSERT INTO outbox (topic, value, key, partition) VALUES %s RETURNING id"
    return [row[0] for row in execute_values(cursor, insert, messages, page_size=1000, fetch=True)]


def read_outbox(cursor: Cursor, *, older_than_s: float) -> dict[int, Outgoing]:
    """The oldest messages that are still waiting, by id."""
    cursor.execute(
        """SELECT id, topic, value, key, partition FROM outbox
           WHERE created_at <= clock_timestamp() - make_interval(secs => %s)
           ORDER BY id LIMIT 5000""",
        [older_than_s],
    )
    return {
        row_id: Outgoing(topic, bytes(value), key and bytes(key), partition)
        for row_id, topic, value, key, partition in cursor
    }


def remove_from_outbox(cursor: Cursor, ids: Sequence[int]) -> None:
    # Losing this in a crash only repeats a message, so it need not wait for the disk.
    cursor.execute(
        "SET LOCAL synchronous_commit = off; DELETE FROM outbox WHERE id = ANY(%s)", [list(ids)]
    )


def hold(cursor: Cursor, reasons: Mapping[int, str]) -> None:
    """Set refused messages aside. Each waits as long again as it has so far, up to an hour."""
    cursor.execute(
        f"""WITH refused AS (
                DELETE FROM outbox USING ({values_of(cursor, reasons.items())}) AS why (id, reason)
                WHERE outbox.id = why.id RETURNING outbox.*, reason)
            INSERT INTO held_messages
            SELECT id, topic, key, partition, value, created_at, reason,
                now() + least(greatest(now() - created_at, interval '1 minute'), interval '1 hour')
            FROM refused"""
    )


def release_held(cursor: Cursor, *, keep_days: float) -> None:
    """Put those that are due back in the outbox, unless they are too old to be of use."""
    cursor.execute(
        """WITH due AS (
               DELETE FROM held_messages WHERE id IN (
                   SELECT id FROM held_messages WHERE retry_at <= now()
                   ORDER BY retry_at, id LIMIT 5000 FOR UPDATE SKIP LOCKED)
               RETURNING *)
           INSERT INTO outbox (topic, key, partition, value, created_at)
           SELECT topic, key, partition, value, created_at FROM due
           WHERE created_at > now() - make_interval(secs => %s)
               -- A later notice has replaced it.
               AND NOT (topic = %s AND created_at < now() - interval '10 minutes')
           ORDER BY id""",
        [keep_days * DAY_S, CLOSED_BINS.name],
    )


def count_held(cursor: Cursor) -> list[tuple[str, int, str]]:
    """For each topic: how many messages are held, and one of the reasons."""
    cursor.execute(
        "SELECT topic, count(*), min(reason) FROM held_messages GROUP BY topic ORDER BY topic"
    )
    return cursor.fetchall()
