"""Compiling ahead of the first real trip."""

from solver.compiling import compile_stages
from solver.conditions import Closure, Conditions
from solver.fixed import best_fixed_route
from solver.graph import Graph
from solver.policy import solve
from solver.times import TravelTimes


def warm_up(*, fixed_routes: bool = False) -> None:
    """Compile the kernels, or load them from the cache on disk, so that no later call has to."""
    stages = [stage for stage in STAGES if fixed_routes or stage != "fixed routes"]
    compile_stages(stages)
    for stage in stages:
        STAGES[stage]()


def _two_roads() -> Conditions:
    return Conditions(Graph(3, [0, 1], [1, 2]), TravelTimes.constant([60, 60], [10, 10]))


def _trips() -> None:
    conditions = _two_roads()
    conditions.times.at([0], 0.0)
    for deadline in (120.0, 600.0):
        solve(conditions, 0, 2, 0.0, deadline).advise(1, 60.0, came_by=0)
    conditions.moments_along([0], 0.0)


def _closures() -> None:
    solve(_two_roads().with_closures([Closure(1, end=90.0)]), 0, 2, 0.0, 600.0)


def _fixed_routes() -> None:
    best_fixed_route(_two_roads(), 0, 2, 0.0, 120.0)


# The first call of any kernel compiles all that are new in its stage, and no others.
STAGES = {"trips": _trips, "closures": _closures, "fixed routes": _fixed_routes}
