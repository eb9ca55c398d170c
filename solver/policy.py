"""Solving a trip, and asking the resulting policy which way to go."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.compiled import Records
from solver.conditions import Conditions
from solver.corridor import U_TURN_WORTH
from solver.lookup import first_turns, follow
from solver.planning import Plan, TripProblem, plan_along, plan_trip
from solver.roads import U_TURN_COST_S, nodes_along
from solver.spots import LEAVING

MAX_BUDGET_S = 6 * 3600.0

# Near the destination the answer sharpens. Past this change in one step, it is solved afresh.
_SHARP = 0.12
# A route chosen by mean times is chosen again once the vehicle is this far from its schedule.
_DRIFT_S = 300.0


class BudgetError(ValueError):
    """The deadline is more than MAX_BUDGET_S away."""


@dataclass(frozen=True, slots=True)
class Advice:
    """Which way to go. `route` is the likeliest way from here, and `expected_s` its mean time."""

    status: Literal["en_route", "late", "arrived", "unreachable"]
    next_segment: int | None
    on_time_probability: float
    expected_s: float | None
    route: tuple[int, ...]


_UNREACHABLE = Advice("unreachable", None, 0.0, None, ())


def checked_problem(
    conditions: Conditions,
    origin: int,
    destination: int,
    depart: float,
    deadline: float,
    came_by: int | None,
) -> TripProblem:
    conditions.check_place(origin, came_by)
    conditions.check_place(destination)
    if not (math.isfinite(depart) and math.isfinite(deadline)):
        raise ValueError("the departure and the deadline must be finite")
    if deadline - depart > MAX_BUDGET_S + 1e-3:
        raise BudgetError(
            f"a budget of {deadline - depart:,.0f} s is past the limit of {MAX_BUDGET_S:,.0f} s"
        )
    before = -1 if came_by is None else int(came_by)
    return TripProblem(int(origin), int(destination), float(depart), float(deadline), before)


def solve(
    conditions: Conditions,
    origin: int,
    destination: int,
    depart: float,
    deadline: float,
    *,
    came_by: int | None = None,
) -> "Policy":
    """The policy with the best chance of reaching `destination` by `deadline`.

    `came_by` is the segment by which the vehicle reached `origin`, for turn bans and U-turns.
    """
    trip = checked_problem(conditions, origin, destination, depart, deadline, came_by)
    return Policy(conditions, trip, None if origin == destination else plan_trip(conditions, trip))


class Policy:
    """The answer for each node and time that a vehicle may meet while it follows the advice.

    Made by `solve`. Threads may share one.
    """

    def __init__(self, conditions: Conditions, trip: TripProblem, plan: Plan | None) -> None:
        self.conditions, self._trip, self._plan = conditions, trip, plan
        # `covers` and then `advise` ask the same question.
        self._latest: tuple[TripProblem, Advice | None] | None = None
        start = self._look_up(trip)
        self._due = trip.depart + (start.expected_s or 0.0) if start else trip.depart

    @property
    def nbytes(self) -> int:
        """Memory held, apart from the conditions."""
        if self._plan is None:
            return 0
        table = self._plan.table
        return table.legs.nbytes + table.turns.nbytes + table.grids.nbytes + table.exits.nbytes

    @property
    def fastest_route(self) -> tuple[int, ...]:
        """From where it was solved."""
        return self.conditions.named(self._plan.fastest) if self._plan else ()

    def along(
        self, route: Sequence[int], node: int, time: float, came_by: int | None
    ) -> "Policy | None":
        """A policy that keeps to what is left of `route` at `node`, if that is open and legal."""
        conditions, rest = self.conditions, self._rest_of_trip(node, time, came_by)
        starts, ends = nodes_along(conditions.roads, conditions.checked_route(route))
        if node not in starts or ends[-1] != rest.destination:
            return None
        left = route[len(route) - 1 - starts[::-1].tolist().index(node) :]
        plan = plan_along(conditions.roads, conditions.traced(left, came_by), rest)
        if plan and self._plan:
            plan = plan._replace(fastest=self._plan.fastest)
        return plan and Policy(conditions, rest, plan)

    def covers(self, node: int, time: float, came_by: int | None = None) -> bool:
        """Whether the policy holds the answer that solving again would give."""
        return self.look_up(node, time, came_by) is not None

    def look_up(self, node: int, time: float, came_by: int | None = None) -> Advice | None:
        """The advice, if the policy covers the vehicle. It never solves."""
        return self._look_up(self._rest_of_trip(node, time, came_by))

    def advise(
        self, node: int, time: float, *, came_by: int | None = None, visited: Sequence[int] = ()
    ) -> Advice:
        """Advice for a vehicle at `node`, which has driven the segments `visited`.

        Where the policy does not cover the vehicle, this solves again, and takes that long.
        """
        policy = self.onward(node, time, came_by, visited)
        return policy._look_up(self._rest_of_trip(node, time, came_by)) or _UNREACHABLE

    def onward(
        self, node: int, time: float, came_by: int | None, visited: Sequence[int]
    ) -> "Policy":
        """This policy if it serves the vehicle, or else a new one that does."""
        rest = self._rest_of_trip(node, time, came_by)
        policy = self if self._look_up(rest) else _solved(self.conditions, rest)
        advice = policy._look_up(rest) or _UNREACHABLE
        driven = avoidable(self.conditions, visited)
        if set(advice.route).isdisjoint(driven):
            return policy
        # A segment is driven twice only if no other way serves, and again only if there is none.
        fresh = _solved(self.conditions.without(driven), rest)
        if _serves(fresh._look_up(rest), advice):
            return fresh
        worn = {segment for segment, times in Counter(driven).items() if times > 1}
        if worn.isdisjoint(advice.route):
            return policy
        fresh = _solved(self.conditions.without(worn), rest)
        return policy if fresh._plan is None else fresh

    def _rest_of_trip(self, node: int, time: float, came_by: int | None) -> TripProblem:
        trip = self._trip
        return checked_problem(
            self.conditions, node, trip.destination, time, trip.deadline, came_by
        )

    def _look_up(self, rest: TripProblem) -> Advice | None:
        latest = self._latest
        if latest is None or latest[0] != rest:
            self._latest = latest = (rest, self._read(rest))
        return latest[1]

    def _read(self, rest: TripProblem) -> Advice | None:
        """None where the policy does not cover the vehicle."""
        plan, roads, time = self._plan, self.conditions.roads, rest.depart
        if rest.origin == rest.destination:
            return Advice("arrived", None, float(time <= rest.deadline), 0.0, ())
        at_start = rest == self._trip
        if plan is None:
            return _UNREACHABLE if at_start else None
        legs = plan.table.legs
        turns = first_turns(roads, legs, rest.origin, rest.came_by)
        if not (at_start or _planned_for(self.conditions, legs, turns, rest)):
            return None
        route, probability, mean_s, change = follow(roads, plan.table, turns, time, 0.0)
        if not len(route):
            return _UNREACHABLE if at_start else None
        if not at_start and (
            change > _SHARP
            or probability < plan.least_probability
            or abs(time + mean_s - self._due) > _DRIFT_S
        ):
            return None
        if at_start and plan.certain:
            probability = 1.0
        segments = self.conditions.named(route)
        return Advice(
            "en_route" if probability else "late", segments[0], probability, mean_s, segments
        )


def avoidable(conditions: Conditions, visited: Sequence[int]) -> Sequence[int]:
    """The segments already driven, apart from spare ones and those of the destination."""
    count, needed = conditions.graph.segment_count, dict(conditions.destination_spots)
    return [segment for segment in visited if segment < count and segment not in needed]


def _planned_for(conditions: Conditions, legs: Records, turns: Records, rest: TripProblem) -> bool:
    """Whether the vehicle came by a leg of the table, and no sooner than was thought possible."""
    if not len(turns) or rest.depart < legs["entry_from"][turns["leg"][0]]:
        return False
    if rest.came_by < 0 or np.count_nonzero(legs["segment"] == rest.came_by):
        return True
    # A vehicle reports the real segment on which it set out.
    first_parts = enumerate(conditions.origin_spots, conditions.graph.segment_count + LEAVING)
    return any(
        spot.segment == rest.came_by and part in legs["segment"] for part, spot in first_parts
    )


def _solved(conditions: Conditions, trip: TripProblem) -> Policy:
    return Policy(conditions, trip, plan_trip(conditions, trip))


def _serves(other: Advice | None, best: Advice) -> bool:
    """Whether another way is as good, by the measure that decides against a U-turn."""
    return (
        other is not None
        and other.expected_s is not None
        and other.on_time_probability >= best.on_time_probability * U_TURN_WORTH
        and other.expected_s <= (best.expected_s or 0.0) + U_TURN_COST_S
    )
