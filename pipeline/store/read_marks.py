"""Digests of the messages read last. They show whether Kafka still holds what we read."""

from collections.abc import Collection, Mapping

import numpy as np

from pipeline.store.database import Cursor, one_value
from pipeline.store.offsets import DIGEST, Partition

# Behind each partition's newest mark. A power cut loses what the broker had not yet flushed.
_KEPT_S = 600


def first_marked(cursor: Cursor, topic_id: str, partition: int) -> int | None:
    query = "SELECT min(start_offset) FROM read_marks WHERE (topic_id, partition) = (%s, %s)"
    return one_value(cursor, query, [topic_id, partition])


def has_digest(
    cursor: Cursor, topic_id: str, partition: int, offset: int, digest: int
) -> bool | None:
    """Whether the message read at this offset had this digest. None if no mark covers it."""
    cursor.execute(
        """SELECT end_offset, digests FROM read_marks
           WHERE (topic_id, partition) = (%s, %s) AND start_offset <= %s
           ORDER BY start_offset DESC LIMIT 1""",
        [topic_id, partition, offset],
    )
    end_offset, digests = cursor.fetchone() or (0, b"")
    return digest in np.frombuffer(digests, DIGEST) if offset < end_offset else None


def prune_marks(
    cursor: Cursor, topic_ids: Mapping[str, str], partitions: Collection[Partition]
) -> None:
    """Those of these partitions that are old, and all those of topics that are gone."""
    cursor.execute(
        """DELETE FROM read_marks AS marks
           USING offsets, unnest(%(ids)s::text[], %(numbers)s::int[]) AS ours (topic_id, partition)
           WHERE (marks.topic_id, marks.partition) = (ours.topic_id, ours.partition)
               AND (offsets.topic_id, offsets.partition) = (ours.topic_id, ours.partition)
               AND read_at < updated_at - make_interval(secs => %(kept_s)s);
           DELETE FROM read_marks
           WHERE topic_id <> ALL(%(current)s) AND read_at < now() - interval '1 day'""",
        {
            "ids": [topic_ids[topic] for topic, _ in partitions],
            "numbers": [number for _, number in partitions],
            "kept_s": _KEPT_S,
            "current": list(topic_ids.values()),
        },
    )
