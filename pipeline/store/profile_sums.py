"""Profile sums: the archive that outlives moments, and all that is known with it.

Moments move to the archive in one transaction, under a lock that readers of both share. So no
reader finds an observation twice, or misses one.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
from psycopg2.extras import execute_values

from pipeline.arrays import Ints
from pipeline.forecast.calendar import BINS_PER_DAY
from pipeline.forecast.districts import District
from pipeline.forecast.profile_sums import ProfileSums
from pipeline.forecast.training_data import TrainingData, observed_days
from pipeline.moments.statistics import Moments
from pipeline.store.binary_copy import copy_out
from pipeline.store.clock import changing_clock
from pipeline.store.database import Cursor, int_array, one_value
from pipeline.store.moment_partitions import (
    END_OF_TIME,
    MomentPartition,
    drop_partition,
    partitions_between,
    stop_writes,
    unless_in_use,
)
from pipeline.store.moments import MOMENT_TYPES, newest_bin_before, read_day_of, read_moments
from pipeline.store.networks import StoredNetwork

_LOCK = "hashtext(current_schema || ' profile archive')"
# A pass ends with the day in which it has taken this many, so that
# a shorter retention cannot stall ingest.
_MOMENTS_AT_ONCE = 200_000
_BINS_AT_ONCE = 24
_ROW = np.dtype(
    [(name, "<i4") for name in ("first_bin", "last_bin")]
    + [(name, "<f4") for name in ("weight", "log_mean", "log_variance", "mean_s")]
)


def read_profile_sums(cursor: Cursor, stored: StoredNetwork) -> ProfileSums:
    """Everything known: the archive, and the moments that are retained."""
    return _read_sums(cursor, stored, END_OF_TIME)


def import_profile_sums(cursor: Cursor, stored: StoredNetwork, sums: ProfileSums) -> int:
    """Add what is not known yet, and have it learned. Returns how many segments gained evidence.

    `sums` are by the stored network's segment indices. Commit soon after: this locks the clock.
    """
    if not len(sums):
        return 0
    cursor.execute(f"SELECT pg_advisory_xact_lock({_LOCK})")
    known = _read_sums(cursor, stored, int(sums.last_bin.max()) + 1)
    if len(new := sums.beyond(known, stored.timezone)):
        _add_to_archive(cursor, replace(new, segment=stored.keys[new.segment]), stored.timezone)
        with changing_clock(cursor) as clock:
            clock.revise_history(time.time())
    return len(np.unique(new.segment))


def read_training_data(
    cursor: Cursor, stored: StoredNetwork, district: District, end_bin: int
) -> TrainingData:
    archive, days = _read_past(cursor, stored, district.segments, end_bin)
    return TrainingData.of(district, stored.timezone, archive, days)


def archive_moments(cursor: Cursor, before_bin: int) -> bool:
    """Move the oldest whole days before a bin to the archive. False if nothing was done.

    Commit soon after: a dropped partition holds up all use of the moments until then.
    """
    before_bin -= before_bin % BINS_PER_DAY
    if not one_value(cursor, f"SELECT pg_try_advisory_xact_lock({_LOCK})"):
        return False  # a fit is reading, and the next pass will do
    if not (expired := partitions_between(cursor, 0, before_bin)):
        return False
    with unless_in_use(cursor):
        return _archive(cursor, expired, before_bin)
    return False


def _archive(cursor: Cursor, expired: list[MomentPartition], before_bin: int) -> bool:
    # By key, so that a road which is off the map today has its history if it comes back.
    zone = ZoneInfo(one_value(cursor, "SELECT timezone FROM network"))
    sums, taken, emptied = ProfileSums.empty(), 0, []
    for partition in expired:
        stop_writes(cursor, partition)
        for moments in _take_expired(cursor, partition, before_bin):
            sums, taken = sums.adding(moments, zone), taken + len(moments)
        if not partition.is_shared or not one_value(
            cursor, f"SELECT 1 FROM {partition.name} LIMIT 1"
        ):
            emptied.append(partition)
        if taken >= _MOMENTS_AT_ONCE:
            break
    _add_to_archive(cursor, sums, zone)
    for partition in emptied:
        drop_partition(cursor, partition)
    return bool(taken or emptied)


def _take_expired(cursor: Cursor, partition: MomentPartition, before_bin: int) -> Iterator[Moments]:
    """All of a day's own partition, which is left to be dropped. From a shared one, the oldest."""
    table = partition.name
    if partition.is_shared:
        query = f"""DELETE FROM {table} WHERE bin < least(%s,
                        (SELECT bin + 1 FROM {table} ORDER BY bin OFFSET %s LIMIT 1)) RETURNING *"""
        yield Moments(*copy_out(cursor, query, [before_bin, _MOMENTS_AT_ONCE], MOMENT_TYPES))
        return
    for first in range(partition.first_bin, partition.end_bin, _BINS_AT_ONCE):
        query = f"SELECT * FROM {table} WHERE bin >= %s AND bin < %s"
        yield Moments(*copy_out(cursor, query, [first, first + _BINS_AT_ONCE], MOMENT_TYPES))


def _read_sums(cursor: Cursor, stored: StoredNetwork, end_bin: int) -> ProfileSums:
    sums, days = _read_past(cursor, stored, None, end_bin)
    for _, moments in days:
        sums = sums.adding(moments, stored.timezone)
    return ProfileSums.merge([sums], stored.timezone)


def _read_past(
    cursor: Cursor, stored: StoredNetwork, segments: Ints | None, end_bin: int
) -> tuple[ProfileSums, Iterator[tuple[range, Moments]]]:
    """The archive, and then the moments before `end_bin` a day at a time, newest first."""
    cursor.execute(f"SELECT pg_advisory_xact_lock_shared({_LOCK})")
    archive = _read_archive(cursor, stored.keys if segments is None else stored.keys[segments])

    def read(day: range) -> Moments:
        if segments is None or len(segments) == len(stored.keys):
            return read_moments(cursor, stored, day.start, day.stop)
        return read_day_of(cursor, stored, day, segments)

    days = observed_days(partial(newest_bin_before, cursor), end_bin)
    return (
        replace(archive, segment=stored.segments_of(archive.segment)),
        ((day, read(day)) for day in days),
    )


def _read_archive(cursor: Cursor, keys: Ints) -> ProfileSums:
    """Its `segment` holds segment keys."""
    cursor.execute(
        "SELECT segment_key, sums FROM profile_archive WHERE segment_key = ANY(%s::int[])",
        [int_array(keys)],
    )
    found = dict(cursor.fetchall())
    rows = np.frombuffer(b"".join(found.values()), _ROW)
    sizes = np.array([len(one) // _ROW.itemsize for one in found.values()], int)
    segment = np.repeat(np.array(list(found), np.int32), sizes)
    return ProfileSums(segment, *(rows[name] for name in _ROW.names or ()))


def _add_to_archive(cursor: Cursor, by_key: ProfileSums, zone: tzinfo) -> None:
    sums = ProfileSums.merge([_read_archive(cursor, np.unique(by_key.segment)), by_key], zone)
    rows = np.empty(len(sums), _ROW)
    for name in _ROW.names or ():
        rows[name] = getattr(sums, name)
    keys, starts = np.unique(sums.segment, return_index=True)
    execute_values(
        cursor,
        """INSERT INTO profile_archive VALUES %s
           ON CONFLICT (segment_key) DO UPDATE SET sums = excluded.sums""",
        zip(keys.tolist(), (one.tobytes() for one in np.split(rows, starts)[1:]), strict=True),
    )
