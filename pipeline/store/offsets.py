"""How far each partition is processed. PostgreSQL, not Kafka's group offsets, is the truth."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pipeline.store.database import Cursor, one_value, values_of

Partition = tuple[str, int]  # a topic's name without the prefix, and a partition's number
DIGEST = "<u4"


class Advance(NamedTuple):
    start: int
    end: int
    digests: bytes | None  # a `DIGEST` for each message between, or None to leave no mark


def lock_offsets(
    cursor: Cursor, topic_ids: Mapping[str, str], partitions: Iterable[Partition]
) -> dict[Partition, int]:
    """Where they stand.

    The rows stay locked until commit: a worker that has lost a partition without knowing it, and
    the one that has taken it over, cannot both store the same record.
    """
    if not (keys := [(topic, topic_ids[topic], number) for topic, number in sorted(partitions)]):
        return {}
    cursor.execute(
        f"""INSERT INTO offsets (topic, topic_id, partition) {values_of(cursor, keys)}
            ON CONFLICT (topic, topic_id, partition) DO UPDATE SET updated_at = offsets.updated_at
            RETURNING topic, partition, next_offset"""
    )
    return {(topic, partition): next_offset for topic, partition, next_offset in cursor}


def advance_offsets(
    cursor: Cursor, topic_ids: Mapping[str, str], advances: Mapping[Partition, Advance]
) -> None:
    """Move offsets that `lock_offsets` has locked, and mark what was read."""
    if rows := [(topic_ids[topic], number, *one) for (topic, number), one in advances.items()]:
        cursor.execute(
            f"""WITH given (topic_id, partition, start_offset, end_offset, digests)
                    AS ({values_of(cursor, rows)}),
                moved AS (
                    UPDATE offsets SET next_offset = end_offset, updated_at = now() FROM given
                    WHERE (offsets.topic_id, offsets.partition) = (given.topic_id, given.partition))
                INSERT INTO read_marks
                SELECT topic_id, partition, start_offset, end_offset, digests::bytea FROM given
                WHERE digests IS NOT NULL
                ON CONFLICT (topic_id, partition, start_offset) DO UPDATE
                SET end_offset = excluded.end_offset, digests = excluded.digests, read_at = now()"""
        )


def reset_offset(cursor: Cursor, topic_id: str, partition: int, offset: int) -> None:
    """Set it, even backwards, and forget what was read from there on."""
    cursor.execute(
        """UPDATE offsets SET next_offset = %(offset)s WHERE (topic_id, partition) = %(key)s;
           DELETE FROM read_marks
           WHERE (topic_id, partition) = %(key)s AND start_offset >= %(offset)s;
           UPDATE read_marks SET end_offset = %(offset)s
           WHERE (topic_id, partition) = %(key)s AND end_offset > %(offset)s""",
        {"key": (topic_id, partition), "offset": offset},
    )


def last_advanced(cursor: Cursor, topic_id: str, partition: int) -> float:
    """When a message of the partition was last stored, in Unix seconds."""
    return one_value(
        cursor,
        """SELECT date_part('epoch', updated_at) FROM offsets
           WHERE (topic_id, partition) = (%s, %s)""",
        [topic_id, partition],
    )


def read_offsets(cursor: Cursor, topic_ids: Mapping[str, str]) -> dict[Partition, int]:
    """The next offset of every partition that has been read, in these incarnations of topics."""
    cursor.execute("SELECT topic, topic_id, partition, next_offset FROM offsets")
    return {
        (topic, partition): next_offset
        for topic, topic_id, partition, next_offset in cursor
        if topic_ids.get(topic) == topic_id
    }
