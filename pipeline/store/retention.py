"""Deletes what is past its retention, so that the database stops growing."""

import time
from functools import partial
from itertools import islice

from pipeline.forecast.training_data import TRAINING_DAYS, observed_days
from pipeline.moments.statistics import bin_of
from pipeline.settings import Settings
from pipeline.store import dependence, forecasts
from pipeline.store.clock import read_clock
from pipeline.store.database import Cursor, one_value
from pipeline.store.moments import newest_bin_before
from pipeline.store.profile_sums import archive_moments
from pipeline.store.sightings import present, prune_sightings
from schemas.times import DAY_S

# For this long after history has come in, what the predictors train on is kept, however old.
_TIME_TO_LEARN_S = 3600.0


def prune(cursor: Cursor, settings: Settings) -> None:
    """Traffic ages by the watermark, and the rest by the wall clock. Profiles lose nothing."""
    if not one_value(cursor, "SELECT pg_try_advisory_xact_lock(hashtext(current_schema))"):
        return  # another worker is at it
    clock, now = read_clock(cursor), time.time()
    prune_sightings(cursor, present(cursor, settings))
    # With no traffic at all there are still closures and trips.
    traffic_time = now if clock.watermark is None else clock.watermark
    _prune_traffic(cursor, traffic_time - settings.keep_moments_days * DAY_S)
    dependence.prune(cursor, settings.keep_past_trips)
    cursor.execute(
        """DELETE FROM trips WHERE updated_at < to_timestamp(%(trips)s);
           DELETE FROM dead_letters WHERE refused_at < to_timestamp(%(trips)s);
           DELETE FROM devices WHERE updated_at < to_timestamp(%(positions)s);
           DELETE FROM workers WHERE seen_at < now() - interval '1 hour'""",
        {
            "trips": now - settings.keep_trips_days * DAY_S,
            "positions": now - settings.keep_positions_days * DAY_S,
        },
    )
    # Last, because ingest waits from when a partition is dropped until the commit.
    if clock.is_taking_history or now - clock.revised_at < _TIME_TO_LEARN_S:
        archive_surplus(cursor, settings)
    elif clock.watermark is not None:
        archive_moments(cursor, bin_of(clock.watermark - settings.keep_moments_days * DAY_S))


def archive_surplus(cursor: Cursor, settings: Settings) -> bool:
    """Archive some moments that are past retention and too old to train on. False if none was."""
    if (watermark := read_clock(cursor).watermark) is None:
        return False
    days = observed_days(partial(newest_bin_before, cursor), bin_of(watermark))
    trained_from = min((day.start for day in islice(days, TRAINING_DAYS)), default=0)
    expired = bin_of(watermark - settings.keep_moments_days * DAY_S)
    return archive_moments(cursor, min(trained_from, expired))


def _prune_traffic(cursor: Cursor, before: float) -> None:
    cursor.execute("DELETE FROM closures WHERE end_time < to_timestamp(%s)", [before])
    forecasts.prune(cursor, bin_of(before))
