"""What a dispatcher asks of one trip. Commands, Python, the HTTP API and experiments come here."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Self

import msgspec

import solver
from pipeline.network.places import Ends
from pipeline.routing.choice import weighed
from pipeline.routing.decisions import Guidance, fastest_advice, guidance_from
from pipeline.routing.directions import line_of, streets_of
from pipeline.routing.drives import GUIDED, Drive, Driver
from pipeline.routing.estimates import Estimate
from pipeline.routing.snapshot import Snapshot
from schemas.messages import Decision, Place, RouteLine
from solver import MAX_BUDGET_S, Conditions, Route
from solver.repeating import RepeatedTrip

_QUANTILE_WITHIN = 0.002  # of itself
_MAX_QUANTILE_SOLVES = 6
_SAME_TIMES_S = 6000.0

# Conditions, origin, destination and departure.
_Trip = tuple[Conditions, int, int, float]


class RouteChoice(msgspec.Struct):
    """A route that is never re-decided, and its chance with the question's driver."""

    route: list[str]
    expected_s: float
    on_time_probability: float
    distance_m: float = 0.0
    from_fraction: float = 0.0
    to_fraction: float = 1.0
    streets: list[str] = []
    geometry: RouteLine | None = None


@dataclass(frozen=True)
class Question:
    snapshot: Snapshot
    ends: Ends
    depart: float
    driver: Driver = GUIDED

    @classmethod
    def between(
        cls,
        snapshot: Snapshot,
        origin: Place,
        destination: Place,
        depart: float,
        driver: Driver = GUIDED,
    ) -> Self:
        return cls(
            snapshot,
            snapshot.road_map.locator(driver.vehicle).trip_ends(origin, destination),
            depart,
            driver,
        )

    def guidance(self, deadline: float) -> Guidance:
        """The first advice of the most reliable policy, or for a free driver the fastest route."""
        return self._guidance(self._trip, deadline)

    def decision(self, deadline: float, trip_id: str) -> Decision:
        return self.guidance(deadline).first_decision(trip_id, 0, self.ends)

    @cached_property
    def fastest_drive(self) -> Drive | None:
        """The route that is fastest on average."""
        route = self._fastest_route
        return None if route is None else Drive.of(self._trip[0], route.segments, self.depart)

    def notices(self) -> list[str]:
        """What was moved and assumed, for answers that hold no decision."""
        moves, drive = [end.notice for end in self.ends if end.notice], self.fastest_drive
        return (
            [*moves, *Estimate.of(self.snapshot, drive, self.driver).notices()] if drive else moves
        )

    def fastest(self, deadline: float) -> RouteChoice | None:
        return self._choice(self._fastest_route, deadline)

    def best_fixed(self, deadline: float) -> RouteChoice | None:
        """The most reliable route for a driver who cannot be re-routed."""
        return self._choice(solver.best_fixed_route(*self._trip, deadline), deadline)

    def curve(self) -> list[tuple[float, float]]:
        """(budget_s, probability) pairs, over all the budgets that are in doubt."""
        points = solver.on_time_curve(*self._quick_trip, model=self._chance)
        # The correction can dip where the best route changes, but more time never hurts.
        chances = accumulate((probability for _, probability in points), max)
        return list(zip((budget_s for budget_s, _ in points), chances, strict=True))

    def least_budget(self, probability: float) -> float | None:
        return solver.least_budget(*self._quick_trip, probability, model=self._chance)

    def latest_departure(
        self, deadline: float, probability: float, *, not_before: float = -math.inf
    ) -> float | None:
        """However far off the deadline is."""
        # Travel times take long to lay out, and those of one moment serve the next two hours.
        first = max(not_before, deadline - _SAME_TIMES_S)
        conditions, origin, destination, _ = replace(self, depart=first)._trip
        repeated = RepeatedTrip(conditions, origin, destination, departure_varies=True)

        def chance(depart: float, deadline: float) -> float:
            if depart < first:
                return replace(self, depart=depart).guidance(deadline).on_time_probability
            trip = repeated.conditions(depart), origin, destination, depart
            return self._guidance(trip, deadline).on_time_probability

        return solver.latest_departure(
            conditions,
            origin,
            destination,
            deadline,
            probability,
            not_before=not_before,
            model=chance,
        )

    def guided_quantile_s(self, probability: float, guess_s: float) -> float:
        """Much as `least_budget`, in a few solves: each one's route tells how far off it was."""
        for _ in range(_MAX_QUANTILE_SOLVES):
            if guess_s > MAX_BUDGET_S:
                break
            guidance = self._guidance(self._quick_trip, self.depart + guess_s)
            if (estimate := guidance.estimate) is None:
                break
            worth_s = estimate.worth_s(guidance.independent_probability, guess_s)
            step_s = estimate.quantile_s(probability) - worth_s
            guess_s = max(guess_s + step_s, 0.0)
            if abs(step_s) <= _QUANTILE_WITHIN * guess_s:
                break
        return guess_s

    @cached_property
    def _trip(self) -> _Trip:
        origin, destination = self.ends
        return *self.snapshot.conditions(self.depart, self.driver.vehicle).between(
            origin.at, destination.at
        ), self.depart

    @cached_property
    def _fastest_route(self) -> Route | None:
        return solver.fastest_route(*self._trip)

    @cached_property
    def _quick_trip(self) -> _Trip:
        """For solving with many deadlines."""
        conditions, origin, destination, depart = self._trip
        return RepeatedTrip(conditions, origin, destination).conditions(depart), *self._trip[1:]

    def _guidance(self, trip: _Trip, deadline: float) -> Guidance:
        (conditions, origin, _, depart), started = trip, time.perf_counter()
        if self.driver.free:
            advice = fastest_advice(*trip, deadline)
        else:
            policy = solver.solve(*trip, deadline)
            policy = weighed(self.snapshot, self.driver, policy, (origin, depart, None), deadline)
            advice = policy.advise(origin, depart)
        return guidance_from(
            self.snapshot, self.driver, conditions, advice, depart, deadline, started=started
        )

    def _chance(self, _depart: float, deadline: float) -> float:
        return self._guidance(self._quick_trip, deadline).on_time_probability

    def _choice(self, route: Route | None, deadline: float) -> RouteChoice | None:
        if route is None:
            return None
        conditions, network = self._trip[0], self.snapshot.network
        chance = solver.route_probability(conditions, route.segments, self.depart, deadline)
        if not route.segments:
            return RouteChoice([], 0.0, chance)
        drive = Drive.of(conditions, route.segments, self.depart)
        estimate = Estimate.of(self.snapshot, drive, self.driver)
        return RouteChoice(
            drive.segment_ids(network),
            round(estimate.mean_s, 3),
            round(estimate.corrected(chance, deadline - self.depart), 4),
            drive.distance_m(network),
            round(float(drive.from_fraction[0]), 6),
            round(float(drive.to_fraction[-1]), 6),
            streets_of(network, drive),
            line_of(network, drive),
        )
