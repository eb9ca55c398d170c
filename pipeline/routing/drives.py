"""A route as it would be driven at some time: real segments, of which the ends count in part."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from msgspec import to_builtins

from pipeline.arrays import Floats, Ints
from pipeline.errors import InputError
from pipeline.network.model import Network
from pipeline.network.routes import route_from_ids
from pipeline.network.spatial import describe_distance
from pipeline.network.vehicles import CAR, Vehicle, vehicle_from
from pipeline.routing.road_map import RoadMap
from schemas.messages import GivenRoute, RouteLine
from solver import Conditions

_FAR_FROM_LINE_M = 50.0


class Driver(NamedTuple):
    free: bool = False  # picks the way, and does not follow ours
    vehicle_id: str | None = None
    vehicle: Vehicle = CAR

    @classmethod
    def of(cls, *messages: Any) -> "Driver":
        """From the first of the messages that gives each field."""

        def given(field: str) -> Any:
            values = (getattr(message, field, None) for message in messages)
            return next((one for one in values if one is not None), None)

        vehicle_id, vehicle = given("vehicle_id"), vehicle_from(to_builtins(given("vehicle")))
        return cls(
            given("driver") == "free", None if vehicle_id is None else str(vehicle_id), vehicle
        )


GUIDED = Driver()


class KnownRoute(NamedTuple):
    segments: Ints
    from_fraction: float = 0.0
    to_fraction: float = 1.0
    notice: str | None = None


@dataclass(frozen=True, eq=False)
class Drive:
    depart: float
    segments: Ints
    from_fraction: Floats
    to_fraction: Floats
    mean_s: Floats  # of each part, at the time at which it is expected to be entered
    std_s: Floats

    @classmethod
    def of(cls, conditions: Conditions, route: Sequence[int], depart: float) -> Self:
        """For a route that the solver found in these conditions."""
        return cls(depart, *conditions.traverse(route, depart))

    @classmethod
    def along(cls, conditions: Conditions, route: KnownRoute, depart: float) -> Self:
        """Whether or not it is open and legal."""
        starts, ends = np.zeros(len(route.segments)), np.ones(len(route.segments))
        starts[0], ends[-1] = route.from_fraction, route.to_fraction
        first_guess_s = (ends - starts) * conditions.times.at(route.segments, depart)[0]
        entered = depart + np.cumsum(first_guess_s) - first_guess_s
        mean_s, std_s = np.multiply(conditions.times.at(route.segments, entered), ends - starts)
        return cls(depart, route.segments, starts, ends, mean_s, std_s)

    def then(self, rest: Self) -> Self:
        """Both as one, where `rest` begins at the end of this."""
        names = ("segments", "from_fraction", "to_fraction", "mean_s", "std_s")
        joined = (np.concatenate([getattr(self, one), getattr(rest, one)]) for one in names)
        return type(self)(self.depart, *joined)

    def __len__(self) -> int:
        return len(self.segments)

    @property
    def end(self) -> float:
        """When it ends, by mean times."""
        return self.depart + float(self.mean_s.sum())

    @property
    def share(self) -> Floats:
        return self.to_fraction - self.from_fraction

    def lengths_m(self, network: Network) -> list[float]:
        # Not by `take` or `@`, which give up the GIL however short the route.
        return (network.length_m[self.segments] * self.share).tolist()

    def distance_m(self, network: Network) -> float:
        return round(sum(self.lengths_m(network), 0.0), 1)

    def segment_ids(self, network: Network) -> list[str]:
        return list(map(network.segment_ids.__getitem__, self.segments.tolist()))


def known_route(
    road_map: RoadMap, given: GivenRoute, from_fraction: float = 0.0, to_fraction: float = 1.0
) -> KnownRoute:
    """The fractions are for a route of segment ids. A line has its own ends."""
    if not isinstance(given, RouteLine):
        if len(given) == 1 and to_fraction < from_fraction:
            raise InputError("the route ends before it begins")
        return KnownRoute(route_from_ids(road_map.network, given), from_fraction, to_fraction)
    lon, lat = np.array([point[:2] for point in given.coordinates]).T
    segments, starts, ends, off_m = road_map.line_matcher.route_along(lat, lon)
    notice = (
        f"The line lies up to {describe_distance(off_m)} from the roads that were taken for it."
    )
    return KnownRoute(segments, starts, ends, notice if off_m > _FAR_FROM_LINE_M else None)


def driver_from(driver: str, vehicle: Vehicle | str | Mapping[str, Any] | None) -> Driver:
    if driver not in ("guided", "free"):
        raise InputError(f"the driver is guided or free, not {driver!r}")
    return Driver(driver == "free", None, vehicle_from(vehicle))
