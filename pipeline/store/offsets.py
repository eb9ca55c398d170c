"""How far each partition is processed. PostgreSQL, not Kafka's group offsets, is the truth."""

from collections.abc import Mapping

from pipeline.store.database import Cursor, values_of

Partition = tuple[str, int]  # a topic's name without the prefix, and a partition's number


def advance_offsets(
    cursor: Cursor, topic_ids: Mapping[str, str], next_offsets: Mapping[Partition, int]
) -> dict[Partition, int]:
    """Move offsets forward, never back. Returns where they stood.

    The rows stay locked until commit: a worker that has lost a partition without knowing it, and
    the one that has taken it over, cannot both store the same record.
    """
    if not next_offsets:
        return {}
    keys = [(topic, topic_ids[topic], partition) for topic, partition in sorted(next_offsets)]
    cursor.execute(
        f"""INSERT INTO offsets (topic, topic_id, partition) {values_of(cursor, keys)}
            ON CONFLICT (topic, topic_id, partition) DO UPDATE SET updated_at = now()
            RETURNING topic, partition, next_offset"""
    )
    before = {(topic, partition): next_offset for topic, partition, next_offset in cursor}
    rows = [(*key, next_offsets[key[0], key[2]]) for key in keys]
    cursor.execute(
        f"""INSERT INTO offsets (topic, topic_id, partition, next_offset) {values_of(cursor, rows)}
            ON CONFLICT (topic, topic_id, partition)
            DO UPDATE SET next_offset = greatest(offsets.next_offset, excluded.next_offset)"""
    )
    return before


def read_offsets(cursor: Cursor, topic_ids: Mapping[str, str]) -> dict[Partition, int]:
    """The next offset of every partition that has been read, in these incarnations of topics."""
    cursor.execute("SELECT topic, topic_id, partition, next_offset FROM offsets")
    return {
        (topic, partition): next_offset
        for topic, topic_id, partition, next_offset in cursor
        if topic_ids.get(topic) == topic_id
    }
