"""Drives the same trips through the same traffic by several strategies, on rolling forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from itertools import starmap

import numpy as np

from pipeline.arrays import Bools, Floats
from pipeline.evaluation import yardsticks
from pipeline.evaluation.live_feed import LiveFeed
from pipeline.evaluation.rolling import RollingForecast
from pipeline.evaluation.strategies import DUETIME, STRATEGIES, Knowledge, Strategy
from pipeline.forecast.calendar import BINS_PER_DAY
from pipeline.forecast.dependence import Dependence
from pipeline.forecast.dependence_learning import FinishedTrip, learn
from pipeline.forecast.dependence_sample import Runs
from pipeline.moments.statistics import BIN_S, Moments, bin_of
from pipeline.network.model import Network
from pipeline.progress import progress
from pipeline.routing.drives import Drive
from pipeline.routing.policy_cache import Goal, Vertex
from pipeline.routing.queries import Question
from pipeline.routing.road_map import RoadMap
from pipeline.simulation.sampling import SampledTrip
from pipeline.simulation.traffic import Traffic

_MAX_TRIP_S = 6 * 3600
_STEP_S = 60  # between nowcasts
_SAMPLED_BINS = 8 * BINS_PER_DAY  # a week of sampled link times, and the bins near them


@dataclass(frozen=True, eq=False)
class Observed:
    """All that the forecaster may learn from. It is shown only the part before each moment."""

    moments: Moments
    runs: Runs


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One value for each trip. A trip that never arrives takes an infinite time."""

    draw: Floats  # the same for trips that share their traffic
    budget_s: Floats
    meets_incident: Bools  # on the usual fastest route
    promised: Floats
    promised_if_independent: Floats
    travel_time_s: dict[str, Floats]  # by strategy
    dependence: Dependence  # as last learned

    def on_time(self, strategy: str = DUETIME) -> Floats:
        return (self.travel_time_s[strategy] <= self.budget_s).astype(float)


@dataclass
class _Attempt:
    trip: int
    strategy_name: str
    strategy: Strategy
    node: int
    time: float
    promise: Drive
    driven: list[int] = field(default_factory=list)


class Experiment:
    def __init__(
        self,
        network: Network,
        traffic: Traffic,
        observed: Observed,
        zone: tzinfo,
        *,
        predictor: str,
        dependent_links: bool,
        nowcast: bool = True,
    ) -> None:
        self._network, self._traffic, self._observed = network, traffic, observed
        self._road_map = RoadMap(network, zone)
        self._rolling = RollingForecast(network, observed.moments, zone, predictor)
        self._dependent_links = dependent_links
        self._feed = LiveFeed(traffic) if nowcast else None
        self._issued: tuple[int, Knowledge] | None = None
        self._dependence = Dependence.independent()
        self._finished: list[tuple[float, FinishedTrip]] = []

    def with_budgets(self, trips: Sequence[SampledTrip], late_share: float) -> list[SampledTrip]:
        """Budgets that the usual fastest route misses so often, by the first trip's profiles."""
        usual = self._known(min(trip.depart for trip in trips)).usual
        return yardsticks.with_budgets(trips, usual, self._traffic, late_share)

    def run(
        self, trips: Sequence[SampledTrip], strategies: Sequence[str], *, hindsight: bool = False
    ) -> Outcomes:
        """Dependence is learned as the router learns it, from trips that have already arrived."""
        promises, incidents = np.zeros((2, len(trips))), np.zeros(len(trips), bool)
        seconds = {name: np.full(len(trips), np.inf) for name in strategies}
        waiting = sorted(range(len(trips)), key=lambda index: -trips[index].depart)
        vehicles: list[_Attempt] = []
        with progress("Driving trips", len(trips)) as advance:
            while waiting or vehicles:
                first = min(
                    [one.time for one in vehicles] + [trips[i].depart for i in waiting[-1:]]
                )
                start = first // _STEP_S * _STEP_S
                known, end = self._known(start), start + _STEP_S
                while waiting and (trip := trips[waiting[-1]]).depart < end:
                    index = waiting.pop()
                    question = Question.between(known.live, *self._node_ids(trip), trip.depart)
                    promise = question.guidance(trip.deadline)
                    promises[:, index] = (
                        promise.on_time_probability,
                        promise.independent_probability,
                    )
                    drive = yardsticks.usual_drive(known.usual, self._traffic, index, trip)
                    incidents[index] = yardsticks.meets_incident(*drive)
                    vehicles += [
                        _Attempt(
                            index, name, STRATEGIES[name](), trip.origin, trip.depart, promise.drive
                        )
                        for name in strategies
                    ]
                    advance(1)
                vehicles = [
                    one
                    for one in vehicles
                    if self._drive(one, trips[one.trip], known, end, seconds)
                ]
        if hindsight:
            best_s = partial(yardsticks.hindsight_s, self._road_map, self._traffic)
            seconds[yardsticks.HINDSIGHT] = np.array(list(starmap(best_s, enumerate(trips))))
        depart, budget_s = np.array([(trip.depart, trip.budget_s) for trip in trips]).T
        hour = depart // 3600
        return Outcomes(
            hour, budget_s, incidents, promises[0], promises[1], seconds, self._dependence
        )

    def _known(self, now: float) -> Knowledge:
        if self._issued is None or self._issued[0] != bin_of(now):
            self._issued = bin_of(now), self._issue(bin_of(now))
        known = self._issued[1]
        return known.with_nowcast(self._feed.sightings(now), now) if self._feed else known

    def _issue(self, end_bin: int) -> Knowledge:
        self._learn(end_bin * BIN_S)
        known = Knowledge.of(self._road_map, self._rolling.issue(end_bin), self._dependence)
        return known if self._dependent_links else known._replace(live=known.forecast)

    def _node_ids(self, trip: SampledTrip) -> tuple[str, str]:
        return self._network.node_ids[trip.origin], self._network.node_ids[trip.destination]

    def _learn(self, until: float) -> None:
        if self._dependent_links:
            self._finished.sort(key=lambda one: one[0])
            trips = [trip for arrived, trip in self._finished if arrived < until]
            moments = self._observed.moments.between(bin_of(until) - _SAMPLED_BINS, bin_of(until))
            self._dependence = learn(self._observed.runs.sample(until), moments, trips)

    def _drive(
        self,
        vehicle: _Attempt,
        trip: SampledTrip,
        known: Knowledge,
        end: float,
        seconds: dict[str, Floats],
    ) -> bool:
        """Up to `end`. Returns whether it is still under way."""
        goal = Goal(trip.destination, trip.deadline)
        while vehicle.node != trip.destination:
            if vehicle.time >= end:
                return vehicle.time < trip.deadline + _MAX_TRIP_S
            vertex = Vertex(vehicle.node, vehicle.time, vehicle.driven)
            if not (route := vehicle.strategy.route(known, goal, vertex)):
                return False
            segment = route[0]
            vehicle.time += yardsticks.crossing_s(
                self._traffic, vehicle.trip, segment, vehicle.time
            )
            vehicle.node = int(self._network.to_node[segment])
            vehicle.driven.append(segment)
        seconds[vehicle.strategy_name][vehicle.trip] = took_s = vehicle.time - trip.depart
        if vehicle.strategy_name == DUETIME:
            mean_s, std_s = vehicle.promise.mean_s, vehicle.promise.std_s
            self._finished.append((vehicle.time, FinishedTrip(took_s, float(mean_s.sum()), std_s)))
        return False
