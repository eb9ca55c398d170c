"""Detectors' speeds become link times.

A reading that cannot be true is refused, with a reason. One that says nothing (no vehicles, a speed
of zero, a stuck value) is ignored, so the road falls back on its profile as for a silent sensor.
"""

import struct
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.moments.link_times import MAX_TRAVEL_TIME_S, LinkTimes
from pipeline.moments.validation import Checks, numbers
from pipeline.network.model import Network
from pipeline.network.road_points import RoadFinder
from pipeline.network.spatial import describe_distance
from schemas.messages import SensorReading

MAX_SPEED_KPH = 250.0
# A spot speed near zero is a queue at that spot. Over a whole segment it would close the road.
MIN_SPEED_KPH = 3.0
MAX_DISTANCE_M = 50.0
MAX_ANGLE_DEGREES = 60.0
STUCK_READINGS = 7
STUCK_S = 3600.0

_ASKEW_M = 30.0  # a road at right angles to the bearing counts as this much further off
_STATE = struct.Struct("<B5dq")
_STATE_VERSION = 1


@dataclass(frozen=True, eq=False)
class Readings:
    """Possible readings, each on one segment."""

    sensor: list[str]  # the key of its state
    segment: Ints
    time: Floats
    speed_kph: Floats
    count: Floats
    record: Sequence[int] = ()  # its index among the records that `check` was given


@dataclass(frozen=True, eq=False)
class ConvertedReadings:
    states: dict[str, bytes]  # those that changed
    link_times: LinkTimes
    ignored: Counter[str]  # by reason


class _Streak(NamedTuple):
    """A sensor's latest reading, and those just before it that had the same speed."""

    time: float
    speed_kph: float
    vehicles: float
    earliest: float
    latest: float
    length: int


class Sensors:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._locate = lru_cache(maxsize=100_000)(self._segments_at)

    def check(
        self, records: Sequence[SensorReading], timezone: tzinfo, now: float
    ) -> tuple[Readings, dict[int, str]]:
        """The readings among the records, and a reason for each index that is refused."""
        checks = Checks(len(records))
        given = checks.segments([record.segment_id for record in records], self._network)
        time = checks.times([record.time for record in records], timezone, now)
        sensor_ids = checks.ids([record.sensor_id for record in records], "sensor_id")
        speed_kph = np.array([record.speed_kph for record in records], np.float64)
        count = numbers([record.count for record in records], default=1.0)
        # Feeds fill an empty interval with anything, often -1 or 255.
        checks.refuse(
            (count > 0) & ~((speed_kph >= 0) & (speed_kph <= MAX_SPEED_KPH)),
            lambda i: f"speed_kph is {speed_kph[i]:g}: it must be from 0 to {MAX_SPEED_KPH:g}",
        )
        rows, segments, sensors = [], [], []
        for row in np.flatnonzero(checks.sound).tolist():
            record = records[row]
            place = record.lat, record.lon, record.bearing
            found = (int(given[row]),) if given[row] >= 0 else self._locate(*place)
            if isinstance(found, str):
                checks.reasons[row] = found
                continue
            for segment in found:
                rows.append(row)
                segments.append(segment)
                sensors.append(f"{self._network.segment_ids[segment]}\t{sensor_ids[row] or place}")
        segment_column = np.array(segments, np.int32)
        readings = Readings(sensors, segment_column, time[rows], speed_kph[rows], count[rows], rows)
        return readings, checks.reasons

    def convert(self, states: Mapping[str, bytes], readings: Readings) -> ConvertedReadings:
        """`states` holds what earlier calls returned for `readings.sensor`."""
        length_m = self._network.length_m[readings.segment]
        ignored: Counter[str] = Counter()
        streaks = {sensor: _unpack(state) for sensor, state in states.items()}
        changed: dict[str, _Streak] = {}
        kept = np.zeros(len(length_m), bool)
        columns = readings.time.tolist(), readings.speed_kph.tolist(), readings.count.tolist()
        for row, (sensor, *reading) in enumerate(zip(readings.sensor, *columns, strict=True)):
            streak, fault = _judge(streaks.get(sensor), *reading)
            if streak is not None:
                streaks[sensor] = changed[sensor] = streak
            if fault or length_m[row] == 0:
                ignored[fault or "segment of no length"] += 1
            else:
                kept[row] = True
        seconds = length_m[kept] / (np.maximum(readings.speed_kph[kept], MIN_SPEED_KPH) / 3.6)
        link_times = LinkTimes.of(
            readings.segment[kept],
            readings.time[kept],
            np.minimum(seconds, MAX_TRAVEL_TIME_S),
            count=readings.count[kept],
        )
        packed = {
            sensor: _STATE.pack(_STATE_VERSION, *streak) for sensor, streak in changed.items()
        }
        return ConvertedReadings(packed, link_times, ignored)

    @cached_property
    def _roads(self) -> RoadFinder:
        return RoadFinder(self._network)

    def _segments_at(
        self, lat: float | None, lon: float | None, bearing: float | None
    ) -> tuple[int, ...] | str:
        """The segments that a sensor there measures, or the reason why there is none."""
        if lat is None or lon is None:
            return "a reading needs segment_id, or lat and lon"
        roads = self._roads
        segments, distance_m = roads.segments_near(lat, lon, MAX_DISTANCE_M)
        limit = describe_distance(MAX_DISTANCE_M)
        if not len(segments):
            distance = describe_distance(roads.distance_to_road_m(lat, lon))
            return f"{lat},{lon} is {distance} from the nearest road, and the limit is {limit}"
        if bearing is None:
            return self._both_ways(segments, distance_m)
        cosine = roads.directions(segments, lat, lon) @ roads.flat_map.direction(lat, lon, bearing)
        aligned = cosine >= np.cos(np.radians(MAX_ANGLE_DEGREES))
        if not aligned.any():
            return f"no road within {limit} of {lat},{lon} runs at a bearing of {bearing:g}"
        cost_m = np.where(aligned, distance_m + _ASKEW_M * (1 - cosine), np.inf)
        return (int(segments[cost_m.argmin()]),)

    def _both_ways(self, segments: Ints, distance_m: Floats) -> tuple[int, ...]:
        """The nearest segment, and the one that runs back along the same line."""
        start, end = self._network.from_node, self._network.to_node
        nearest = segments[distance_m.argmin()]
        back = (start[segments] == end[nearest]) & (end[segments] == start[nearest])
        same_line = distance_m < distance_m.min() + 0.5
        return tuple(segments[(segments == nearest) | (back & same_line)].tolist())


def _judge(
    streak: _Streak | None, time: float, speed_kph: float, count: float
) -> tuple[_Streak | None, str | None]:
    """The sensor's new streak, if it has changed, and why the reading says nothing, if so."""
    if count == 0:
        return None, "no vehicles"
    if speed_kph == 0:
        return None, "zero speed"
    if streak is None or streak.speed_kph != speed_kph:
        return _Streak(time, speed_kph, count, time, time, 1), None
    if (streak.time, streak.vehicles) == (time, count):
        return None, "repeat"
    earliest, latest = min(streak.earliest, time), max(streak.latest, time)
    streak = _Streak(time, speed_kph, count, earliest, latest, streak.length + 1)
    stuck = streak.length >= STUCK_READINGS and latest - earliest >= STUCK_S
    return streak, "stuck" if stuck else None


def _unpack(state: bytes) -> _Streak | None:
    known = len(state) == _STATE.size and state[0] == _STATE_VERSION
    return _Streak(*_STATE.unpack(state)[1:]) if known else None
