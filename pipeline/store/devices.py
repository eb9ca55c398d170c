"""What is remembered of each vehicle and sensor between batches."""

from collections.abc import Iterable, Mapping
from typing import Literal

from psycopg2.extras import execute_values

from pipeline.store.database import Cursor

Kind = Literal["vehicle", "followed", "sensor"]


def lock_devices(cursor: Cursor, kind: Kind, device_ids: Iterable[str]) -> dict[str, bytes]:
    """The states of those that have one. Locked in order, since workers may share devices."""
    cursor.execute(
        """SELECT device_id, state FROM devices WHERE kind = %s AND device_id = ANY(%s)
           ORDER BY device_id FOR UPDATE""",
        [kind, list(device_ids)],
    )
    return {device_id: bytes(state) for device_id, state in cursor}


def read_devices(cursor: Cursor, kind: Kind, device_ids: Iterable[str]) -> dict[str, bytes]:
    cursor.execute(
        "SELECT device_id, state FROM devices WHERE kind = %s AND device_id = ANY(%s)",
        [kind, list(device_ids)],
    )
    return {device_id: bytes(state) for device_id, state in cursor}


def lock_silent_devices(cursor: Cursor, kind: Kind, silent_s: float) -> dict[str, bytes]:
    cursor.execute(
        """SELECT device_id, state FROM devices
           WHERE kind = %s AND updated_at <= now() - make_interval(secs => %s)
           LIMIT 5000 FOR UPDATE SKIP LOCKED""",
        [kind, silent_s],
    )
    return {device_id: bytes(state) for device_id, state in cursor}


def declare_silent(cursor: Cursor, kind: Kind) -> int:
    """Make every device count as silent, as at the end of a recording. Returns how many remain."""
    cursor.execute("UPDATE devices SET updated_at = 'epoch' WHERE kind = %s", [kind])
    return cursor.rowcount


def write_devices(cursor: Cursor, kind: Kind, states: Mapping[str, bytes]) -> None:
    execute_values(
        cursor,
        """INSERT INTO devices (kind, device_id, state) VALUES %s
           ON CONFLICT (kind, device_id)
           DO UPDATE SET state = excluded.state, updated_at = now()""",
        [(kind, device_id, state) for device_id, state in sorted(states.items())],
        page_size=1000,
    )


def forget_devices(cursor: Cursor, kind: Kind, device_ids: Iterable[str]) -> None:
    cursor.execute(
        "DELETE FROM devices WHERE kind = %s AND device_id = ANY(%s)", [kind, list(device_ids)]
    )
