"""Ways of guiding a vehicle, for the routing experiment."""

from collections.abc import Callable, Sequence
from typing import Protocol

from solver import Conditions, Navigator, fastest_route


class Strategy(Protocol):
    def next_segment(
        self, conditions: Conditions, node: int, time: float, driven: Sequence[int]
    ) -> int | None:
        """None if there is no way on."""


class Fastest:
    def __init__(self, destination: int, *, reroutes: bool) -> None:
        self._destination, self._reroutes = destination, reroutes
        self._route: list[int] = []

    def next_segment(
        self, conditions: Conditions, node: int, time: float, driven: Sequence[int]
    ) -> int | None:
        if self._reroutes or not driven:
            came_by = driven[-1] if driven else None
            route = fastest_route(conditions, node, self._destination, time, came_by=came_by)
            self._route = list(route.segments) if route else []
        return self._route.pop(0) if self._route else None


class MostReliable:
    def __init__(self, destination: int, deadline: float, *, every_s: float | None = None) -> None:
        self._navigator = Navigator(destination, deadline, every_s=every_s)

    def next_segment(
        self, conditions: Conditions, node: int, time: float, driven: Sequence[int]
    ) -> int | None:
        came_by = driven[-1] if driven else None
        return self._navigator.advise(
            conditions, node, time, came_by=came_by, visited=driven
        ).next_segment


SOLVED_ONCE, EVERY_VERTEX = "(c) SOTA, solved once", "(f) SOTA, at every vertex"
# Each makes a strategy from a destination and a deadline.
STRATEGIES: dict[str, Callable[[int, float], Strategy]] = {
    "(a) fastest, fixed": lambda to, _: Fastest(to, reroutes=False),
    "(b) fastest, re-routed": lambda to, _: Fastest(to, reroutes=True),
    SOLVED_ONCE: lambda to, by: MostReliable(to, by, every_s=float("inf")),
    "(d) SOTA, every 10 min": lambda to, by: MostReliable(to, by, every_s=600),
    "(e) SOTA, every 5 min": lambda to, by: MostReliable(to, by, every_s=300),
    EVERY_VERTEX: MostReliable,
}
