"""How much work a trip gets: which corridor, how fine a step, and when to try again."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from solver.bounds import Limits, limits_for
from solver.circles import first_circle
from solver.compiled import Floats, Ints, Records, brief_kernel
from solver.conditions import Conditions
from solver.corridor import Corridor, corridor_along, corridor_around
from solver.lookup import NO_REAL_CHANCE, first_turns, follow, keep_used
from solver.roads import Roads
from solver.route_search import RouteSearch
from solver.search import Course, fastest_course, measure
from solver.shortlist import Scope, Shortlist, shortlisted
from solver.table import ValueTable, fill_table

# If the fastest route is this likely to be on time, no other is looked for.
_SURE = 0.9997
_STILL_SURE = 0.999
_NEARLY_SURE = 0.995
_HOLDS_UP = 0.5
_USUAL_SPARE = 3.0  # deviations

_STEPS_PER_DEVIATION = 10
# A step is too coarse if the probability changes by more than this in one.
_SMOOTH = 0.05
_FINEST_STEP_S = 1e-3
_MAX_STEPS = 200_000
# (cells, multiplications): work too slight to be worth saving, and the most that a table may take.
_SLIGHT_WORK = (1e4, 1e6)
_MOST_WORK = (4e6, 1e9)

# The most that time to spare adds to a value, and so the most chance that is traded for speed.
_BONUS = 2e-3
_MAX_CIRCLES_CUT = 4
_MAX_ROUTE_STEPS = 4000
_LUCKS = (0.0, 1.5, -1.5)
# Moments are kept in single precision, so a sum of fixed times is only this exact.
_ROUNDING = 1e-7


class TripProblem(NamedTuple):
    origin: int
    destination: int
    depart: float
    deadline: float
    came_by: int  # -1 for a vehicle that starts here

    @property
    def outset(self) -> tuple[int, int, float, int]:
        """All but the deadline, as a search takes it."""
        return self.origin, self.destination, self.depart, self.came_by


class Plan(NamedTuple):
    table: ValueTable
    least_probability: float  # under this, a better way may lie outside the table
    fastest: Ints  # the route that is fastest on average
    certain: bool = False  # every time on the route is fixed, and they add up in time


class Solution(NamedTuple):
    """A filled table, and what it says of the trip's start."""

    table: ValueTable
    entries: Floats
    turns: Records
    probability: float


def plan_trip(conditions: Conditions, trip: TripProblem) -> Plan | None:
    """None if the destination cannot be reached."""
    roads = conditions.roads
    course = fastest_course(conditions, *trip.outset)
    if course is None:
        return _plan_past_closures(conditions, trip)
    if course.mean_s + 3 * course.std_s <= trip.deadline - trip.depart:
        along = solve_along(roads, course, trip)
        if along.probability >= _SURE:
            return Plan(along.table, _STILL_SURE, course.segments)
    solution = _solve_on_shortlist(conditions, course, trip)
    if solution.probability < _SURE:
        # No grid can tell "exactly on time" from "just late", so fixed times are added up instead.
        fixed = fastest_course(conditions, *trip.outset, fixed_times_only=True)
        if fixed is not None and fits_exactly(fixed, trip):
            return Plan(
                solve_along(roads, fixed, trip).table, _STILL_SURE, fixed.segments, certain=True
            )
    return _kept(solution, course)


def plan_along(roads: Roads, route: Ints, trip: TripProblem) -> Plan | None:
    """For a vehicle that keeps to a route while its chance holds up. None if that is shut."""
    course = measure(roads, route, trip.depart, trip.came_by)
    if course.banned or course.closed:
        return None
    along = solve_along(roads, course, trip)
    return Plan(along.table, _HOLDS_UP * along.probability, route)


def shortlist_around(
    roads: Roads, course: Course, trip: TripProblem, leeway_s: float = 0.0
) -> Shortlist:
    """It serves this trip, and others with up to a few deviations of time to spare."""
    spread_s = spread_of(course)
    spare_s = max(trip.deadline - trip.depart - course.mean_s, _USUAL_SPARE * spread_s)
    scope = Scope(trip.depart, max(course.mean_s, spread_s), spread_s, spare_s, leeway_s)
    listed = shortlisted(roads, course.segments, course.arrivals, trip.came_by, scope)
    return Shortlist(listed, (trip.origin, trip.destination, trip.came_by), scope)


def _solve_on_shortlist(conditions: Conditions, course: Course, trip: TripProblem) -> Solution:
    if given := conditions.shortlist_for(*trip.outset):
        is_listed = not len(given.roads.listed) or given.roads.listed[course.segments].all()
        solution = solve_around(given.roads, course, trip) if is_listed else None
        spare_s = trip.deadline - trip.depart - course.mean_s
        if solution and (spare_s <= given.scope.spare_s or solution.probability >= _NEARLY_SURE):
            return solution
        course = fastest_course(conditions.with_shortlist(None), *trip.outset) or course
    return solve_around(shortlist_around(conditions.roads, course, trip).roads, course, trip)


def _plan_past_closures(conditions: Conditions, trip: TripProblem) -> Plan | None:
    """A road that is closed when the vehicle is due there may be open when it really comes."""
    if not (conditions.closures or conditions.has_timed_bars):
        return None
    course = fastest_course(conditions, *trip.outset, through_closures=True)
    if course is None:
        course = fastest_course(conditions.with_closures(()), *trip.outset)
    if course is None:
        return None
    solution = solve_around(conditions.roads, course, trip)
    return _kept(solution, course) if solution.probability > 0 else None


def _kept(solution: Solution, course: Course) -> Plan:
    table = keep_used(solution.table, solution.entries, solution.turns)
    return Plan(table, NO_REAL_CHANCE if solution.probability > 0 else 0.0, course.segments)


def fits_exactly(course: Course, trip: TripProblem) -> bool:
    """Whether a route of fixed times is on time."""
    return course.mean_s * (1 - _ROUNDING) <= trip.deadline - trip.depart + math.ulp(trip.deadline)


def spread_of(course: Course) -> float:
    """Its deviation, within bounds: heavy tails widen `std_s` far more than they matter."""
    return max(min(course.std_s, 0.15 * course.mean_s), 0.01 * course.mean_s, 0.01)


def _scales(course: Course, trip: TripProblem) -> tuple[Limits, float]:
    """Limits and a step that suit the trip."""
    spread_s = spread_of(course)
    spare_s = trip.deadline - trip.depart - course.mean_s
    step_s = max(spread_s, spare_s / 3) / _STEPS_PER_DEVIATION
    return limits_for(trip.depart, trip.deadline, spread_s), step_s


def solve_along(roads: Roads, course: Course, trip: TripProblem) -> Solution:
    """The table for a vehicle that keeps to one route."""
    limits, step_s = _scales(course, trip)
    corridor = corridor_along(roads, course.segments, limits)
    turns = corridor.turns[:1].copy()
    turns["leg"] = len(corridor.legs) - 1
    return _refined(roads, corridor, turns, limits, step_s, fill_table)


def solve_freely(
    roads: Roads,
    course: Course,
    trip: TripProblem,
    shunned: Sequence[int] = (),
    *,
    one_sweep: bool = False,
) -> Solution:
    """The table for a vehicle that may take any way, even round in circles."""
    limits, step_s = _scales(course, trip)
    spare_s = max(trip.deadline - trip.depart - course.mean_s, 0) + 2 * limits.margin_s
    corridor = corridor_around(roads, course.segments, limits, list(shunned))
    turns = first_turns(roads, corridor.legs, trip.origin, trip.came_by)
    fill = partial(fill_table, bonus_per_s=_BONUS / spare_s, one_sweep=one_sweep)
    return _refined(roads, corridor, turns, limits, step_s, fill)


def solve_around(roads: Roads, course: Course, trip: TripProblem) -> Solution:
    """The table for a vehicle that may take any way, but may not circle to pass the time."""
    free = solve_freely(roads, course, trip)
    if (circle := _likely_circle(roads, free, trip)) < 0:
        return free
    best = _with_circles_cut(roads, course, trip, circle)
    # Cutting may have taken a segment that a plain route needs. The free table bounds them all.
    search = RouteSearch(roads, free.table, free.turns, trip.came_by)
    route, _ = search.run(best.probability + _BONUS, lambda: search.steps > _MAX_ROUTE_STEPS)
    if not len(route):
        return best
    along = solve_along(roads, measure(roads, route, trip.depart, trip.came_by), trip)
    return along if along.probability > best.probability else best


def _with_circles_cut(roads: Roads, course: Course, trip: TripProblem, circle: int) -> Solution:
    shunned: list[int] = []
    while circle not in course.segments and len(shunned) < _MAX_CIRCLES_CUT:
        shunned.append(circle)
        solution = solve_freely(roads, course, trip, shunned)
        if (circle := _likely_circle(roads, solution, trip)) < 0:
            return solution
    # One sweep cannot circle, but its order of legs may rule out the fastest route itself.
    swept = solve_freely(roads, course, trip, shunned, one_sweep=True)
    along = solve_along(roads, course, trip)
    return along if along.probability > swept.probability else swept


def _likely_circle(roads: Roads, solution: Solution, trip: TripProblem) -> int:
    for luck in _LUCKS:
        route = follow(roads, solution.table, solution.turns, trip.depart, luck)[0]
        if (circle := first_circle(roads, route, trip.came_by)) >= 0:
            return circle
    return -1


def _refined(
    roads: Roads,
    corridor: Corridor,
    turns: Records,
    limits: Limits,
    step_s: float,
    fill: Callable[[Roads, Corridor, Limits, float], tuple[ValueTable, Floats]],
) -> Solution:
    """Fill the table, and again with a finer step while the answer is too sharp for the grid."""
    span_s, area_s2 = _extent(corridor.legs)

    def step_for(cells: float, multiplications: float) -> float:
        return max(span_s / cells, math.sqrt(area_s2 / multiplications))

    budget_s = limits.deadline - limits.depart
    finest_s = max(step_for(*_MOST_WORK), budget_s / _MAX_STEPS, _FINEST_STEP_S)
    step_s = max(min(step_s, step_for(*_SLIGHT_WORK)), finest_s)
    while True:
        table, entries = fill(roads, corridor, limits, step_s)
        _, probability, _, change = follow(roads, table, turns, limits.depart, 0.0)
        if change <= _SMOOTH or step_s < 1.5 * finest_s:
            return Solution(table, entries, turns, probability)
        step_s = max(step_s * _SMOOTH / (2 * change), finest_s)


@brief_kernel
def _extent(legs: Records) -> tuple[float, float]:
    """The windows' total length, and the sum of each one's length times that of its weights."""
    span_s, area_s2 = 0.0, 0.0
    for leg in legs:
        window_s = max(leg.exit_until - leg.exit_from, leg.entry_until - leg.entry_from, 0.0)
        span_s += window_s
        area_s2 += window_s * min(10.0 * leg.std_s, window_s)
    return span_s, area_s2
