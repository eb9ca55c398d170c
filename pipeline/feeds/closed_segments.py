"""A closure that is given as a line and a schedule, as segments and periods."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta, tzinfo

import numpy as np

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.feeds.closure_formats import LineClosure
from pipeline.matching.lines import LineMatcher
from pipeline.network.geodesy import distance_m
from pipeline.network.model import Network

# Any farther, and the line is more likely on a road that the network lacks.
_MAX_OFF_M = 30.0
# Between two points a road may bend away by this share of their distance.
_MAX_BEND = 0.3
# A line drawn a little past a junction does not close the road beyond it.
_OVERSHOOT_M = 15.0
SCHEDULE_DAYS = 14


class ClosedSegments:
    def __init__(self, network: Network) -> None:
        self._network, self._matcher = network, LineMatcher(network)

    def of(self, closure: LineClosure) -> list[str]:
        """Their ids. Raises InputError if the line follows no road."""
        ways = [(closure.lat, closure.lon)]
        if closure.both_ways:
            ways.append((closure.lat[::-1], closure.lon[::-1]))
        segments, failures = [], []
        for lat, lon in ways:
            try:
                segments += self._along(lat, lon)
            except InputError as error:  # of both ways, a one-way road has only one
                failures.append(error)
        if not segments:
            raise failures[0]
        return [self._network.segment_ids[segment] for segment in dict.fromkeys(segments)]

    def _along(self, lat: Floats, lon: Floats) -> list[int]:
        route, roads = self._matcher.route_along(lat, lon), self._matcher.roads
        longest_step_m = distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).max()
        if route.off_m > _MAX_OFF_M and (
            route.off_m > _MAX_BEND * longest_step_m
            or not all(
                np.isin(roads.segments_near(*point, _MAX_OFF_M)[0], route.segments).any()
                for point in zip(lat.tolist(), lon.tolist(), strict=True)
            )
        ):
            raise InputError(f"the line strays {route.off_m:.0f} m from the nearest route")
        segments = route.segments.tolist()
        for end, share in ((0, 1 - route.from_fraction), (-1, route.to_fraction)):
            covered_m = share * self._network.length_m[segments[end]]
            if len(segments) > 1 and share < 0.5 and covered_m < _OVERSHOOT_M:
                segments.pop(end)
        return segments


def closed_periods(
    closure: LineClosure, start: float, now: float, zone: tzinfo
) -> Iterator[tuple[float, float | None]]:
    """Of a weekly schedule, those of the next `SCHEDULE_DAYS` days."""
    if not closure.weekly:
        yield start, closure.end
        return
    end = np.inf if closure.end is None else closure.end
    first_day = datetime.fromtimestamp(start if end < now else max(start, now), zone).date()
    for days in range(-1, SCHEDULE_DAYS + 1):  # from the day before, whose night may run on
        midnight = datetime.combine(first_day + timedelta(days), time(), zone)
        for weekday, *minutes in closure.weekly:
            opens, ends = ((midnight + timedelta(minutes=one)).timestamp() for one in minutes)
            if weekday == midnight.weekday() and max(opens, start) < min(ends, end):
                yield max(opens, start), min(ends, end)
