"""All that has been learned of one city, and how it is learned from files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from zoneinfo import ZoneInfo

import pyarrow as pa

from pipeline.eta.trip_model import TripModel, describe_dependence
from pipeline.files import tables
from pipeline.files.inputs import name_of
from pipeline.files.options import ReadOptions
from pipeline.files.reader import TableInput, floats, read_table
from pipeline.files.report import Report
from pipeline.files.time_order import TimeOrdered
from pipeline.forecast.dependence import Dependence
from pipeline.forecast.dependence_sample import Runs
from pipeline.forecast.network_forecast import NetworkForecast
from pipeline.forecast.profile_sums import ProfileSums
from pipeline.learning.past_trips import (
    MAX_PAST_TRIPS,
    PlacedTrip,
    departure_of,
    past_trips_from,
    place_trips,
)
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.loading import observations
from pipeline.moments.statistics import Moments
from pipeline.network.model import Network
from pipeline.progress import note, progress
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from schemas.messages import PastTrip
from schemas.times import to_rfc3339

if TYPE_CHECKING:
    from pipeline.matching.matcher import FixCounts

_MERGE_EVERY_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class CityModel:
    network: Network
    timezone: str | None  # None if nobody named it, so that UTC is assumed
    profile_sums: ProfileSums = field(default_factory=ProfileSums.empty)
    dependence: Dependence = field(default_factory=Dependence.independent)
    trip_model: TripModel | None = None
    past_trips: list[PastTrip] = field(default_factory=list)  # so that learning can go on

    @classmethod
    def of(cls, network: Network, options: ReadOptions) -> Self:
        """With nothing learned."""
        return cls(network, options.timezone.key if options.timezone else None)

    @cached_property
    def road_map(self) -> RoadMap:
        return RoadMap(self.network, ZoneInfo(self.timezone or "UTC"))

    @cached_property
    def snapshot(self) -> Snapshot:
        forecast = NetworkForecast.from_history(self.network, self.road_map.zone, self.profile_sums)
        return Snapshot(self.road_map, forecast, (), self.dependence, self.trip_model)

    def options_for(self, options: ReadOptions) -> ReadOptions:
        """For files that ask about this city: local times are in its zone unless the user says."""
        if options.timezone is None and self.timezone:
            options = replace(options, timezone=ZoneInfo(self.timezone))
        return options.around(self.network.node_lat, self.network.node_lon)

    @property
    def last_time(self) -> float | None:
        """The end of all that it has seen."""
        ends = self.profile_sums.last_time, self.trip_model.last_time if self.trip_model else None
        return max(filter(None, ends), default=None)

    def summary(self) -> dict[str, Any]:
        sums, zone, learned = self.profile_sums, self.road_map.zone, self.trip_model
        trips = None if learned is None or learned.virtual else learned
        starts = [sums.first_time, *(departure_of(one, zone) for one in self.past_trips[:1])]
        first, last = min(filter(None, starts), default=None), self.last_time
        return {
            "segments": self.network.segment_count,
            "timezone": self.timezone or "UTC (assumed)",
            "first_time": first and to_rfc3339(first),
            "last_time": last and to_rfc3339(last),
            "segments_with_link_times": len(set(sums.segment.tolist())),
            "segments_on_past_trips": int((trips.roads.trips_over > 0).sum()) if trips else 0,
            "trips_with_known_routes": trips.known_routes if trips else 0,
            "trips_by_free_drivers": trips.free_trips if trips else 0,
            "trips_with_an_errand": trips.errands if trips else 0,
            "dependence": describe_dependence(self.dependence, learned),
        }


class Exports(NamedTuple):
    """A fleet's or a city's files."""

    link_times: TableInput | None = None
    gps: TableInput | None = None
    sensor_readings: TableInput | None = None
    past_trips: TableInput | None = None


def learn_city(
    network: Network, exports: Exports, options: ReadOptions, *, until: float | None = None
) -> CityModel:
    """Whatever is skipped is told on stderr. Records from `until` on are ignored."""
    model = learn_roads(network, exports, options, until=until)
    if exports.past_trips is None:
        return model
    trips, _ = read_past_trips(exports.past_trips, model, options)
    return with_trips(model, [one for one in trips if has_ended(one[1], until)])[0]


def learn_roads(
    network: Network, exports: Exports, options: ReadOptions, *, until: float | None
) -> CityModel:
    from pipeline.forecast.dependence_learning import learn
    from pipeline.learning.virtual_trips import learn_virtual_trips

    model = CityModel.of(network, options)
    moments, runs = _summarised(_link_times(model, exports, model.options_for(options), until))
    if not len(moments):
        return model
    sums = ProfileSums.of(network, moments, options.zone)
    dependence = learn(runs.sample(sums.last_time or 0.0), moments, [])
    model = replace(model, profile_sums=sums, dependence=dependence)
    virtual = learn_virtual_trips(model.snapshot, moments.newest_bin_before, moments.between)
    return replace(model, trip_model=virtual) if virtual else model


def read_past_trips(
    path: TableInput, model: CityModel, options: ReadOptions
) -> tuple[list[tuple[PastTrip, PlacedTrip]], Counter[str]]:
    """The usable trips, oldest first, and the rest counted by reason."""
    report, usable = Report(name_of(path)), []
    for rows in read_table(path, tables.PAST_TRIPS, model.options_for(options), report=report):
        read = list(past_trips_from(rows, model.network, report))
        placed = place_trips(model.road_map, [trip for _, trip in read])
        for (line, trip), one in zip(read, placed, strict=True):
            if isinstance(one, PlacedTrip):
                usable.append((trip, one))
            else:
                report.skip(one.kind, [line], None if one.reason == one.kind else one.reason)
    report.close(len(usable))
    return sorted(usable, key=lambda pair: pair[1].depart), report.skipped


def has_ended(trip: PlacedTrip, by: float | None) -> bool:
    return by is None or trip.depart + trip.travel_time_s < by


def with_trips(
    model: CityModel, trips: list[tuple[PastTrip, PlacedTrip]]
) -> tuple[CityModel, Counter[str]]:
    """Also counts, by reason, the trips that turn out to be of no use."""
    from pipeline.learning.trip_learning import LEAST_TRIPS, learn_trips
    from pipeline.learning.virtual_trips import ENOUGH_REAL_TRIPS

    if len(trips) > MAX_PAST_TRIPS:
        note(f"Of {len(trips):,} past trips, the newest {MAX_PAST_TRIPS:,} are learned from.")
    trips = trips[-MAX_PAST_TRIPS:]
    with progress("Routing past trips, and learning from them") as advance:
        trip_model, skipped = learn_trips(model.snapshot, [one for _, one in trips], advance)
    for reason, count in skipped.most_common():
        note(f"Left out {count:,} past trip{'s' * (count > 1)}: {reason}.")
    if model.trip_model and (trip_model is None or len(trips) < ENOUGH_REAL_TRIPS):
        note(f"Until {ENOUGH_REAL_TRIPS} past trips are usable, only link times are learned from.")
        trip_model = model.trip_model
    elif trip_model is None:
        note(f"Warning: nothing is learned from past trips until {LEAST_TRIPS} are usable.")
    return replace(model, trip_model=trip_model, past_trips=[one for one, _ in trips]), skipped


def _link_times(
    model: CityModel, exports: Exports, options: ReadOptions, until: float | None
) -> Iterator[LinkTimes]:
    from pipeline.learning.observations import from_gps, from_sensors
    from pipeline.matching.matcher import FixCounts

    def batches(path: TableInput, table: tables.Table) -> Iterator[pa.RecordBatch]:
        read = kept = 0
        for rows in read_table(path, table, options):
            early = rows if until is None else rows.filter(floats(rows, "time") < until)
            read, kept = read + len(rows), kept + len(early)
            if len(early):
                yield early
        if read and not kept:
            note(f"Warning: all {read:,} rows of {name_of(path)} come too late to be learned from.")

    network = model.network
    if (path := exports.link_times) is not None:
        report, kept = Report(name_of(path)), 0
        for rows in batches(path, tables.LINK_TIMES):
            kept += len(link_times := observations(rows, network, report))
            yield link_times
        report.close(kept)
    if (path := exports.gps) is not None:
        counts: list[FixCounts] = []
        with progress("Matching GPS fixes") as advance:
            for link_times in from_gps(network, batches(path, tables.GPS_FIXES), counts):
                advance(counts[-1].received)
                yield link_times
        total = sum(counts, FixCounts())
        note(
            f"{name_of(path)}: matched {total.matched:,} of {total.received:,} fixes; "
            f"{total.parked:,} were parked, and {total.off_road:,} off the network."
        )
    if (path := exports.sensor_readings) is not None:
        report, kept = Report(name_of(path)), 0
        in_order = TimeOrdered(batches(path, tables.SENSOR_READINGS))
        for link_times in from_sensors(network, options.zone, in_order, report):
            kept += len(link_times)
            yield link_times
        report.close(kept)


def _summarised(parts: Iterable[LinkTimes]) -> tuple[Moments, Runs]:
    """Without ever holding all the link times."""
    moments, runs = [Moments.merge([])], Runs.of(LinkTimes.concatenate([]))
    waiting: list[LinkTimes] = []

    def take_in() -> Runs:
        link_times = LinkTimes.concatenate(waiting)
        waiting.clear()
        moments.append(Moments.aggregate(link_times))
        if sum(map(len, moments[1:])) > 4 * max(len(moments[0]), _MERGE_EVERY_ROWS):
            moments[:] = [Moments.merge(moments)]
        return Runs.concatenate([runs, Runs.of(link_times)]).lowest_ranks()

    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) >= _MERGE_EVERY_ROWS:
            runs = take_in()
    runs = take_in()
    return Moments.merge(moments), runs
