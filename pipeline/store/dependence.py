"""Keeps what dependence is learned from: a sample of vehicles' link times, and finished trips."""

from collections.abc import Sequence

import numpy as np

from pipeline.arrays import Floats
from pipeline.forecast.dependence import Dependence
from pipeline.forecast.dependence_learning import MAX_TRIPS, NEARBY_BINS, FinishedTrip, learn
from pipeline.forecast.dependence_sample import (
    MAX_PERIODS,
    MAX_RUN_ROWS,
    PERIOD_S,
    RUNS_PER_PERIOD,
    Runs,
    first_of_group,
)
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.statistics import BIN_S, Moments, bin_of, order_keys
from pipeline.store.binary_copy import copy_in, copy_out
from pipeline.store.database import Cursor
from pipeline.store.moments import MOMENT_TYPES
from pipeline.store.networks import StoredNetwork
from pipeline.store.trip_model import read_lasting_dependence
from schemas.times import LAST_TIME

_KEPT_TRIPS = 10 * MAX_TRIPS
_RUN_TYPES = (np.int32, np.int64, np.int32, np.float64, np.float64)
# Those up to `last` that have any rows, however long ago.
_NEWEST_PERIODS = f"""
    periods (period, number) AS (
        SELECT max(period), 1 FROM sampled_link_times WHERE period <= %(last)s
        UNION ALL
        SELECT (SELECT max(period) FROM sampled_link_times WHERE period < periods.period),
               number + 1
        FROM periods WHERE period IS NOT NULL AND number < {MAX_PERIODS})"""
# For each of `periods`: the highest rank in its sample, if that is full, and its overlong runs.
_SAMPLE_LIMITS = f"""
    SELECT period, CASE WHEN count(*) = {RUNS_PER_PERIOD} THEN max(rank) END AS last_rank,
           array_agg(rank) FILTER (WHERE size > {MAX_RUN_ROWS}) AS overlong
    FROM periods, LATERAL (
        SELECT rank, count(*) AS size FROM sampled_link_times WHERE period = periods.period
        GROUP BY rank ORDER BY rank LIMIT {RUNS_PER_PERIOD}) AS lowest
    GROUP BY period"""


def record_link_times(cursor: Cursor, stored: StoredNetwork, link_times: LinkTimes) -> None:
    """Append the rows that belong in the sample so far. Lower ranks may displace them later."""
    runs = Runs.of(link_times)
    if not len(runs):
        return
    cursor.execute(
        f"WITH periods AS (SELECT unnest(%s::int[]) AS period) {_SAMPLE_LIMITS}",
        [np.unique(runs.period).tolist()],
    )
    wanted = np.ones(len(runs), bool)
    for period, last_rank, overlong in cursor.fetchall():
        if last_rank is not None:
            wanted &= (runs.period != period) | (runs.rank <= last_rank)
        if overlong:
            wanted &= ~np.isin(runs.rank, overlong)
    if not wanted.any():
        return
    runs = runs[wanted].lowest_ranks()
    runs = runs[np.arange(len(runs)) - first_of_group(runs.rank) <= MAX_RUN_ROWS]
    columns = [runs.period, runs.rank, stored.keys[runs.segment], runs.time, runs.travel_time_s]
    copy_in(cursor, "sampled_link_times", columns)


def record_trip(
    cursor: Cursor,
    *,
    depart: float,
    arrived: float,
    mean_s: Floats | Sequence[float],
    std_s: Floats | Sequence[float],
) -> None:
    """`mean_s` and `std_s` are what the trip's first decision forecast for its route."""
    cursor.execute(
        "INSERT INTO finished_trips VALUES (%s, %s, %s, %s)",
        [arrived, arrived - depart, float(np.sum(mean_s)), np.asarray(std_s, "<f8").tobytes()],
    )


def learn_dependence(cursor: Cursor, until: float) -> Dependence:
    """From what happened before `until`. The order and batching of records make no difference."""
    sample = _read_runs(cursor, until).sample(until)
    moments = _read_nearby_moments(cursor, sample, until)
    return learn(sample, moments, _read_trips(cursor, until), read_lasting_dependence(cursor))


def dependence_of_links(cursor: Cursor) -> Dependence:
    """From all link times so far, and from no guided trip."""
    sample = _read_runs(cursor, LAST_TIME).sample(LAST_TIME)
    moments = _read_nearby_moments(cursor, sample, LAST_TIME)
    return learn(sample, moments, [], read_lasting_dependence(cursor))


def prune(cursor: Cursor, most_trips: int) -> None:
    """Delete what newer records have displaced."""
    cursor.execute(
        f"""WITH RECURSIVE {_NEWEST_PERIODS}
            DELETE FROM sampled_link_times WHERE period < (SELECT min(period) FROM periods);
            WITH RECURSIVE {_NEWEST_PERIODS}, limits AS ({_SAMPLE_LIMITS})
            DELETE FROM sampled_link_times AS sampled USING limits
            WHERE sampled.period = limits.period AND rank > last_rank;
            DELETE FROM finished_trips WHERE arrived < (
                SELECT arrived FROM finished_trips
                ORDER BY arrived DESC OFFSET %(trips)s LIMIT 1)""",
        {"last": LAST_TIME // PERIOD_S, "trips": min(most_trips, _KEPT_TRIPS) - 1},
    )


def _read_runs(cursor: Cursor, until: float) -> Runs:
    """Their `segment` holds segment keys."""
    query = f"""
        WITH RECURSIVE {_NEWEST_PERIODS}, limits AS ({_SAMPLE_LIMITS})
        SELECT sampled.* FROM limits JOIN sampled_link_times AS sampled USING (period)
        WHERE rank <= coalesce(last_rank, {2**63 - 1})"""
    return Runs(*copy_out(cursor, query, {"last": int(until // PERIOD_S)}, _RUN_TYPES))


def _read_nearby_moments(cursor: Cursor, sample: Runs, until: float) -> Moments:
    """Their `segment` holds segment keys."""
    query = """
        SELECT moments.* FROM unnest(%s::int[], %s::int[]) AS sampled (bin, segment_key),
            unnest(%s::int[]) AS apart,
            LATERAL (SELECT * FROM moment_sums WHERE segment_key = sampled.segment_key
                     AND bin = sampled.bin + apart  -- an equality, which names one partition
                     OFFSET 0) AS moments  -- OFFSET keeps this a search of the index, not a scan
    """
    bins = (sample.time // BIN_S).astype(int).tolist()
    parameters = [bins, sample.segment.tolist(), list(NEARBY_BINS)]
    moments = Moments(*copy_out(cursor, query, parameters, MOMENT_TYPES))
    _, first = np.unique(order_keys(moments.bin, moments.segment), return_index=True)
    return moments[first].between(0, bin_of(until))


def _read_trips(cursor: Cursor, until: float) -> list[FinishedTrip]:
    cursor.execute(
        """SELECT travel_time_s, mean_s, std_s FROM finished_trips WHERE arrived < %s
           ORDER BY arrived DESC, travel_time_s, mean_s, std_s LIMIT %s""",
        [until, MAX_TRIPS],
    )
    return [
        FinishedTrip(travel_time_s, mean_s, np.frombuffer(std_s, "<f8"))
        for travel_time_s, mean_s, std_s in reversed(cursor.fetchall())
    ]
