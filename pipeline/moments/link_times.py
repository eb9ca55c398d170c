"""Link times by column: what probes, sensors and matched GPS all become."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Bools, Columns, Floats, Ints, Texts

MAX_TRAVEL_TIME_S = 6 * 3600.0


def is_possible(travel_time_s: Floats) -> Bools:
    return (travel_time_s > 0) & (travel_time_s <= MAX_TRAVEL_TIME_S)


@dataclass(frozen=True, eq=False)
class LinkTimes(Columns):
    """Valid observations only: known segments, positive times and counts."""

    segment: Ints  # index into the network
    time: Floats  # of entry, in Unix seconds
    travel_time_s: Floats
    count: Floats
    std_s: Floats  # NaN where unknown
    vehicle_id: Texts  # None where unknown

    @classmethod
    def of(
        cls,
        segment: Ints,
        time: Floats,
        travel_time_s: Floats,
        *,
        count: Floats | None = None,
        std_s: Floats | None = None,
        vehicle_id: Texts | None = None,
    ) -> Self:
        """Fill in the optional columns: one vehicle a row, of unknown spread and identity."""
        size = len(segment)
        return cls(
            np.asarray(segment, np.int32),
            np.asarray(time, np.float64),
            np.asarray(travel_time_s, np.float64),
            np.ones(size) if count is None else np.asarray(count, np.float64),
            np.full(size, np.nan) if std_s is None else np.asarray(std_s, np.float64),
            np.full(size, None, object) if vehicle_id is None else vehicle_id,
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if not parts:
            return cls.of(np.empty(0, np.int32), np.empty(0), np.empty(0))
        return super().concatenate(parts)
