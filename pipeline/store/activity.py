"""Which workers are alive, and how much they have done."""

from collections.abc import Mapping

from pipeline.store.database import Cursor, values_of

STREAM_ROLES = ("ingest", "forecast", "router")
_ALIVE_S = 30


def add_to_counters(cursor: Cursor, partition: int, amounts: Mapping[str, int]) -> None:
    if rows := [(name, partition, amount) for name, amount in sorted(amounts.items())]:
        cursor.execute(
            f"""INSERT INTO counters {values_of(cursor, rows)} ON CONFLICT (name, partition)
                DO UPDATE SET total = counters.total + excluded.total"""
        )


def read_counters(cursor: Cursor) -> dict[str, int]:
    cursor.execute("SELECT name, sum(total)::bigint FROM counters GROUP BY name ORDER BY name")
    return dict(cursor.fetchall())


def report_alive(cursor: Cursor, worker_id: str, role: str, partitions: int) -> None:
    cursor.execute(
        """SET LOCAL synchronous_commit = off;
           INSERT INTO workers VALUES (%s, %s, %s)
           ON CONFLICT (worker_id)
               DO UPDATE SET partitions = excluded.partitions, seen_at = now()""",
        [worker_id, role, partitions],
    )


def report_gone(cursor: Cursor, worker_id: str) -> None:
    cursor.execute("DELETE FROM workers WHERE worker_id = %s", [worker_id])


def live_workers(cursor: Cursor, *, within_s: float = _ALIVE_S) -> dict[str, list[int]]:
    """For each role, how many partitions each of its live workers holds."""
    cursor.execute(
        """SELECT role, array_agg(partitions ORDER BY worker_id) FROM workers
           WHERE seen_at > now() - make_interval(secs => %s) GROUP BY role ORDER BY role""",
        [within_s],
    )
    return dict(cursor.fetchall())
