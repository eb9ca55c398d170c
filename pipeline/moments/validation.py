"""Checks decoded records by column, and says why each refused one is refused."""

from collections.abc import Callable, Sequence
from datetime import tzinfo
from typing import Any

import numpy as np

from pipeline.arrays import Bools, Floats, Ints, Texts
from pipeline.moments.link_times import MAX_TRAVEL_TIME_S, LinkTimes, is_possible
from pipeline.network.model import Network
from schemas.messages import MAX_ID_LENGTH, LinkTime
from schemas.times import MILLISECONDS_FROM, to_seconds

MAX_FUTURE_S = 86_400.0


class Checks:
    """Collects the first reason for which each record fails."""

    def __init__(self, size: int) -> None:
        self.reasons: dict[int, str] = {}
        self.sound: Bools = np.ones(size, bool)

    def refuse(self, failing: Bools, reason: Callable[[int], str]) -> None:
        for index in np.flatnonzero(failing & self.sound).tolist():
            self.reasons[index] = reason(index)
        self.sound &= ~failing

    def times(self, given: Sequence[Any], timezone: tzinfo, now: float) -> Floats:
        try:
            times = np.array(given, np.float64)
            times[times >= MILLISECONDS_FROM] /= 1000
        except TypeError:
            times = np.array([to_seconds(time, timezone) for time in given], np.float64)
        self.refuse(times < 0, lambda i: f"time {given[i]} is before 1970")
        self.refuse(
            times > now + MAX_FUTURE_S,
            lambda i: f"time {given[i]} is over a day in the future: check the sender's clock",
        )
        return times

    def segments(self, given: Sequence[str | int | None], network: Network) -> Ints:
        """Each id's index, or -1 where no id was given."""
        index: dict[Any, int] = network.segment_index
        segments = np.array([index.get(segment_id, -1) for segment_id in given], np.int32)
        unknown = np.zeros(len(given), bool)
        for row in np.flatnonzero(segments < 0).tolist():
            if given[row] is not None:
                segments[row] = index.get(str(given[row]), -1)
                unknown[row] = segments[row] < 0
        self.refuse(unknown, lambda i: f"unknown segment {given[i]!r}")
        return segments

    def ids(self, given: Sequence[str | int | None], field: str) -> Texts:
        """As text, or None where absent."""
        texts: Texts = np.array(given, object)
        distinct = set(given) - {None}
        if any(not isinstance(one, str) for one in distinct):
            texts[:] = [one if one is None else str(one) for one in given]
        if bad := {one for one in map(str, distinct) if len(one) > MAX_ID_LENGTH or "\0" in one}:
            self.refuse(
                np.array([one in bad for one in texts]),
                lambda _: f"{field} holds NUL, or more than {MAX_ID_LENGTH} characters",
            )
        return texts


def numbers(given: Sequence[float | None], default: float = np.nan) -> Floats:
    return np.array([default if value is None else value for value in given], np.float64)


def check_link_times(
    records: Sequence[LinkTime], network: Network, timezone: tzinfo, now: float
) -> tuple[LinkTimes, dict[int, str]]:
    """The observations among the records, and a reason for each index that is refused."""
    checks = Checks(len(records))
    link_times = LinkTimes(
        segment=checks.segments([record.segment_id for record in records], network),
        time=checks.times([record.time for record in records], timezone, now),
        travel_time_s=np.array([record.travel_time_s for record in records], np.float64),
        count=numbers([record.count for record in records], default=1.0),
        std_s=numbers([record.std_s for record in records]),
        vehicle_id=checks.ids([record.vehicle_id for record in records], "vehicle_id"),
    )
    # Feeds fill an empty interval with anything, often a travel time of 0.
    observed = link_times.count > 0
    seconds = link_times.travel_time_s
    checks.refuse(
        observed & ~is_possible(seconds),
        lambda i: (
            f"travel_time_s is {seconds[i]:g}: it must be above 0, up to {MAX_TRAVEL_TIME_S:g}"
        ),
    )
    return link_times[checks.sound & observed], checks.reasons
