"""From drives to the distribution of their whole time, by the best that a snapshot knows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from pipeline.arrays import Floats, Ints, Records
from pipeline.eta.baseline import baseline, doubt
from pipeline.eta.features import RoutedTrips, week_hour
from pipeline.eta.independent_sum import by_convolution, by_three_moments
from pipeline.eta.route_sums import Steps, sums_up_to
from pipeline.eta.trip_times import SCORES, TripTimes
from pipeline.forecast.dependence import Dependence
from pipeline.network.model import Network
from pipeline.network.places import Located
from pipeline.network.vehicles import HEAVY_T
from pipeline.routing.drives import Drive, Driver
from pipeline.routing.snapshot import Snapshot

# Between these normal scores, the solver's probability gives way to the route's own moments.
_TRUSTED_SCORE, _SATURATED_SCORE = 2.3, 3.5
_WELL_OBSERVED = 0.5  # thinness
_MUCH_ASSUMED = 0.25
_SHARED_DOUBT, _MOST_SHARED = 0.4, 0.9
_NEGLIGIBLE_SPREAD = 1e-4


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of one drive."""

    snapshot: Snapshot
    driver: Driver
    drive: Drive
    trip: RoutedTrips
    times: TripTimes
    is_solvers: bool  # nothing is added to the solver's independent segments

    @classmethod
    def of(cls, snapshot: Snapshot, drive: Drive, driver: Driver) -> Self:
        trip = _routed_trip(snapshot, drive, driver)
        if _is_solvers(snapshot, trip, free=driver.free):
            return cls(
                snapshot, driver, drive, trip, by_convolution(drive.mean_s, drive.std_s), True
            )
        times = _dependent(snapshot, trip, free=driver.free)
        return cls(snapshot, driver, drive, trip, times, False)

    @property
    def mean_s(self) -> float:
        return float((self.trip.sums["mean_s"] if self.is_solvers else self.times.mean_s)[0])

    @property
    def tests_the_forecast(self) -> bool:
        """Whether its time rests on the forecast alone, so that its outcome can correct that."""
        return _tests_the_forecast(self.snapshot, self.trip)

    def quantile_s(self, probability: float) -> float:
        return float(self.times.quantile_s(probability)[0])

    def chance_within(self, seconds: float) -> float:
        return float(self.times.chance_within(seconds)[0]) if seconds >= 0 else 0.0

    def corrected(self, solvers_chance: float, budget_s: float) -> float:
        """The true chance of a policy whose likeliest way is this drive."""
        if self.is_solvers or budget_s <= 0:
            return solvers_chance
        if self.driver.free:
            return self.chance_within(budget_s)
        return self.chance_within(self.worth_s(solvers_chance, budget_s))

    def worth_s(self, solvers_chance: float, budget_s: float) -> float:
        """The budget with which the drive alone would have the chance that the solver found."""
        if not self.trip.sums["variance"][0] > 0:
            return budget_s
        alone = self.times if self.is_solvers else _independent(self.trip)
        score = float(ndtri(min(max(solvers_chance, 1e-9), 1 - 1e-9)))
        side, size = math.copysign(1, score), abs(score)
        # Near 0 and 1 a probability no longer tells how much time there is to spare.
        unsure = min(max((size - _TRUSTED_SCORE) / (_SATURATED_SCORE - _TRUSTED_SCORE), 0), 1)
        scores = side * min(size, _SATURATED_SCORE), side * _TRUSTED_SCORE
        trusted_s, limit_s = map(float, alone.at_scores(scores))
        return (1 - unsure) * trusted_s + unsure * side * max(side * budget_s, side * limit_s)

    @property
    def shared_share(self) -> float:
        """Of its variance, the part that it shares with the same vehicle's other legs."""
        if self.is_solvers:
            return 0.0
        if self.snapshot.trip_model:
            return self.snapshot.trip_model.leg_correlation
        together = self.snapshot.dependence.shared * self.trip.share("std_s") ** 2
        together += _SHARED_DOUBT * doubt(self.trip) ** 2
        return float(
            np.minimum(together / np.maximum(self.times.spread**2, 1e-12), _MOST_SHARED)[0]
        )

    def notices(self, *, is_given: bool = False) -> Iterator[str]:
        """A route that we found can break a rule too: by setting out on a road that is shut."""
        drive, legal = self.drive, self.snapshot.road_map.legal
        if is_given or legal.has_timed_rules:
            yield from legal.breaches(
                self.driver.vehicle,
                drive.segments,
                drive.depart,
                from_fraction=float(drive.from_fraction[0]),
                to_fraction=float(drive.to_fraction[-1]),
                mean_s=drive.mean_s,
            )
        yield from notices_on(self.snapshot, self.trip, self.driver)


def notices_on(snapshot: Snapshot, trips: RoutedTrips, driver: Driver) -> Iterator[str]:
    """What these trips' times rest on, where that is less than a user might think."""
    is_solvers = _is_solvers(snapshot, trips, free=driver.free)
    unseen = float(trips.sums["unseen_s"].sum() / max(trips.sums["mean_s"].sum(), 1e-9))
    if unseen > _MUCH_ASSUMED:
        source = "speed limits, junctions and turns"
        if snapshot.trip_model or snapshot.forecast.source.any():
            source = "roads like them"
        yield (
            f"Times on {unseen:.0%} of {'this route' if len(trips) == 1 else 'these routes'} are "
            f"assumed from {source}: nothing has been observed there."
        )
    if driver.free and not (
        is_solvers or (snapshot.trip_model and not snapshot.trip_model.virtual)
    ):
        yield "The time that drivers lose by picking their own way is assumed: no past trips."
    if driver.vehicle.weight_t > HEAVY_T and not is_solvers:
        yield "Times are those of ordinary traffic, whatever the vehicle."
    if snapshot.road_map.legal.has_timed_rules and str(snapshot.road_map.zone) == "UTC":
        yield "The map has rules that depend on the time of day, which is taken in UTC."
    if snapshot.learning:
        yield "History is still being learned from, so this answer may change."


def routed_trips(
    snapshot: Snapshot, drives: Sequence[Drive], drivers: Sequence[Driver]
) -> tuple[RoutedTrips, Steps]:
    """No drive may be empty."""
    zone, model = snapshot.road_map.zone, snapshot.trip_model
    ends = np.cumsum([len(drive) for drive in drives])
    starts = np.r_[0, ends[:-1]]
    columns = zip(
        *((one.segments, one.share, one.mean_s, one.std_s) for one in drives), strict=True
    )
    steps = Steps.along(*map(np.concatenate, columns))
    steps.before[starts] = -1
    hours = [week_hour(drive.depart, zone) for drive in drives]
    adjustment = np.ones(len(steps))
    if model:
        rests = (model.roads.rest(one.segments, at) for one, at in zip(drives, hours, strict=True))
        adjustment = np.exp(np.concatenate(list(rests)))
    sums = sums_up_to(steps, snapshot.facts, adjustment, dependence_of(snapshot).neighbour)
    trips = RoutedTrips(
        sums[ends - 1],
        np.array([driver.free for driver in drivers]),
        np.array(hours),
        points_on(
            snapshot.network, steps.segment[starts], [one.from_fraction[0] for one in drives]
        ),
        points_on(
            snapshot.network, steps.segment[ends - 1], [one.to_fraction[-1] for one in drives]
        ),
        np.array([driver.vehicle_id for driver in drivers], object),
    )
    return trips, steps


def _routed_trip(snapshot: Snapshot, drive: Drive, driver: Driver) -> RoutedTrips:
    """`routed_trips` for one drive, in a fraction of the time: a router asks at every event."""
    network, model, segments = snapshot.network, snapshot.trip_model, drive.segments
    hour = week_hour(drive.depart, snapshot.road_map.zone)
    steps = Steps.along(segments, drive.share, drive.mean_s, drive.std_s)
    adjustment = np.exp(model.roads.rest(segments, hour)) if model else np.ones(len(segments))
    sums = sums_up_to(steps, snapshot.facts, adjustment, dependence_of(snapshot).neighbour)
    return RoutedTrips(
        sums[-1:],
        np.array([driver.free]),
        np.array([hour]),
        np.array([_point_on(network, segments.item(0), drive.from_fraction.item(0))]),
        np.array([_point_on(network, segments.item(-1), drive.to_fraction.item(-1))]),
        np.array([driver.vehicle_id], object),
    )


def trips_in_tree(
    snapshot: Snapshot,
    tree: Records,
    last_steps: Ints,
    origin: Located,
    depart: float,
    driver: Driver,
) -> RoutedTrips:
    """The routes that end with these steps of a `solver.tree.Tree`."""
    hour, model, count = (
        week_hour(depart, snapshot.road_map.zone),
        snapshot.trip_model,
        len(last_steps),
    )
    share = tree["to_fraction"] - tree["from_fraction"]
    steps = Steps(tree["before"], tree["segment"], share, tree["mean_s"], tree["std_s"])
    adjustment = np.exp(model.roads.rest(steps.segment, hour)) if model else np.ones(len(steps))
    sums = sums_up_to(steps, snapshot.facts, adjustment, dependence_of(snapshot).neighbour)
    ends = tree[last_steps]
    return RoutedTrips(
        sums[last_steps],
        np.full(count, driver.free),
        np.full(count, hour),
        np.tile([origin.lat, origin.lon], (count, 1)),
        points_on(snapshot.network, ends["segment"], ends["to_fraction"]),
        np.full(count, driver.vehicle_id, object),
    )


def trip_times(snapshot: Snapshot, trips: RoutedTrips, *, free: bool) -> TripTimes:
    if _is_solvers(snapshot, trips, free=free):
        return _independent(trips)
    return _dependent(snapshot, trips, free=free)


def _dependent(snapshot: Snapshot, trips: RoutedTrips, *, free: bool) -> TripTimes:
    """Finished guided trips are the best evidence on guided trips; else past trips are."""
    dependence, sums = snapshot.dependence, trips.sums
    nothing = np.zeros(len(trips))
    if dependence.trips and not free and _tests_the_forecast(snapshot, trips):
        terms = sums["chained_variance"], sums["std_s"] ** 2
        centre, spread = dependence.trip_lognormal(np.maximum(sums["mean_s"], 1e-9), *terms)
        return TripTimes(nothing, centre, spread, _student_shape(dependence.tails))
    if snapshot.trip_model:
        return snapshot.trip_model.times(trips, free=free)
    return TripTimes(nothing, *baseline(trips, dependence))


def dependence_of(snapshot: Snapshot) -> Dependence:
    """A trip model's spreads were learned against the dependence of its own day."""
    return snapshot.trip_model.dependence if snapshot.trip_model else snapshot.dependence


def points_on(network: Network, segments: Ints, fractions: Sequence[float] | Floats) -> Floats:
    """Rows of (lat, lon), as if each segment were straight."""
    first, last = (
        np.column_stack([network.node_lat[nodes], network.node_lon[nodes]])
        for nodes in (network.from_node[segments], network.to_node[segments])
    )
    return first + np.reshape(fractions, (-1, 1)) * ((last - first + 180) % 360 - 180)


def _point_on(network: Network, segment: int, fraction: float) -> tuple[float, float]:
    first, last = network.from_node.item(segment), network.to_node.item(segment)
    lat, lon = network.node_lat.item(first), network.node_lon.item(first)
    north, east = network.node_lat.item(last) - lat, network.node_lon.item(last) - lon
    return lat + fraction * north, lon + fraction * ((east + 180) % 360 - 180)


@lru_cache(8)
def _student_shape(tails: float) -> Floats:
    return stdtrit(1 / tails, ndtr(SCORES))


def _independent(trips: RoutedTrips) -> TripTimes:
    return by_three_moments(
        trips.sums["mean_s"], trips.sums["variance"], trips.sums["third_moment"]
    )


def _is_solvers(snapshot: Snapshot, trips: RoutedTrips, *, free: bool) -> bool:
    if snapshot.independent_links and not free:
        return True
    if snapshot.trip_model or snapshot.dependence.learned:
        return False
    return bool((doubt(trips) < _NEGLIGIBLE_SPREAD).all())


def _tests_the_forecast(snapshot: Snapshot, trips: RoutedTrips) -> bool:
    return snapshot.trip_model is None or bool(trips.share("thin_s").mean() < _WELL_OBSERVED)
