"""Routes with the best chance of arriving on time, in a network whose times are random."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solver.budgets import latest_departure, least_budget, on_time_curve
    from solver.conditions import Closure, Conditions
    from solver.fixed import FixedRoute, best_fixed_route
    from solver.graph import Graph
    from solver.navigator import Navigator
    from solver.policy import MAX_BUDGET_S, Advice, BudgetError, Policy, solve
    from solver.routes import Route, fastest_route, route_probability
    from solver.spots import Spot
    from solver.times import TravelTimes
    from solver.warming import warm_up

__all__ = [
    "MAX_BUDGET_S",
    "Advice",
    "BudgetError",
    "Closure",
    "Conditions",
    "FixedRoute",
    "Graph",
    "Navigator",
    "Policy",
    "Route",
    "Spot",
    "TravelTimes",
    "best_fixed_route",
    "fastest_route",
    "latest_departure",
    "least_budget",
    "on_time_curve",
    "route_probability",
    "solve",
    "warm_up",
]

# Where those are looked for when first asked for. Most need numba, which is slow to import.
_MODULES = "graph spots times conditions policy routes budgets fixed navigator warming"

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module in _MODULES.split() if name in __all__ else ():
            if found := vars(import_module(f"solver.{module}")).get(name):
                return globals().setdefault(name, found)
        raise AttributeError(f"module 'solver' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
