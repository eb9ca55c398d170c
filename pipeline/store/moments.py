"""Moments by segment and bin."""

from typing import Any

import numpy as np

from pipeline.arrays import Ints
from pipeline.forecast.calendar import BINS_PER_DAY
from pipeline.moments.statistics import Moments, order_keys
from pipeline.store.binary_copy import copy_in, copy_out
from pipeline.store.database import Cursor, int_array, one_value
from pipeline.store.moment_partitions import partitions_between, partitions_for
from pipeline.store.networks import StoredNetwork

MOMENT_TYPES = (np.int32, np.int32, np.float64, np.float64, np.float64, np.float64)
# Emptied before use and not after, so that mostly the commit does it, which costs nothing a row.
_NEW_STAGING = """
    CREATE TEMP TABLE IF NOT EXISTS new_moments (LIKE moment_sums) ON COMMIT DELETE ROWS;
    DELETE FROM new_moments;"""


def add_moments(cursor: Cursor, stored: StoredNetwork, moments: Moments) -> None:
    """Merge into what is stored, by the same update as `Moments.merge`."""
    if not len(moments):
        return
    for number, partition in enumerate(partitions_for(cursor, moments.bin, after=_NEW_STAGING)):
        if number:
            cursor.execute(_NEW_STAGING)
        own = moments.between(partition.first_bin, partition.end_bin)
        columns = [own.bin, stored.keys[own.segment], own.count, own.samples, own.mean_s, own.m2]
        copy_in(cursor, "new_moments", list(map(np.asarray, columns, MOMENT_TYPES)))
        _merge_new_moments(cursor, partition.name)


def _merge_new_moments(cursor: Cursor, table: str) -> None:
    # Every worker locks rows in key order, so none can deadlock with another.
    cursor.execute(
        f"""INSERT INTO {table} AS was SELECT * FROM new_moments ORDER BY bin, segment_key
           ON CONFLICT (bin, segment_key) DO UPDATE SET
               count = was.count + excluded.count,
               samples = was.samples + excluded.samples,
               mean_s = was.mean_s
                   + (excluded.mean_s - was.mean_s) * excluded.count / (was.count + excluded.count),
               m2 = was.m2 + excluded.m2 + (excluded.mean_s - was.mean_s) ^ 2
                   * was.count * excluded.count / (was.count + excluded.count)"""
    )


def read_moments(
    cursor: Cursor,
    stored: StoredNetwork,
    first_bin: int,
    end_bin: int,
    segments: Ints | None = None,
) -> Moments:
    """Bins from `first_bin` up to, but not including, `end_bin`, for `segments` or for all.

    The result is held twice while it is read, so take long histories a few days at a time.
    """
    query = "SELECT * FROM moment_sums WHERE bin >= %s AND bin < %s"
    parameters: list[object] = [int(first_bin), int(end_bin)]
    if segments is not None:
        # `+ 0` makes it a hashed filter, not a search of the index for each key in each bin.
        query += " AND segment_key + 0 = ANY(%s::int[])"
        parameters.append(int_array(stored.keys[segments]))
    return _read(cursor, stored, query, parameters)


def read_day_of(cursor: Cursor, stored: StoredNetwork, bins: range, segments: Ints) -> Moments:
    """`bins` are of one UTC day. Unlike `read_moments`, it touches no other segment's rows."""
    if not (found := partitions_between(cursor, bins.start, bins.stop)):
        return Moments.merge([])
    if found[0].has_segment_index:
        query = f"""SELECT * FROM {found[0].name}
                    WHERE segment_key = ANY(%(keys)s::int[]) AND bin / {BINS_PER_DAY} = %(day)s"""
    else:  # OFFSET keeps this a search of the primary key, for each bin and each run of keys
        query = f"""SELECT found.* FROM generate_series(%(first)s, %(last)s) AS wanted_bin,
                        unnest(%(lows)s::int[], %(highs)s::int[]) AS run (low, high),
                        LATERAL (SELECT * FROM {found[0].name} WHERE bin = wanted_bin
                                 AND segment_key BETWEEN low AND high OFFSET 0) AS found"""
    keys = np.sort(stored.keys[segments])
    parameters = {
        "keys": int_array(keys),
        "lows": int_array(keys[~np.isin(keys - 1, keys)]),
        "highs": int_array(keys[~np.isin(keys + 1, keys)]),
        "day": bins.start // BINS_PER_DAY,
        "first": bins.start,
        "last": bins.stop - 1,
    }
    cursor.execute("SET LOCAL enable_seqscan = off")
    moments = _read(cursor, stored, query, parameters)
    cursor.execute("SET LOCAL enable_seqscan TO DEFAULT")
    return moments.between(bins.start, bins.stop)


def newest_bin_before(cursor: Cursor, end_bin: int) -> int | None:
    for partition in reversed(partitions_between(cursor, 0, end_bin)):
        query = f"SELECT max(bin) FROM {partition.name} WHERE bin < %s"
        if (newest := one_value(cursor, query, [end_bin])) is not None:
            return newest
    return None


def bin_range(cursor: Cursor) -> range:
    """From the first bin with any moments to the last; empty if there are none."""
    cursor.execute("SELECT min(bin), max(bin) FROM moment_sums")
    first, last = cursor.fetchone() or (None, None)
    return range(0) if first is None or last is None else range(first, last + 1)


def _read(cursor: Cursor, stored: StoredNetwork, query: str, parameters: Any) -> Moments:
    bins, keys, *sums = copy_out(cursor, query, parameters, MOMENT_TYPES)
    moments = Moments(bins, stored.segments_of(keys), *sums)
    order = np.argsort(order_keys(moments.bin, moments.segment))
    return moments[order[moments.segment[order] >= 0]]
