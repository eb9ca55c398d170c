"""Records that wait to be put in order, and how far each partition of their topic has been read."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from psycopg2.extras import execute_values

from pipeline.store.database import Cursor, one_value


class Parcel(NamedTuple):
    shard: int
    first_sent: float
    last_sent: float
    size: int
    records: bytes


class PartitionNews(NamedTuple):
    """None leaves what is stored."""

    read_until: float | None
    caught_up_ago_s: float | None  # counted from the start of the transaction, or later


def lock_progress(cursor: Cursor, topic: str, news: Mapping[int, PartitionNews]) -> None:
    """Store the news of these partitions. Until commit, nobody else can take from their shards."""
    execute_values(
        cursor,
        """INSERT INTO partition_progress AS known VALUES %s
           ON CONFLICT (topic, partition) DO UPDATE SET
               read_until = coalesce(excluded.read_until, known.read_until),
               caught_up_at = greatest(excluded.caught_up_at, known.caught_up_at)""",
        [(topic, partition, *news[partition]) for partition in sorted(news)],
        template="(%s, %s, %s, date_part('epoch', now()) - %s::float8)",
    )


def add_parcels(cursor: Cursor, topic: str, parcels: Iterable[Parcel]) -> None:
    execute_values(
        cursor,
        """INSERT INTO waiting_records (topic, shard, first_sent, last_sent, count, records)
           VALUES %s""",
        [(topic, *parcel) for parcel in parcels],
    )


def read_horizons(
    cursor: Cursor, topic: str, shards: list[int], *, partitions: int, slack_s: float, most: int
) -> dict[int, float]:
    """For each shard with records that are due, the sending time up to which they are.

    A partition vouches for what was sent before its unread messages, and for what had been stored
    `slack_s` before it was read to its end. A horizon stops at the parcel that makes up `most`.
    """
    cursor.execute(
        """WITH parcels AS (
               SELECT mod(shard, %(partitions)s) AS shard, first_sent, last_sent, stored_at,
                   sum(count) OVER (PARTITION BY shard ORDER BY last_sent, id) - count AS before
               FROM waiting_records
               WHERE topic = %(topic)s AND mod(shard, %(partitions)s) = ANY(%(shards)s)),
           vouched AS (
               SELECT shard, min(first_sent) AS first_sent, least(
                   max(last_sent) FILTER (WHERE before < %(most)s),
                   greatest('-infinity', read_until,
                       max(last_sent) FILTER (WHERE stored_at + %(slack)s < caught_up_at))
               ) AS horizon
               FROM parcels CROSS JOIN generate_series(0, %(partitions)s - 1) AS number
               LEFT JOIN partition_progress ON topic = %(topic)s AND partition = number
               GROUP BY shard, number, read_until)
           SELECT shard, min(horizon) FROM vouched
           GROUP BY shard HAVING min(horizon) >= min(first_sent) ORDER BY shard""",
        {
            "topic": topic,
            "shards": shards,
            "partitions": partitions,
            "slack": slack_s,
            "most": most,
        },
    )
    return dict(cursor.fetchall())


def read_parcels(
    cursor: Cursor, topic: str, shard: int, *, partitions: int, horizon: float
) -> dict[int, bytes]:
    """Those with any record sent by `horizon`, by id in the order stored."""
    cursor.execute(
        """SELECT id, records FROM waiting_records
           WHERE topic = %s AND mod(shard, %s) = %s AND first_sent <= %s ORDER BY id""",
        [topic, partitions, shard, horizon],
    )
    return {parcel_id: bytes(records) for parcel_id, records in cursor}


def replace_parcels(cursor: Cursor, rests: Mapping[int, Parcel | None]) -> None:
    """Leave only the rest of each parcel, by id."""
    gone = [parcel_id for parcel_id, rest in rests.items() if rest is None]
    cursor.execute("DELETE FROM waiting_records WHERE id = ANY(%s)", [gone])
    execute_values(
        cursor,
        """UPDATE waiting_records
           SET first_sent = rest.first_sent, count = rest.count, records = rest.records
           FROM (VALUES %s) AS rest (id, first_sent, count, records)
           WHERE waiting_records.id = rest.id""",
        [(one, rest.first_sent, rest.size, rest.records) for one, rest in rests.items() if rest],
    )


def taken_until(cursor: Cursor, topic: str, partitions: int) -> float:
    """The time before which all that was sent to the topic has been read and has done waiting."""
    return one_value(
        cursor,
        """SELECT least(
               min(greatest('-infinity', read_until, caught_up_at)),
               (SELECT min(first_sent) FROM waiting_records WHERE topic = %(topic)s))
           FROM generate_series(0, %(partitions)s - 1) AS number
           LEFT JOIN partition_progress ON topic = %(topic)s AND partition = number""",
        {"topic": topic, "partitions": partitions},
    )


def count_waiting(cursor: Cursor) -> dict[str, int]:
    """Parcels, by topic."""
    cursor.execute("SELECT topic, count(*) FROM waiting_records GROUP BY topic")
    return dict(cursor.fetchall())
