"""Compiling ahead of the first real trip."""

from solver.budgets import latest_departure
from solver.compiling import compile_all
from solver.conditions import Closure, Conditions
from solver.fixed import best_fixed_route
from solver.graph import Graph
from solver.policy import solve
from solver.shortlist import FEW_SEGMENTS
from solver.signatures import listed
from solver.times import TravelTimes


def warm_up(*, fixed_routes: bool = False) -> None:
    """Compile the kernels, or load them from the cache on disk, so that no later call has to.

    `fixed_routes` changes nothing: any solve may search single routes.
    """
    compile_all(listed("solver"))
    for run in STAGES.values():
        run()


def _two_roads() -> Conditions:
    return Conditions(Graph(3, [0, 1], [1, 2]), TravelTimes.constant([60, 60], [10, 10]))


def _trips() -> None:
    conditions = _two_roads()
    conditions.times.at([0], 0.0)
    for deadline in (120.0, 600.0):
        solve(conditions, 0, 2, 0.0, deadline).advise(1, 60.0, came_by=0)
    conditions.moments_along([0], 0.0)


def _large_maps() -> None:
    nodes = range(FEW_SEGMENTS + 2)
    times = TravelTimes.constant([60] * len(nodes[1:]), [10] * len(nodes[1:]))
    solve(Conditions(Graph(len(nodes), nodes[:-1], nodes[1:]), times), 0, 2, 0.0, 120.0)


def _closures() -> None:
    solve(_two_roads().with_closures([Closure(1, end=90.0)]), 0, 2, 0.0, 600.0)


def _banned_turns() -> None:
    solve(Conditions(Graph(3, [0, 1], [1, 2], [(0, 1)]), _two_roads().times), 0, 2, 0.0, 600.0)


def _single_routes() -> None:
    best_fixed_route(_two_roads(), 0, 2, 0.0, 120.0)


def _departures() -> None:
    latest_departure(_two_roads(), 0, 2, 120.0, 0.5)


# The first call of any kernel compiles all that are new in its stage, and no others.
STAGES = {
    "trips": _trips,
    "large maps": _large_maps,
    "closures": _closures,
    "banned turns": _banned_turns,
    "single routes": _single_routes,
    "departures": _departures,
}
