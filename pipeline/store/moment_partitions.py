"""The tables that `moment_sums` is cut into: one for each UTC day that has moments.

Ingest appends by bin. A day that has ended also gets an index by segment, which would slow ingest
down if it were there from the start, and with it a refit finds its own district's rows.
"""

import logging
import time
from bisect import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from psycopg2 import errors

from pipeline.arrays import Ints
from pipeline.forecast.calendar import BINS_PER_DAY
from pipeline.moments.statistics import bin_of
from pipeline.store.database import Cursor, one_value

log = logging.getLogger(__name__)

END_OF_TIME = 2**31 - 1
# A query locks every table that it may read, and PostgreSQL has room for a few thousand locks.
# So once there are this many, days of history share a table with the rest of their year.
MOST_PARTITIONS = 400
_SHARED_BINS = 365 * BINS_PER_DAY
_LONGEST_WAIT = "2s"  # for a lock that ingest would then queue behind


class MomentPartition(NamedTuple):
    first_bin: int
    end_bin: int
    name: str
    has_segment_index: bool

    @property
    def is_shared(self) -> bool:
        return self.end_bin - self.first_bin > BINS_PER_DAY


def partitions_between(
    cursor: Cursor, first_bin: int, end_bin: int, *, after: str = ""
) -> list[MomentPartition]:
    """Those that hold any of these bins, oldest first. None is dropped until the commit.

    `after` is a statement of the caller's, which saves a round trip by going first in this one.
    """
    cursor.execute(
        f"""{after} LOCK TABLE ONLY moment_sums IN ACCESS SHARE MODE;
           SELECT * FROM moment_partitions WHERE end_bin > %s AND first_bin < %s ORDER BY 1""",
        [int(first_bin), int(end_bin)],
    )
    return [MomentPartition(*row) for row in cursor]


def partitions_for(cursor: Cursor, bins: Ints, *, after: str = "") -> list[MomentPartition]:
    """Likewise, made where they are missing. `bins` are in rising order."""
    days = (np.unique(bins // BINS_PER_DAY) * BINS_PER_DAY).tolist()
    found = partitions_between(cursor, days[0], days[-1] + 1, after=after)
    if not all(_holding(found, day) for day in days):
        # One worker at a time, so that each sees what the one before it has made.
        cursor.execute("LOCK TABLE ONLY moment_sums IN SHARE UPDATE EXCLUSIVE MODE")
        _add_partitions(cursor, days)
        found = partitions_between(cursor, days[0], days[-1] + 1)
    return sorted({one for day in days if (one := _holding(found, day))})


def index_ended_day(cursor: Cursor, end_bin: int) -> bool:
    """Index one partition that ends by then. False if none was left. Its late records wait."""
    name = one_value(
        cursor,
        """LOCK TABLE ONLY moment_sums IN ACCESS SHARE MODE;
           UPDATE moment_partitions SET has_segment_index = true WHERE first_bin = (
               SELECT first_bin FROM moment_partitions WHERE end_bin <= %s AND NOT has_segment_index
               ORDER BY first_bin LIMIT 1 FOR UPDATE)
           RETURNING name""",
        [end_bin],
    )
    if name:
        # By day, not by bin: equal entries are stored once, and a shared table still serves by day.
        cursor.execute(f"CREATE INDEX ON {name} (segment_key, (bin / {BINS_PER_DAY}))")
    return name is not None


@contextmanager
def unless_in_use(cursor: Cursor) -> Iterator[None]:
    """The block is undone if it has to wait long for a lock, as it would behind a backup."""
    usual = one_value(cursor, "SAVEPOINT in_use; SHOW lock_timeout")
    cursor.execute("SET LOCAL lock_timeout = %s", [_LONGEST_WAIT])
    try:
        yield
    except (errors.LockNotAvailable, errors.DeadlockDetected):
        cursor.execute("ROLLBACK TO in_use")
        log.warning("expired moments are in use by another query, and stay until the next pass")
    cursor.execute("RELEASE in_use; SET LOCAL lock_timeout = %s", [usual])


def stop_writes(cursor: Cursor, partition: MomentPartition) -> None:
    cursor.execute(f"LOCK TABLE {partition.name} IN EXCLUSIVE MODE")


def drop_partition(cursor: Cursor, partition: MomentPartition) -> None:
    """Commit soon after: all use of the moments waits until then."""
    cursor.execute(
        f"DROP TABLE {partition.name}; DELETE FROM moment_partitions WHERE first_bin = %s",
        [partition.first_bin],
    )


def _holding(partitions: list[MomentPartition], day: int) -> MomentPartition | None:
    after = bisect(partitions, day, key=lambda one: one.first_bin)
    return partitions[after - 1] if after and day < partitions[after - 1].end_bin else None


def _add_partitions(cursor: Cursor, days: list[int]) -> None:
    """The newest days first, since retention keeps those longest. A day is its first bin."""
    spans = [one[:2] for one in partitions_between(cursor, 0, END_OF_TIME)]
    yesterday = (bin_of(time.time()) // BINS_PER_DAY - 1) * BINS_PER_DAY
    for day in reversed(days):
        if any(first <= day < end for first, end in spans):
            continue
        span = day, day + BINS_PER_DAY
        if len(spans) >= MOST_PARTITIONS and day < yesterday:
            year = day // _SHARED_BINS * _SHARED_BINS
            ends_before = (end for _, end in spans if end <= day)
            starts_after = (first for first, _ in spans if first > day)
            span = max([year, *ends_before]), min(year + _SHARED_BINS, yesterday, *starts_after)
        cursor.execute("SELECT add_moment_partition(%s, %s)", span)
        spans.append(span)
