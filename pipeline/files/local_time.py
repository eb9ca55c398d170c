"""Local times to Unix seconds, also in the hour that happens twice."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

import numpy as np

from pipeline.arrays import Floats, Ints
from schemas.times import DAY_S

_CHANGES_EVERY_S = 900  # clocks change on a quarter of an hour


def readings_of(clock_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The first and the second moment at which clocks show each time; NaN if they never do."""
    quarters, row = np.unique(clock_s // _CHANGES_EVERY_S, return_inverse=True)
    offsets = np.array([_offsets_s(quarter, zone) for quarter in quarters.tolist()])
    first, second = clock_s - offsets[row].T
    skipped = first > second
    return np.where(skipped, np.nan, first), np.where(skipped, np.nan, second)


@lru_cache(1 << 16)
def _offsets_s(quarter: float, zone: tzinfo) -> tuple[float, ...]:
    clock_s = quarter * _CHANGES_EVERY_S
    shown = datetime.fromtimestamp(clock_s, UTC)
    return tuple(clock_s - shown.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))


def settle(
    first: Floats, second: Floats, series: Sequence[Hashable], *, newest_first: bool
) -> Floats:
    """Choose between the two readings by the order of rows; NaN where that cannot tell.

    Where a file, or one series in it, runs through the hour and then steps back once, the rows
    after the step belong to the second pass.
    """
    settled = np.full(len(first), np.nan)
    night = (first // DAY_S).tolist()
    for groups in (night, list(zip(night, series, strict=True))):
        members = defaultdict(list)
        for row, group in enumerate(groups):
            members[group].append(row)
        for member in members.values():
            rows = np.array(member[::-1] if newest_first else member)
            if np.isnan(settled[rows]).all() and (turn := _turn(first, rows, groups is not night)):
                settled[rows] = np.concatenate([first[rows[:turn]], second[rows[turn:]]])
    return settled


def _turn(times: Floats, rows: Ints, one_series: bool) -> int | None:
    steps = np.diff(times[rows])
    if one_series and steps.tolist() == [0]:
        return 1  # hourly data
    back = np.flatnonzero(steps < 0)
    return int(back[0]) + 1 if len(back) == 1 else None
