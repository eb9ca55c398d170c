"""Deletes what is past its retention, so that the database stops growing."""

import time

from pipeline.moments.statistics import bin_of
from pipeline.settings import Settings
from pipeline.store import dependence, forecasts
from pipeline.store.clock import read_clock
from pipeline.store.database import Cursor, one_value

_DAY_S = 86_400
# One pass deletes at most this many bins, so that a shorter retention cannot stall ingest.
_BINS_AT_ONCE = 36


def prune(cursor: Cursor, settings: Settings) -> None:
    """Traffic ages by the watermark, so replayed history is kept; the rest by the wall clock."""
    if not one_value(cursor, "SELECT pg_try_advisory_xact_lock(hashtext(current_schema))"):
        return  # another worker is at it
    if (watermark := read_clock(cursor).watermark) is not None:
        _prune_traffic(cursor, watermark - settings.keep_moments_days * _DAY_S)
    now = time.time()
    cursor.execute(
        """DELETE FROM trips WHERE updated_at < to_timestamp(%(trips)s);
           DELETE FROM dead_letters WHERE refused_at < to_timestamp(%(trips)s);
           DELETE FROM devices WHERE updated_at < to_timestamp(%(positions)s);
           DELETE FROM workers WHERE seen_at < now() - interval '1 hour'""",
        {
            "trips": now - settings.keep_trips_days * _DAY_S,
            "positions": now - settings.keep_positions_days * _DAY_S,
        },
    )


def _prune_traffic(cursor: Cursor, before: float) -> None:
    cursor.execute(
        """DELETE FROM moment_sums
           WHERE bin < least(%s, (SELECT min(bin) FROM moment_sums) + %s)""",
        [bin_of(before), _BINS_AT_ONCE],
    )
    cursor.execute("DELETE FROM closures WHERE end_time < to_timestamp(%s)", [before])
    forecasts.prune(cursor, bin_of(before))
    dependence.prune(cursor, before)
