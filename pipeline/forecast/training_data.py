"""What a fit reads: profile sums of all the past, and the newest days that have observations."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from typing import Self

import numpy as np

from pipeline.forecast.calendar import BINS_PER_DAY
from pipeline.forecast.districts import District
from pipeline.forecast.features import WINDOW
from pipeline.forecast.history import History
from pipeline.forecast.profile_sums import ProfileSums
from pipeline.moments.statistics import Moments

TRAINING_DAYS = 28


def observed_days(newest_before: Callable[[int], int | None], end_bin: int) -> Iterator[range]:
    """The bins of each UTC day that has an observation before `end_bin`, newest first."""
    while (newest := newest_before(end_bin)) is not None:
        first = newest // BINS_PER_DAY * BINS_PER_DAY
        yield range(first, min(first + BINS_PER_DAY, end_bin))
        end_bin = first


@dataclass(frozen=True, eq=False)
class TrainingData:
    sums: ProfileSums
    history: History | None  # each observed row has the WINDOW bins before it
    older_sums: ProfileSums  # the part of `sums` that is not in `history`

    @classmethod
    def of(
        cls,
        district: District,
        zone: tzinfo,
        archive: ProfileSums,
        days: Iterable[tuple[range, Moments]],
    ) -> Self:
        """`days` come newest first, and hold what `archive` does not."""
        older, recent = archive, ProfileSums.empty()
        newest: list[History] = []
        for bins, moments in days:
            moments = moments[district.columns_of(moments.segment) >= 0]
            if len(newest) == TRAINING_DAYS:
                older = older.adding(moments, zone)
            elif len(moments):
                recent = recent.adding(moments, zone)
                newest.append(History.of(district, bins.start, bins.stop, moments))
        history = _joined(district, newest[::-1]) if newest else None
        return cls(ProfileSums.merge([older, recent], zone), history, older)

    @classmethod
    def from_moments(cls, district: District, zone: tzinfo, moments: Moments, end_bin: int) -> Self:
        days = observed_days(moments.newest_bin_before, end_bin)
        parts = ((day, moments.between(day.start, day.stop)) for day in days)
        return cls.of(district, zone, ProfileSums.empty(), parts)


def _joined(district: District, days: list[History]) -> History:
    """A gap of any length takes WINDOW empty rows."""
    parts: list[History] = []
    for day in days:
        if not parts or parts[-1].end_bin < day.first_bin:
            parts.append(
                History.of(district, day.first_bin - WINDOW, day.first_bin, Moments.merge([]))
            )
        parts.append(day)
    history = History.concatenate(parts)
    observed = np.flatnonzero(history.count.any(axis=1))
    return history.rows(observed[0] - WINDOW, observed[-1] + 1)
