"""Ways of guiding a vehicle, for the routing experiment."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from pipeline.routing.drives import Drive, Driver
from pipeline.routing.policies import AT_EVERY_VERTEX, Policies, Schedule
from pipeline.routing.policy_cache import Goal, PolicyCache, Vertex
from pipeline.routing.snapshot import Snapshot


class Knowledge(NamedTuple):
    """What a strategy may go by, at one moment."""

    usual: Snapshot  # profiles alone
    forecast: Snapshot  # the paper's: closed bins, and independent segments
    live: Snapshot  # all that a router knows


class Strategy(Protocol):
    """Guides one vehicle."""

    def next_segment(self, known: Knowledge, goal: Goal, vertex: Vertex) -> int | None:
        """None if there is no way on."""


def fastest_drive(snapshot: Snapshot, goal: Goal, vertex: Vertex) -> Drive:
    policies, goal = (
        Policies(snapshot, cache=PolicyCache(0)),
        goal._replace(driver=Driver(free=True)),
    )
    return policies.advise("", goal, vertex, estimated=False).drive


class Fastest:
    def __init__(self, goes_by: str, *, reroutes: bool) -> None:
        self._goes_by, self._reroutes = goes_by, reroutes
        self._route: list[int] = []

    def next_segment(self, known: Knowledge, goal: Goal, vertex: Vertex) -> int | None:
        if self._reroutes or not vertex.driven:
            self._route = fastest_drive(
                getattr(known, self._goes_by), goal, vertex
            ).segments.tolist()
        return self._route.pop(0) if self._route else None


class MostReliable:
    """As the router guides it."""

    def __init__(self, goes_by: str, schedule: Schedule) -> None:
        self._goes_by, self._schedule = goes_by, schedule
        self._policies: Policies | None = None

    def next_segment(self, known: Knowledge, goal: Goal, vertex: Vertex) -> int | None:
        snapshot = getattr(known, self._goes_by)
        if self._policies is None:
            self._policies = Policies(
                snapshot, cache=PolicyCache(0, idle_s=math.inf), schedule=self._schedule
            )
        self._policies.take_up(snapshot)
        return self._policies.advise("", goal, vertex, estimated=False).next_segment


SOLVED_ONCE, EVERY_VERTEX = "(c) SOTA, solved once", "(f) SOTA, at every vertex"
USUAL, REROUTED, DUETIME = "(g) usual fastest", "(h) fastest, on the nowcast", "(i) duetime"
STRATEGIES: dict[str, Callable[[], Strategy]] = {
    "(a) fastest, fixed": lambda: Fastest("forecast", reroutes=False),
    "(b) fastest, re-routed": lambda: Fastest("forecast", reroutes=True),
    SOLVED_ONCE: lambda: MostReliable("forecast", Schedule(every_s=math.inf)),
    "(d) SOTA, every 10 min": lambda: MostReliable("forecast", Schedule(every_s=600)),
    "(e) SOTA, every 5 min": lambda: MostReliable("forecast", Schedule(every_s=300)),
    EVERY_VERTEX: lambda: MostReliable("forecast", AT_EVERY_VERTEX),
    USUAL: lambda: Fastest("usual", reroutes=False),
    REROUTED: lambda: Fastest("live", reroutes=True),
    DUETIME: lambda: MostReliable("live", AT_EVERY_VERTEX),
}
