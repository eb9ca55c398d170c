"""Where a bin falls in the local week."""

from datetime import datetime, tzinfo
from functools import lru_cache

from pipeline.moments.statistics import BIN_S

BINS_PER_DAY = 86_400 // BIN_S
HORIZONS = 6  # bins ahead: 10 to 60 minutes
LIVE_BINS = 6


@lru_cache(1 << 14)
def slot_of(bin_number: int, zone: tzinfo) -> tuple[int, int]:
    """(kind of day, bin within the day). The kind is 0 from Monday to Friday, and else 1."""
    local = datetime.fromtimestamp(bin_number * BIN_S, zone)
    return int(local.weekday() >= 5), (local.hour * 3600 + local.minute * 60) // BIN_S


def weekday_of(bin_number: int, zone: tzinfo) -> int:
    return datetime.fromtimestamp(bin_number * BIN_S, zone).weekday()
