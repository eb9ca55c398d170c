"""Messages that commit with the work that made them, and go to Kafka afterwards."""

from collections.abc import Sequence
from typing import NamedTuple

from psycopg2.extras import execute_values

from pipeline.store.database import Cursor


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
