"""The most reliable single route, for a driver who cannot be re-routed."""

import time
from dataclasses import dataclass

import numpy as np

from solver.conditions import Conditions
from solver.planning import shortlist_around, solve_freely
from solver.policy import checked_problem, solve
from solver.route_search import RouteSearch
from solver.routes import Route, route_probability
from solver.search import fastest_course, measure

_GOOD_ENOUGH = 0.999


@dataclass(frozen=True, slots=True)
class FixedRoute(Route):
    """`proven` is False if time ran out while a better route was still possible."""

    on_time_probability: float
    proven: bool


def best_fixed_route(
    conditions: Conditions,
    origin: int,
    destination: int,
    depart: float,
    deadline: float,
    *,
    came_by: int | None = None,
    max_search_s: float = 0.5,
) -> FixedRoute | None:
    """The best route found in `max_search_s`, or None if there is no way.

    It is never worse than the policy's likeliest route, or than the fastest on average.
    """
    trip, roads = (
        checked_problem(conditions, origin, destination, depart, deadline, came_by),
        conditions.roads,
    )
    policy = solve(conditions, origin, destination, depart, deadline, came_by=came_by)
    advice = policy.advise(origin, depart, came_by=came_by)
    if advice.status == "unreachable":
        return None

    def scored(segments: tuple[int, ...], proven: bool = True) -> FixedRoute:
        course = measure(roads, np.array(segments, np.int32), trip.depart, trip.came_by)
        probability = route_probability(conditions, segments, depart, deadline)
        return FixedRoute(
            conditions.named(segments), course.mean_s, course.std_s, probability, proven
        )

    likeliest = scored(advice.route)
    if advice.status != "en_route" or likeliest.on_time_probability >= _GOOD_ENOUGH:
        return likeliest
    course = measure(roads, conditions.traced(advice.route, came_by), trip.depart, trip.came_by)
    fastest = fastest_course(conditions.with_shortlist(None), *trip.outset)
    listed = shortlist_around(roads, fastest, trip).roads if fastest else roads
    free = solve_freely(listed, fastest or course, trip)
    search = RouteSearch(roads, free.table, free.turns, trip.came_by)
    give_up_at = time.monotonic() + max_search_s
    found, proven = search.run(0.0, lambda: time.monotonic() >= give_up_at)
    routes = [
        tuple(found.tolist()),
        advice.route,
        conditions.named(fastest.segments) if fastest else (),
    ]
    return max((scored(route, proven) for route in routes if route), key=_standing)


def _standing(route: FixedRoute) -> tuple[float, float]:
    return round(route.on_time_probability, 4), -route.expected_s
