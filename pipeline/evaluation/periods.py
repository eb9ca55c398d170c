"""The days and hours that an evaluation counts."""

import re
from collections.abc import Callable
from datetime import tzinfo

from pipeline.errors import InputError
from pipeline.forecast.calendar import slot_of
from pipeline.moments.statistics import BIN_S


def chosen_bins(hours: str | None, weekdays: bool, zone: tzinfo) -> Callable[[int], bool]:
    """`hours` reads like 5-16, in local time. One like 22-6 runs over midnight."""
    given = re.fullmatch(r"(\d\d?)-(\d\d?)", hours or "0-24")
    if not given or max(int(given[1]), int(given[2])) > 24:
        raise InputError(f"--hours: {hours!r} should read like 5-16")
    first, end = int(given[1]), int(given[2])

    def is_chosen(bin_number: int) -> bool:
        weekend, slot = slot_of(bin_number, zone)
        hour = slot * BIN_S / 3600
        in_hours = first <= hour < end if first < end else not end <= hour < first
        return in_hours and not (weekdays and weekend)

    return is_chosen
