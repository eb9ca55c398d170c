"""What strategies are measured by: the usual route's luck, and the best that hindsight could do."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.arrays import Floats
from pipeline.evaluation.strategies import fastest_drive
from pipeline.routing.policy_cache import Goal, Vertex
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.simulation.sampling import SampledTrip
from pipeline.simulation.traffic import Traffic

HINDSIGHT = "(j) hindsight"
# A segment has an incident if it takes so many times its usual time, and so much longer.
_INCIDENT_RATIO, _INCIDENT_S = 2.0, 120.0


def crossing_s(traffic: Traffic, trip: int, segment: int, time: float) -> float:
    return max(traffic.travel_time(segment, time, f"trip {trip}"), 0.001)


def usual_drive(
    usual: Snapshot, traffic: Traffic, index: int, trip: SampledTrip
) -> tuple[Floats, Floats]:
    """For each segment of the usual fastest route: its usual time, and the time that it takes."""
    goal, vertex = Goal(trip.destination, trip.deadline), Vertex(trip.origin, trip.depart)
    drive, took_s = fastest_drive(usual, goal, vertex), list[float]()
    for segment in drive.segments.tolist():
        took_s.append(crossing_s(traffic, index, segment, trip.depart + sum(took_s)))
    return drive.mean_s, np.array(took_s)


def meets_incident(usual_s: Floats, took_s: Floats) -> bool:
    return bool((took_s > np.maximum(_INCIDENT_RATIO * usual_s, usual_s + _INCIDENT_S)).any())


def with_budgets(
    trips: Sequence[SampledTrip], usual: Snapshot, traffic: Traffic, late_share: float
) -> list[SampledTrip]:
    """Each budget is the same multiple of the trip's usual time: one that so many trips miss."""
    drives = [usual_drive(usual, traffic, index, trip) for index, trip in enumerate(trips)]
    usual_s, took_s = np.array([[one.sum() for one in drive] for drive in drives]).T
    ratio = np.quantile(took_s / np.maximum(usual_s, 1.0), 1 - late_share)
    budgets_s = np.ceil(ratio * np.maximum(usual_s, 1.0)).tolist()
    return [replace(trip, budget_s=one) for trip, one in zip(trips, budgets_s, strict=True)]


def hindsight_s(road_map: RoadMap, traffic: Traffic, index: int, trip: SampledTrip) -> float:
    """By the first arrival at each node, knowing every time in advance. It ignores turn bans."""
    waiting, reached = [(trip.depart, trip.origin)], set()
    while waiting:
        time, node = heapq.heappop(waiting)
        if node == trip.destination:
            return time - trip.depart
        for segment in () if node in reached else road_map.segments_from(node):
            if (onto := int(road_map.network.to_node[segment])) not in reached:
                heapq.heappush(waiting, (time + crossing_s(traffic, index, segment, time), onto))
        reached.add(node)
    return math.inf
