"""Routes past trips at the usual times, and fits the trip model to them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Bools
from pipeline.eta.effects_fit import TripExamples
from pipeline.eta.features import week_hour
from pipeline.eta.fitting import TripModelFit
from pipeline.eta.trip_model import TripModel
from pipeline.forecast.dependence import Dependence
from pipeline.learning.past_trips import PlacedTrip
from pipeline.moments.statistics import bin_of
from pipeline.routing.drives import Drive, Driver, KnownRoute
from pipeline.routing.estimates import routed_trips
from pipeline.routing.snapshot import Snapshot
from solver import fastest_route

LEAST_TRIPS = 10
_MAX_FREE_COPIES = 8000
_MAX_KPH = 200.0
_LEAST_M = 20.0
_MOSTLY_THIN = 0.5
_THREADS = 2


class LearnedTrips(NamedTuple):
    model: TripModel | None  # None with too few trips
    skipped: Counter[str]


class _Lesson(NamedTuple):
    trip: PlacedTrip
    teaches: bool  # false for the copy of a trip that asks what a search would have made of it


def learn_trips(
    snapshot: Snapshot,
    trips: Sequence[PlacedTrip],
    advance: Callable[[int], None] = lambda _: None,
    *,
    virtual: bool = False,
) -> LearnedTrips:
    """Only the snapshot's profiles and dependence count: past trips met neither today's jams nor
    its closures. `advance` is told of each trip that is routed."""
    links = snapshot.dependence
    dependence = Dependence(links.shared, links.neighbour, link_times=links.link_times)
    usual = Snapshot(snapshot.road_map, snapshot.forecast.usual(), dependence=dependence)
    trips = sorted(trips, key=lambda one: (one.depart, one.travel_time_s))
    lessons = [_Lesson(one, True) for one in trips]
    fit, skipped, thinness = _prepared(usual, usual, lessons, advance)
    if fit is None:
        return LearnedTrips(None, skipped)
    chosen = [one for one in trips if one.free and one.route is not None][-_MAX_FREE_COPIES:]
    searched = any(one.route is None for one in trips)
    if chosen or (searched and thinness > _MOSTLY_THIN):
        # Which way a search goes depends on the roads' times, which the trips have only now told.
        lessons += [_Lesson(one._replace(route=None), False) for one in chosen]
        fit = _prepared(usual, replace(usual, trip_model=fit.rough()), lessons, advance)[0] or fit
    return LearnedTrips(fit.whole(virtual=virtual), skipped)


def _prepared(
    usual: Snapshot, searched_in: Snapshot, lessons: list[_Lesson], advance: Callable[[int], None]
) -> tuple[TripModelFit | None, Counter[str], float]:
    """(the fit, the trips that it leaves out, how thinly link times cover the rest)"""
    drives, kept, skipped = [], [], Counter[str]()
    for lesson, drive in zip(lessons, _drives(usual, searched_in, lessons, advance), strict=True):
        if drive is None:
            skipped["no road leads from its origin to its destination"] += 1
        elif (distance_m := drive.distance_m(usual.network)) < _LEAST_M or not drive.mean_s.any():
            skipped["it ends where it began"] += 1
        elif 3.6 * distance_m / lesson.trip.travel_time_s > _MAX_KPH:
            skipped[f"it would have been driven at over {_MAX_KPH:g} km/h"] += 1
        else:
            drives.append(drive)
            kept.append(lesson)
    teaches: Bools = np.array([one.teaches for one in kept], bool)
    if teaches.sum() < LEAST_TRIPS:
        return None, skipped, 0.0
    past = [one.trip for one in kept]
    drivers = [Driver(one.free and one.route is None, one.vehicle_id) for one in past]
    trips, steps = routed_trips(usual, drives, drivers)
    examples = TripExamples(
        trips,
        steps,
        np.cumsum(steps.before < 0) - 1,
        np.array([one.depart for one in past]),
        np.log([one.travel_time_s for one in past]),
    )
    reference_bin = bin_of(past[-1].depart)
    reference = usual.forecast.moments([reference_bin])[0][0], reference_bin
    fit = TripModelFit(usual.network, usual.facts, examples, teaches, usual.dependence, reference)
    return fit, skipped, float(trips.share("thin_s").mean())


def _drives(
    usual: Snapshot, searched_in: Snapshot, lessons: list[_Lesson], advance: Callable[[int], None]
) -> list[Drive | None]:
    """Usual times repeat, so all trips of one half hour of a kind of day are driven together."""
    groups: dict[tuple[bool, int], list[int]] = defaultdict(list)
    for row, (trip, _) in enumerate(lessons):
        hour = week_hour(trip.depart, usual.road_map.zone)
        groups[hour >= 5 * 24, int(hour % 24 * 2)].append(row)
    drives: dict[int, Drive | None] = {}
    batches = ([lessons[row].trip for row in rows] for rows in groups.values())
    with ThreadPoolExecutor(_THREADS) as threads:
        driven = threads.map(partial(_drive_together, usual, searched_in), batches)
        for rows, together in zip(groups.values(), driven, strict=True):
            drives.update(zip(rows, together, strict=True))
            advance(len(rows))
    return [drives[row] for row in range(len(lessons))]


def _drive_together(
    usual: Snapshot, searched_in: Snapshot, trips: list[PlacedTrip]
) -> list[Drive | None]:
    time = trips[0].depart // 1800 * 1800 + 900
    timed_by, searched_by = usual.conditions(time), searched_in.conditions(time)

    def drive(trip: PlacedTrip) -> Drive | None:
        if (route := trip.route) is None:
            conditions, origin, destination = searched_by.between(trip.origin, trip.destination)
            if (found := fastest_route(conditions, origin, destination, time)) is None:
                return None
            if timed_by is searched_by or not found.segments:
                return replace(Drive.of(conditions, found.segments, time), depart=trip.depart)
            segments, starts, stops = conditions.parts(found.segments)
            route = KnownRoute(segments, starts[0], stops[-1])
        return replace(Drive.along(timed_by, route, time), depart=trip.depart)

    return list(map(drive, trips))
