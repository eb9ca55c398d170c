"""Keeps a frozen process from blocking the others for as long as it stays frozen.

PostgreSQL's own timeouts cannot do this: they miss a session that stopped in the middle of a
COPY, and would also end long work that is in nobody's way.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import psycopg2
from psycopg2.extensions import connection as Connection
from psycopg2.extensions import cursor as Cursor

log = logging.getLogger(__name__)

FROZEN_AFTER_S = 30.0
_LOOK_EVERY_S = 3.0
# Whoever holds up our sessions, or holds up those who do. Only duetime's own are ever ended.
_BLOCKERS = """
    WITH RECURSIVE blockers (pid) AS (
        SELECT unnest(pg_blocking_pids(pid)) FROM unnest(%s::int[]) AS pid
        UNION SELECT unnest(pg_blocking_pids(pid)) FROM blockers)
    SELECT pid, application_name, CASE
        WHEN wait_event_type = 'Client' AND state_change < now() - make_interval(secs => %s)
            AND usename = session_user AND application_name = current_setting('application_name')
        THEN pg_terminate_backend(pid) END
    FROM pg_stat_activity JOIN blockers USING (pid)"""


class LockWatch:
    """Its thread runs only while there are transactions."""

    def __init__(self, connect: Callable[[], Connection]) -> None:
        self._connect = connect
        self._began: dict[int, float] = {}  # of each open transaction, by its session's pid
        self._told: set[int] = set()
        self._running = False
        self._lock = threading.Lock()

    @contextmanager
    def watching(self, pid: int) -> Iterator[None]:
        with self._lock:
            self._began[pid] = time.monotonic()
            if not self._running:
                self._running = True
                threading.Thread(target=self._run, daemon=True, name="lock watch").start()
        try:
            yield
        finally:
            with self._lock:
                self._began.pop(pid, None)

    def _run(self) -> None:
        while True:
            time.sleep(_LOOK_EVERY_S)
            with self._lock:
                if not self._began:
                    self._running, self._told = False, set()
                    return
                since = time.monotonic() - _LOOK_EVERY_S
                slow = [pid for pid, began in self._began.items() if began < since]
            if slow:
                # The transactions themselves report a server that is away.
                with suppress(psycopg2.Error), closing(self._connect()) as connection:
                    self._look(connection.cursor(), slow)

    def _look(self, cursor: Cursor, pids: list[int]) -> None:
        cursor.execute(_BLOCKERS, [pids, FROZEN_AFTER_S])
        blockers = cursor.fetchall()
        for pid, application, ended in blockers:
            fields = {"pid": pid, "application": application}
            if ended:
                log.warning("ended a frozen PostgreSQL session that held a lock", extra=fields)
            elif pid not in self._told:
                log.warning(
                    "waiting for a lock that another PostgreSQL session holds", extra=fields
                )
        self._told = {pid for pid, _, _ in blockers}
