"""Where a bin falls in the local week."""

from collections.abc import Iterable
from datetime import datetime, tzinfo
from functools import lru_cache

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.moments.statistics import BIN_S
from schemas.times import DAY_S

BINS_PER_DAY = DAY_S // BIN_S
HORIZONS = 6  # bins ahead: 10 to 60 minutes
LIVE_BINS = 6
# Profiles are kept for the half hours around 00:00, 00:30 and so on, and interpolated between.
KNOT_BINS = 3
KNOTS_PER_DAY = BINS_PER_DAY // KNOT_BINS
KNOTS = 2 * KNOTS_PER_DAY  # weekdays, then weekends


@lru_cache(1 << 14)
def slot_of(bin_number: int, zone: tzinfo) -> tuple[int, int]:
    """(kind of day, bin within the day). The kind is 0 from Monday to Friday, and else 1."""
    local = datetime.fromtimestamp(bin_number * BIN_S, zone)
    return int(local.weekday() >= 5), (local.hour * 3600 + local.minute * 60) // BIN_S


def slots_around(slot: tuple[int, int], reach: int) -> list[tuple[int, int]]:
    """Those within `reach` bins of that time, on the same kind of day."""
    kind, time = slot
    return [(kind, (time + step) % BINS_PER_DAY) for step in range(-reach, reach + 1)]


def weekday_of(bin_number: int, zone: tzinfo) -> int:
    return datetime.fromtimestamp(bin_number * BIN_S, zone).weekday()


def nearest_knots(bins: Ints, zone: tzinfo) -> Ints:
    distinct = np.unique(bins)
    kinds, slots = _slots((distinct + 1).tolist(), zone)
    return (kinds * KNOTS_PER_DAY + slots // KNOT_BINS)[np.searchsorted(distinct, bins)]


def interpolate(by_knot: Floats, bins: Iterable[int], zone: tzinfo) -> Floats:
    """From [kind of day, knot, segment] to [bin, segment]."""
    kinds, slots = _slots(bins, zone)
    knots, past = np.divmod(slots, KNOT_BINS)
    values = by_knot[kinds, knots].astype(np.float32, copy=False)
    rise = by_knot[kinds, (knots + 1) % KNOTS_PER_DAY] - values
    rise *= (past / KNOT_BINS).astype(np.float32)[:, None]
    values += rise
    return values


def _slots(bins: Iterable[int], zone: tzinfo) -> Ints:
    return np.array([slot_of(one, zone) for one in bins], np.int32).reshape(-1, 2).T
