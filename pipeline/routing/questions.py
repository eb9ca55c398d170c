"""What a dispatcher asks of one trip, answered in users' ids and with link dependence."""

import math
import time
from dataclasses import dataclass
from itertools import accumulate

import msgspec

import solver
from pipeline.forecast.dependence import Dependence
from pipeline.network.model import Network
from pipeline.routing.decisions import decision_from, route_moments, with_dependence
from schemas.messages import Decision
from solver import Conditions, Route


class RouteChoice(msgspec.Struct):
    """A route that is driven as it stands, and its own chance."""

    route: list[str]
    expected_s: float
    on_time_probability: float


@dataclass(frozen=True)
class Question:
    network: Network
    conditions: Conditions
    dependence: Dependence
    origin: int
    destination: int
    depart: float

    def decision(self, deadline: float, trip_id: str = "route") -> Decision:
        """The first decision of the most reliable policy."""
        started = time.perf_counter()
        advice = self._advice(self.depart, deadline)
        decision = decision_from(
            self.network,
            advice,
            trip_id=trip_id,
            seq=0,
            time=self.depart,
            node=self.origin,
            deadline=deadline,
            solve_ms=(time.perf_counter() - started) * 1000,
        )
        decision.links = self.dependence.links
        return decision

    def fastest(self, deadline: float) -> RouteChoice | None:
        """The route that is fastest on average."""
        return self._choice(solver.fastest_route(*self._trip), deadline)

    def best_fixed(self, deadline: float) -> RouteChoice | None:
        """The most reliable route for a driver who cannot be re-routed."""
        return self._choice(solver.best_fixed_route(*self._trip, deadline), deadline)

    def curve(self) -> list[tuple[float, float]]:
        """(budget_s, probability) pairs, over all the budgets that are in doubt."""
        points = solver.on_time_curve(*self._trip, model=self._chance)
        # The correction can dip where the best route changes, but more time never hurts.
        chances = accumulate((probability for _, probability in points), max)
        return list(zip((budget_s for budget_s, _ in points), chances, strict=True))

    def least_budget(self, probability: float) -> float | None:
        return solver.least_budget(*self._trip, probability, model=self._chance)

    def latest_departure(
        self, deadline: float, probability: float, *, not_before: float = -math.inf
    ) -> float | None:
        ends = self.conditions, self.origin, self.destination
        return solver.latest_departure(
            *ends, deadline, probability, not_before=not_before, model=self._chance
        )

    @property
    def _trip(self) -> tuple[Conditions, int, int, float]:
        return self.conditions, self.origin, self.destination, self.depart

    def _advice(self, depart: float, deadline: float) -> solver.Advice:
        policy = solver.solve(self.conditions, self.origin, self.destination, depart, deadline)
        advice = policy.advise(self.origin, depart)
        return with_dependence(advice, self.conditions, self.dependence, depart, deadline)

    def _chance(self, depart: float, deadline: float) -> float:
        return self._advice(depart, deadline).on_time_probability

    def _choice(self, route: Route | None, deadline: float) -> RouteChoice | None:
        if route is None:
            return None
        independent = solver.route_probability(
            self.conditions, route.segments, self.depart, deadline
        )
        moments = route_moments(self.conditions, route.segments, self.depart)
        probability = self.dependence.on_time_probability(
            independent, *moments, deadline - self.depart
        )
        ids = [self.network.segment_ids[segment] for segment in route.segments]
        return RouteChoice(ids, round(route.expected_s, 3), round(probability, 4))
