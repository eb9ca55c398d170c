"""Recent sightings: ingest appends them, and whoever answers questions reads what is new."""

import time

import numpy as np

from pipeline.moments.sightings import RECENT_S, Sightings
from pipeline.settings import Settings
from pipeline.store.binary_copy import copy_in, copy_out
from pipeline.store.clock import read_clock
from pipeline.store.database import Cursor, one_value
from pipeline.store.networks import StoredNetwork

_COLUMNS = "segment_key, witness, time, seconds, count, finished"
_TYPES = (np.int32, np.int64, np.float64, np.float64, np.float64, np.bool_)


def present(cursor: Cursor, settings: Settings) -> float:
    """The time that a nowcast is for. History that is being fed is not the present."""
    return read_clock(cursor).event_time(time.time()) if settings.simulated else time.time()


def add_sightings(cursor: Cursor, stored: StoredNetwork, seen: Sightings) -> None:
    if len(seen):
        keys = stored.keys[seen.segment]
        columns = keys, seen.witness, seen.time, seen.seconds, seen.count, seen.finished
        copy_in(cursor, f"sightings ({_COLUMNS})", list(map(np.asarray, columns, _TYPES)))


def prune_sightings(cursor: Cursor, now: float) -> None:
    cursor.execute("DELETE FROM sightings WHERE abs(time - %s) > %s", [now, RECENT_S])


class SightingsReader:
    def __init__(self, stored: StoredNetwork) -> None:
        self._stored, self._seen, self._unfinished_from = stored, Sightings.none(), "0"

    def read(self, cursor: Cursor, now: float) -> Sightings:
        """All that are recent. Rows of transactions that were open last time are read again."""
        oldest = one_value(cursor, "SELECT pg_snapshot_xmin(pg_current_snapshot())::text")
        query = f"SELECT {_COLUMNS} FROM sightings WHERE written_by >= %s::xid8 AND time >= %s"
        keys, *columns = copy_out(cursor, query, [self._unfinished_from, now - RECENT_S], _TYPES)
        news = Sightings(self._stored.segments_of(keys), *columns)
        self._seen = self._seen.with_news(news[news.segment >= 0], now)
        self._unfinished_from = oldest
        return self._seen
