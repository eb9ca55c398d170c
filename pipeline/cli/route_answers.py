"""What `duetime route` works out for a trip."""

import math
from dataclasses import dataclass, replace
from typing import Any

from pipeline.cli.options import Files
from pipeline.errors import InputError
from pipeline.files.options import ReadOptions
from pipeline.learning.model import CityModel
from pipeline.routing.drives import Driver
from pipeline.routing.event_times import checked_deadline
from pipeline.routing.plans import PlannedTrip, read_forecast
from pipeline.routing.queries import Question
from pipeline.routing.snapshot import Snapshot
from schemas.messages import Decision
from schemas.times import to_datetime
from solver import Closure


@dataclass(frozen=True)
class Extras:
    compare: bool
    fixed: bool
    curve: bool
    probability: float | None


def snapshot_with(
    city: CityModel, forecast: Files, closed: list[str], options: ReadOptions
) -> tuple[Snapshot, float | None]:
    if unknown := set(closed) - city.network.segment_index.keys():
        raise InputError(f"--close: unknown segment {min(unknown)!r}")
    closures = [Closure(segment) for segment in city.road_map.segments(closed)]
    if not forecast:
        return replace(city.snapshot, closures=closures), None
    if city.snapshot.provenance(0).basis != "network":
        raise InputError("--forecast takes the place of what a model has learned: give --network")
    times, segments, first_time = read_forecast(forecast, city.network, options)
    given = replace(city.snapshot, closures=closures, given_times=times, given_segments=segments)
    return given, first_time


def answer_trip(
    snapshot: Snapshot, trip: PlannedTrip, depart: float, driver: Driver, wanted: Extras
) -> tuple[Decision, dict[str, Any]]:
    deadline = checked_deadline(depart, trip.budget_s, None, snapshot.road_map.zone)
    question = Question.between(snapshot, trip.origin, trip.destination, depart, driver)
    decision, extras = question.decision(deadline, trip.trip_id), dict[str, Any]()
    if wanted.compare:
        extras["fastest"] = question.fastest(deadline)
    if wanted.fixed:
        extras["best_fixed"] = question.best_fixed(deadline)
    if wanted.curve:
        extras["curve"] = [(budget_s, round(p, 4)) for budget_s, p in question.curve()]
    if wanted.probability:
        least_s = question.least_budget(wanted.probability)
        latest = question.latest_departure(deadline, wanted.probability)
        extras["probability"] = wanted.probability
        extras["least_budget_s"] = None if least_s is None else math.ceil(least_s * 10) / 10
        extras["latest_departure"] = None if latest is None else to_datetime(math.floor(latest))
    return decision, extras
