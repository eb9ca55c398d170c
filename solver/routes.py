"""Single routes, for a vehicle that keeps to the way that it was given."""

from collections.abc import Sequence
from dataclasses import dataclass

from solver.conditions import Conditions
from solver.planning import fits_exactly, solve_along
from solver.policy import checked_problem
from solver.roads import nodes_along
from solver.search import fastest_course, measure


@dataclass(frozen=True, slots=True)
class Route:
    """Segments in driving order, with the mean and standard deviation of their total time."""

    segments: tuple[int, ...]
    expected_s: float
    std_s: float


def fastest_route(
    conditions: Conditions,
    origin: int,
    destination: int,
    depart: float,
    *,
    came_by: int | None = None,
) -> Route | None:
    """The route that is fastest on average, or None if there is no way."""
    trip = checked_problem(conditions, origin, destination, depart, depart, came_by)
    if origin == destination:
        return Route((), 0.0, 0.0)
    course = fastest_course(conditions, *trip.outset)
    if course is None:
        return None
    return Route(conditions.named(course.segments), course.mean_s, course.std_s)


def route_probability(
    conditions: Conditions, segments: Sequence[int], depart: float, deadline: float
) -> float:
    """The chance that a vehicle which drives exactly `segments` is on time.

    Meeting a closure counts as failure, and a route with a banned turn has no chance.
    """
    route = conditions.checked_route(segments)
    if not len(route):
        return float(depart <= deadline)
    starts, ends = nodes_along(conditions.roads, route)
    if (ends[:-1] != starts[1:]).any():
        raise ValueError("each segment of a route must begin where the one before it ends")
    trip = checked_problem(conditions, starts[0], ends[-1], depart, deadline, None)
    course = measure(conditions.roads, conditions.traced(route), trip.depart, -1)
    if course.banned:
        return 0.0
    if course.std_s == 0:
        return float(not course.closed and fits_exactly(course, trip))
    return solve_along(conditions.roads, course, trip).probability
