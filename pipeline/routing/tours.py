"""Stops in a given order: each one's chance, the chance of them all, and when to set out."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct, field
from msgspec.structs import asdict

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.forecast.network_forecast import Basis
from pipeline.network.places import Ends, PlaceError
from pipeline.routing.directions import line_of, streets_of
from pipeline.routing.drives import Drive, Driver
from pipeline.routing.estimates import notices_on, routed_trips
from pipeline.routing.event_times import checked_seconds
from pipeline.routing.legs import NEVER_S, Legs
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.routing.timetable import FEW_SCENARIOS, MANY_SCENARIOS, Timetable, Visit
from schemas.messages import MAX_STOPS, Place, RouteLine, Stop, StopChance
from schemas.times import DAY_S, to_datetime, to_rfc3339

AT_RISK = 0.9
LONGEST_TOUR_S = 2 * DAY_S
_EARLIEST_S = DAY_S  # before the first deadline
_STRIDE_S, _EXACT_TO_S = 900.0, 1.0


class TourStop(StopChance):
    """With the leg that leads to it, as driven at its likeliest time."""

    deadline: datetime | None
    wait_s: Annotated[float | None, Meta(description="The mean wait for `not_before`.")]
    lat: float
    lon: float
    moved_m: float
    distance_m: float | None = None
    route: list[str] = field(default_factory=list)
    streets: list[str] = field(default_factory=list)
    geometry: RouteLine | None = None


class TourAnswer(Struct, kw_only=True):
    on_time_probability: Annotated[float, Meta(description="Of meeting every deadline.")]
    depart: datetime
    stops: list[TourStop]
    distance_m: float
    origin_moved_m: float
    probability: Annotated[float | None, Meta(description="The chance that was wanted.")] = None
    latest_departure: Annotated[datetime | None, Meta(description="With that chance.")] = None
    basis: Basis
    forecast_time: datetime | None
    notices: list[str]


def place_stops(
    road_map: RoadMap, origin: Place, stops: Sequence[Stop], depart: float, driver: Driver
) -> tuple[list[Visit], list[Ends]]:
    """Raises InputError for a stop that cannot be used."""
    if not 0 < len(stops) <= MAX_STOPS:
        raise InputError(f"a tour has from 1 to {MAX_STOPS} stops, not {len(stops):,}")
    places = [origin, *(stop.place for stop in stops)]
    located = road_map.locator(driver.vehicle).many_trip_ends(list(pairwise(places)))
    visits: list[Visit] = []
    legs = []
    for stop, ends in zip(stops, located, strict=True):
        if isinstance(ends, PlaceError) and not visits and ends.role == "origin":
            raise ends
        try:
            if isinstance(ends, PlaceError):
                raise ends
            window = _window(stop, depart, road_map)
        except InputError as error:
            raise InputError(f"stop {str(stop.stop_id)!r}: {error}") from None
        leg = ends[0].at, ends[1].at
        visits.append(Visit(str(stop.stop_id), leg, *window, stop.service_s, stop.service_std_s))
        legs.append(ends)
    return visits, legs


def moves_of(visits: Sequence[Visit], legs: Sequence[Ends]) -> list[str]:
    moves = [legs[0][0].notice] if legs[0][0].notice else []
    for visit, (_, reached), onward in zip(visits, legs, [*legs[1:], None], strict=True):
        left = onward[0] if onward and onward[0].at != reached.at else None
        for end, subject in (reached, "Stop"), (left, "The way out of stop"):
            if end and end.notice:
                how = end.notice.partition(" was moved ")[2]
                moves.append(f"{subject} {visit.stop_id!r} was moved {how}")
    return moves


def check_distinct_ids(stop_ids: Iterable[str]) -> None:
    [(stop_id, uses)] = Counter(stop_ids).most_common(1)
    if uses > 1:
        raise InputError(
            f"stop_id {stop_id!r} is used {uses} times: events could not tell them apart"
        )


def chance_at(visit: Visit, arrivals: Floats) -> StopChance:
    times = np.quantile(arrivals, [0.05, 0.5, 0.95], method="nearest").tolist()
    early, likely, late = (
        to_datetime(round(one, 1)) if one < NEVER_S / 2 else None for one in times
    )
    return StopChance(
        visit.stop_id, round(float(visit.is_met(arrivals).mean()), 4), early, likely, late
    )


@dataclass(frozen=True)
class TourQuestion:
    """Each leg is driven by the route that is fastest on average when it begins."""

    snapshot: Snapshot
    visits: list[Visit]
    ends: list[Ends]
    depart: float
    driver: Driver

    @classmethod
    def of(
        cls, snapshot: Snapshot, origin: Place, stops: Sequence[Stop], depart: float, driver: Driver
    ) -> Self:
        return cls(
            snapshot, *place_stops(snapshot.road_map, origin, stops, depart, driver), depart, driver
        )

    def answer(self, probability: float | None = None) -> TourAnswer:
        """With a `probability`, it also finds the latest departure that reaches it."""
        snapshot, all_met, leaves = self.snapshot, np.ones(MANY_SCENARIOS, bool), self.depart
        stops, drives, notices = [], [], moves_of(self.visits, self.ends)
        arrivals = Timetable(self._legs, self.driver, MANY_SCENARIOS).arrivals(self.visits, leaves)
        for visit, ends, at in zip(self.visits, self.ends, arrivals, strict=True):
            all_met &= visit.is_met(at)
            drive = (
                self._legs.drive(*visit.leg, self.driver, leaves) if leaves < NEVER_S / 2 else None
            )
            if drive is None and leaves < NEVER_S / 2:
                notices.append(
                    f"No open road leads to stop {visit.stop_id!r}, so the tour ends before it."
                )
            stops.append(self._stop(visit, ends, at, drive))
            drives += [drive] if drive else []
            leaves = max(float(np.median(at)), visit.not_before) + visit.service_s
        if drives:
            trips, _ = routed_trips(snapshot, drives, [self.driver] * len(drives))
            notices += notices_on(snapshot, trips, self.driver)
        forecast_time, basis = snapshot.provenance(self.depart)
        latest = None if probability is None else self.latest_departure(probability)
        return TourAnswer(
            on_time_probability=round(float(all_met.mean()), 4),
            depart=to_datetime(self.depart),
            stops=stops,
            distance_m=round(sum(one.distance_m or 0 for one in stops), 1),
            origin_moved_m=round(self.ends[0][0].moved_m, 1),
            probability=probability,
            latest_departure=None if latest is None else to_datetime(math.floor(latest)),
            basis=basis,
            forecast_time=None if forecast_time is None else to_datetime(forecast_time),
            notices=notices,
        )

    def latest_departure(self, probability: float) -> float | None:
        """None if no departure within a day of the first deadline has that chance."""
        if (first_due := min(visit.deadline for visit in self.visits)) == math.inf:
            raise InputError("no stop has a deadline, so any departure will do")
        late, early = first_due + _EXACT_TO_S, first_due
        # Leaving sooner can be worse, so look back from the first deadline, and then close in.
        while self._chance(early, FEW_SCENARIOS, probability - 0.02) < probability - 0.02 or (
            self._chance(early, MANY_SCENARIOS, probability) < probability
        ):
            late, early = early, early - max(_STRIDE_S, (first_due - early) / 4)
            if early < first_due - _EARLIEST_S:
                return None
        while late - early > _EXACT_TO_S:
            middle = (early + late) / 2
            is_enough = self._chance(middle, MANY_SCENARIOS, probability) >= probability
            early, late = (middle, late) if is_enough else (early, middle)
        return early

    @cached_property
    def _legs(self) -> Legs:
        return Legs(self.snapshot)

    def _chance(self, depart: float, scenarios: int, wanted: float) -> float:
        """Of meeting every deadline; or any number below `wanted`, once that is out of reach."""
        all_met = np.ones(scenarios, bool)
        arrivals = Timetable(self._legs, self.driver, scenarios).arrivals(self.visits, depart)
        for visit, at in zip(self.visits, arrivals, strict=True):
            all_met &= visit.is_met(at)
            if all_met.mean() < wanted:
                break
        return float(all_met.mean())

    def _stop(self, visit: Visit, ends: Ends, arrivals: Floats, drive: Drive | None) -> TourStop:
        network, place = self.snapshot.network, ends[1]
        stop = TourStop(
            **asdict(chance_at(visit, arrivals)),
            deadline=None if visit.deadline == math.inf else to_datetime(visit.deadline),
            wait_s=None
            if drive is None
            else round(float(np.maximum(visit.not_before - arrivals, 0).mean()), 1),
            lat=place.lat,
            lon=place.lon,
            moved_m=round(place.moved_m, 1),
        )
        if drive is not None:
            stop.distance_m, stop.route = drive.distance_m(network), drive.segment_ids(network)
            stop.streets, stop.geometry = streets_of(network, drive), line_of(network, drive)
        return stop


def _window(stop: Stop, depart: float, road_map: RoadMap) -> tuple[float, float]:
    opens, closes = (
        default if given is None else checked_seconds(given, name, road_map.zone, near=depart)
        for name, given, default in (
            ("not_before", stop.not_before, -math.inf),
            ("deadline", stop.deadline, math.inf),
        )
    )
    if closes < opens:
        raise InputError(f"its deadline {to_rfc3339(closes)} is before its not_before")
    if max(opens, closes if closes < math.inf else opens) > depart + LONGEST_TOUR_S:
        raise InputError(f"its window is over {LONGEST_TOUR_S / 3600:g} h after the departure")
    if not (stop.service_s >= 0 and stop.service_std_s >= 0 and stop.service_s <= DAY_S):
        raise InputError("service_s must be from 0 to 86,400, and service_std_s 0 or more")
    if stop.service_std_s and not stop.service_s:
        raise InputError("service_std_s needs a service_s above 0")
    return opens, closes
