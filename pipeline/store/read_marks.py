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
    """Those of these partitions that are old, and all those of topics that are gone.

    A year later, the offsets of such topics go too.
    """
    # A router's events wait for this, so it reads no more of the index than it deletes.
    for topic, partition in sorted(partitions):
        cursor.execute(
            """DELETE FROM read_marks WHERE (topic_id, partition) = %(key)s AND start_offset < (
                   SELECT start_offset FROM read_marks
                   WHERE (topic_id, partition) = %(key)s AND read_at >= (
                       SELECT updated_at - make_interval(secs => %(kept_s)s) FROM offsets
                       WHERE (topic_id, partition) = %(key)s)
                   ORDER BY start_offset LIMIT 1)""",
            {"key": (topic_ids[topic], partition), "kept_s": _KEPT_S},
        )
    cursor.execute(
        """SELECT DISTINCT topic_id FROM offsets
           WHERE topic_id <> ALL(%s) AND updated_at < now() - interval '1 day'""",
        [list(topic_ids.values())],
    )
    if gone := [topic_id for (topic_id,) in cursor]:
        cursor.execute("DELETE FROM read_marks WHERE topic_id = ANY(%s)", [gone])
        # Each start of `up` makes new topics.
        cursor.execute(
            """DELETE FROM offsets WHERE topic_id IN (
                   SELECT topic_id FROM offsets WHERE topic_id = ANY(%s) GROUP BY topic_id
                   HAVING max(updated_at) < now() - interval '1 year')""",
            [gone],
        )
