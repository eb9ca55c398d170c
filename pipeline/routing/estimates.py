"""From drives to the distribution of their whole time, by the best that a snapshot knows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from pipeline.arrays import Bools, Floats, Ints, Records
from pipeline.eta.baseline import baseline, doubt
from pipeline.eta.features import RoutedTrips, week_hour
from pipeline.eta.independent_sum import by_convolution, by_three_moments, roughly
from pipeline.eta.normal import ndtr, ndtri
from pipeline.eta.route_sums import Steps, sums_up_to
from pipeline.eta.trip_times import SCORES, TripTimes
from pipeline.forecast.dependence import Dependence
from pipeline.forecast.trip_shape import TripShape
from pipeline.network.model import Network
from pipeline.network.places import Located
from pipeline.network.vehicles import HEAVY_T
from pipeline.routing.drives import Drive, Driver
from pipeline.routing.jam_notices import jam_notices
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
        trip, _ = routed_trips(snapshot, [drive], [driver])
        if _are_solvers(snapshot, trip).all():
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
        alone = self.times if self.is_solvers else _independent(self.trip)
        return float(_worth_s(alone, self.trip.sums["variance"], solvers_chance, budget_s)[0])

    @property
    def shared_share(self) -> float:
        """Of its variance, the part that it shares with the same vehicle's other legs."""
        if self.is_solvers:
            return 0.0
        if self.snapshot.trip_model:
            return self.snapshot.trip_model.leg_correlation
        dependence = self.snapshot.dependence
        together = dependence.shared * self.trip.share("std_s") ** 2
        together += 0.0 if self.driver.free else dependence.pace_variance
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
        if self.snapshot.nowcast.reaches(drive.depart):
            yield from jam_notices(self.snapshot, drive.segments)
        yield from notices_on(self.snapshot, self.trip, self.driver)


def chances_and_means(
    snapshot: Snapshot,
    drives: Sequence[Drive],
    drivers: Sequence[Driver],
    solvers_chances: Floats,
    budgets_s: Floats,
) -> tuple[Floats, Floats]:
    """`Estimate.corrected` and `Estimate.mean_s` for many drives, at little more cost."""
    every, _ = routed_trips(snapshot, drives, drivers)
    chances, means_s = solvers_chances.copy(), every.sums["mean_s"].copy()
    # Trips of one kind get their times in the same way.
    kinds = np.where(
        _are_solvers(snapshot, every), -1, 2 * every.free + _on_forecast(snapshot, every)
    )
    for kind in set(kinds.tolist()) - {-1}:
        rows = kinds == kind
        trips, given, worth_s = every if rows.all() else every[rows], chances[rows], budgets_s[rows]
        times, in_time = _dependent(snapshot, trips, free=(free := trips.free[0])), worth_s > 0
        if not free:
            worth_s = _worth_s(_independent(trips), trips.sums["variance"], given, worth_s)
        chances[rows] = np.where(in_time, times.chance_within(worth_s) * (worth_s >= 0), given)
        means_s[rows] = times.mean_s
    return chances, means_s


def chance_from_before(
    approach: Drive, rest: Drive, solvers_chance: float, deadline: float
) -> float:
    """The solver's chance on `rest`, for a vehicle that may come to it sooner or later than due."""
    if not approach.std_s.any():
        return solvers_chance
    alone, whole = roughly(rest.mean_s, rest.std_s), approach.then(rest)
    worth_s = _worth_s(alone, rest.std_s @ rest.std_s, solvers_chance, deadline - rest.depart)
    budget_s = worth_s + rest.depart - approach.depart
    return float(roughly(whole.mean_s, whole.std_s).chance_within(budget_s)[0])


def _worth_s(
    alone: TripTimes, variance: Floats, chances: Floats | float, budgets_s: Floats | float
) -> Floats:
    scores = ndtri(np.minimum(np.maximum(np.atleast_1d(chances), 1e-9), 1 - 1e-9))
    side, size = np.copysign(1, scores), np.minimum(np.abs(scores), _SATURATED_SCORE)
    # Near 0 and 1 a probability no longer tells how much time there is to spare.
    unsure = np.maximum(size - _TRUSTED_SCORE, 0) / (_SATURATED_SCORE - _TRUSTED_SCORE)
    trusted_s, limit_s = alone.at_scores([side * size, side * _TRUSTED_SCORE])
    worth_s = (1 - unsure) * trusted_s + unsure * side * np.maximum(
        side * budgets_s, side * limit_s
    )
    return np.where(variance > 0, worth_s, budgets_s)


def notices_on(snapshot: Snapshot, trips: RoutedTrips, driver: Driver) -> Iterator[str]:
    """What these trips' times rest on, where that is less than a user might think."""
    is_solvers = _are_solvers(snapshot, trips).all()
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
    starts = np.append(0, ends[:-1])
    columns = (
        (one.segments, one.from_fraction, one.to_fraction, one.mean_s, one.std_s) for one in drives
    )
    segments, from_fraction, to_fraction, mean_s, std_s = map(
        np.concatenate, zip(*columns, strict=True)
    )
    steps = Steps.along(segments, to_fraction - from_fraction, mean_s, std_s)
    steps.before[starts] = -1
    hours = [week_hour(drive.depart, zone) for drive in drives]
    adjustment = np.ones(len(segments))
    if model:
        rests = (model.roads.rest(one.segments, at) for one, at in zip(drives, hours, strict=True))
        adjustment = np.exp(np.concatenate(list(rests)))
    sums = sums_up_to(steps, snapshot.facts, adjustment, dependence_of(snapshot).neighbour)
    origins, destinations = points_on(
        snapshot.network,
        segments[np.append(starts, ends - 1)],
        np.append(from_fraction[starts], to_fraction[ends - 1]),
    ).reshape(2, -1, 2)
    trips = RoutedTrips(
        sums[ends - 1],
        np.array([driver.free for driver in drivers]),
        np.array(hours),
        origins,
        destinations,
        np.array([driver.vehicle_id for driver in drivers], object),
    )
    return trips, steps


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
    if _are_solvers(snapshot, trips).all():
        return _independent(trips)
    return _dependent(snapshot, trips, free=free)


def _dependent(snapshot: Snapshot, trips: RoutedTrips, *, free: bool) -> TripTimes:
    """Finished guided trips are the best evidence on guided trips; else past trips are."""
    dependence, sums = snapshot.dependence, trips.sums
    nothing = np.zeros(len(trips))
    if dependence.trips and not free and _tests_the_forecast(snapshot, trips):
        terms = sums["chained_variance"], sums["std_s"] ** 2
        centre, spread = dependence.centre_and_spread(np.maximum(sums["mean_s"], 1e-9), *terms)
        return TripTimes(nothing, centre, spread, _tabulated(dependence.shape))
    if snapshot.trip_model:
        return snapshot.trip_model.times(trips, free=free)
    return TripTimes(nothing, *baseline(trips, dependence))


def dependence_of(snapshot: Snapshot) -> Dependence:
    """A trip model's spreads were learned against the dependence of its own day."""
    return snapshot.trip_model.dependence if snapshot.trip_model else snapshot.dependence


def points_on(network: Network, segments: Ints, fractions: Sequence[float] | Floats) -> Floats:
    """Rows of (lat, lon), as if each segment were straight."""
    nodes = np.array([network.from_node[segments], network.to_node[segments]])
    first, last = np.stack([network.node_lat[nodes], network.node_lon[nodes]], axis=-1)
    return first + np.reshape(fractions, (-1, 1)) * ((last - first + 180) % 360 - 180)


@lru_cache(8)
def _tabulated(shape: TripShape) -> Floats:
    return shape.quantiles(ndtr(SCORES))


def _independent(trips: RoutedTrips) -> TripTimes:
    return by_three_moments(
        trips.sums["mean_s"], trips.sums["variance"], trips.sums["third_moment"]
    )


def _are_solvers(snapshot: Snapshot, trips: RoutedTrips) -> Bools:
    """For each trip, whether nothing is added to the solver's independent segments."""
    guided = ~trips.free & snapshot.independent_links
    if snapshot.trip_model or snapshot.dependence.learned:
        return guided
    return guided | (doubt(trips) < _NEGLIGIBLE_SPREAD)


def _on_forecast(snapshot: Snapshot, trips: RoutedTrips) -> Bools:
    """`_tests_the_forecast` for each trip by itself."""
    return (trips.share("thin_s") < _WELL_OBSERVED) | (snapshot.trip_model is None)


def _tests_the_forecast(snapshot: Snapshot, trips: RoutedTrips) -> bool:
    return snapshot.trip_model is None or bool(trips.share("thin_s").mean() < _WELL_OBSERVED)
