"""Ways of guiding a vehicle, for the routing experiment."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol, Self

from pipeline.forecast.dependence import Dependence
from pipeline.forecast.network_forecast import NetworkForecast
from pipeline.moments.sightings import Sightings
from pipeline.routing.drives import Drive
from pipeline.routing.policies import AT_EVERY_VERTEX, Policies, Schedule
from pipeline.routing.policy_cache import Goal, PolicyCache, Vertex
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from solver import fastest_route


class Knowledge(NamedTuple):
    """What a strategy may go by, at one moment."""

    usual: Snapshot  # profiles alone
    forecast: Snapshot  # the paper's: closed bins, and independent segments
    live: Snapshot  # all that a router knows

    @classmethod
    def of(cls, road_map: RoadMap, forecast: NetworkForecast, dependence: Dependence) -> Self:
        paper = Snapshot(road_map, forecast, independent_links=True)
        live = paper.revised(dependence=dependence, independent_links=False)
        return cls(Snapshot(road_map, forecast.usual()), paper, live)

    def with_nowcast(self, seen: Sightings, now: float) -> Self:
        return self._replace(live=self.live.revised(nowcast=self.live.nowcast_from(seen, now)))


KnowledgeField = Literal["usual", "forecast", "live"]


class Strategy(Protocol):
    """Guides one vehicle."""

    def route(self, known: Knowledge, goal: Goal, vertex: Vertex) -> list[int]:
        """Asked at every vertex. Empty if there is no way on."""


def fastest_drive(snapshot: Snapshot, goal: Goal, vertex: Vertex) -> Drive:
    roads = snapshot.conditions(vertex.time)
    conditions, origin, destination = roads.between(vertex.at, goal.destination)
    _, came_by = roads.locate(origin, vertex.driven)
    route = fastest_route(conditions, origin, destination, vertex.time, came_by=came_by)
    return Drive.of(conditions, route.segments if route else (), vertex.time)


class Fastest:
    def __init__(self, goes_by: KnowledgeField, *, reroutes: bool) -> None:
        self._goes_by, self._reroutes = goes_by, reroutes
        self._route: list[int] = []

    def route(self, known: Knowledge, goal: Goal, vertex: Vertex) -> list[int]:
        if self._reroutes or not vertex.driven:
            snapshot = getattr(known, self._goes_by)
            self._route = fastest_drive(snapshot, goal, vertex).segments.tolist()
        else:
            self._route = self._route[1:]
        return self._route


class MostReliable:
    """As the router guides it."""

    def __init__(self, goes_by: KnowledgeField, schedule: Schedule) -> None:
        self._goes_by, self._schedule = goes_by, schedule
        self._policies: Policies | None = None

    def route(self, known: Knowledge, goal: Goal, vertex: Vertex) -> list[int]:
        snapshot = getattr(known, self._goes_by)
        if self._policies is None:
            self._policies = Policies(
                snapshot, cache=PolicyCache(0, idle_s=math.inf), schedule=self._schedule
            )
        self._policies.take_up(snapshot)
        return self._policies.advise("", goal, vertex, estimated=False).drive.segments.tolist()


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
