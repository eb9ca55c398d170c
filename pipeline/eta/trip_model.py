"""What past trips have taught. docs/promise.md gives the method."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.eta.baseline import baseline
from pipeline.eta.features import RoutedTrips, period_weights
from pipeline.eta.trees import Trees
from pipeline.eta.trip_times import SCORES, TripTimes
from pipeline.forecast.dependence import Dependence

WEEK_KNOTS = 336  # half hours
# Given times may have no spread at all, and real trips always do.
_LEAST_SPREAD = 0.08
_ENOUGH_TRIPS = 20
ASSUMED_LEG_CORRELATION = 0.1


@dataclass(frozen=True, eq=False)
class RoadEffects:
    """How much slower than forecast trips have found each segment, in log time."""

    by_period: Floats  # [period, segment]
    # The part of that which is the road's own time. Where link times tell that time, the rest is
    # what they miss, such as drivers' detours, and it counts only for a whole trip.
    own_share: Floats
    reference_s: Floats  # each segment's usual time at the `reference_bin`, when this was learned
    reference_bin: int
    trips_over: Floats

    def own(self, week_hours: list[float]) -> Floats:
        """[time, segment]"""
        return self.own_share * (period_weights(week_hours).astype(np.float32) @ self.by_period)

    def rest(self, segments: Ints, week_hour: float) -> Floats:
        whole = _weights_at(week_hour) @ self.by_period[:, segments]
        return (1 - self.own_share[segments]) * whole


@dataclass(frozen=True, eq=False)
class TripEffects:
    """What shifts a whole trip's log time."""

    by_driver: Floats  # for a route that is known, then for a free driver
    by_week: Floats  # at each half hour from Monday's start
    by_route: dict[str, float]
    by_vehicle: dict[str, float]

    def shift(self, trips: RoutedTrips) -> Floats:
        knots = np.arange(WEEK_KNOTS) / 2
        shift = np.interp(trips.week_hour, knots, self.by_week, period=168)
        shift += sum(weight * trips.route_features[name] for name, weight in self.by_route.items())
        if self.by_vehicle and any(trips.vehicle_id):
            shift += [self.by_vehicle.get(one, 0.0) for one in trips.vehicle_id]
        return shift + self.by_driver[trips.free.astype(int)]


@dataclass(frozen=True, eq=False)
class TripModel:
    dependence: Dependence  # as it stood when this was learned
    roads: RoadEffects
    effects: TripEffects
    known_routes: int  # trips learned from, by whether their route was known
    free_trips: int
    last_time: float  # when the newest of them ended
    virtual: bool = False  # they were no real trips, but driven through recorded link times
    errands: int = 0  # of those trips, how many were too slow to be traffic
    leg_correlation: float = ASSUMED_LEG_CORRELATION  # between one vehicle's trips of one shift
    trees: Trees = field(default_factory=Trees.none)
    log_spread: float = 0.0
    spread_by: dict[str, float] = field(default_factory=dict)
    shapes: Floats = field(default_factory=lambda: np.array([SCORES, SCORES]))  # as `by_driver`

    def times(self, trips: RoutedTrips, *, free: bool) -> TripTimes:
        centre, spread = self.centre_and_spread(trips)
        return TripTimes(np.zeros(len(trips)), centre, spread, self.shapes[int(free)])

    def centre_and_spread(self, trips: RoutedTrips) -> tuple[Floats, Floats]:
        centre, spread = baseline(trips, self.dependence)
        shift = np.log(np.maximum(trips.share("adjusted_s"), 1e-3)) + self.effects.shift(trips)
        shift += self.trees.predict(trips.tree_features(centre + shift))
        # Free drivers' trips tell of a known route only as far as nothing else does.
        known = self.known_routes / (self.known_routes + _ENOUGH_TRIPS)
        kinship = np.where(trips.free, 1.0, np.maximum(known, trips.share("thin_s")))
        features = trips.spread_features(spread)
        widening = self.log_spread + sum(w * features[name] for name, w in self.spread_by.items())
        return centre + kinship * shift, np.maximum(spread, _LEAST_SPREAD) * np.exp(widening)


@lru_cache(256)
def _weights_at(week_hour: float) -> Floats:
    return period_weights(week_hour)[0]


def describe_dependence(dependence: Dependence, model: TripModel | None) -> str:
    if model is None:
        return dependence.describe()
    trips = "trips driven through the recorded link times" if model.virtual else "past trips"
    count = model.known_routes + model.free_trips
    whole = f"the spread of whole trips is learned from {count:,} {trips}"
    return f"{whole}; within a trip, {dependence.describe()}" if dependence.learned else whole
