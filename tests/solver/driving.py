"""Vehicles that take random times, and follow either advice or a fixed route."""

from dataclasses import dataclass

import numpy as np

from tests.solver.reference import lognormal_parameters

_LOST_AFTER_SEGMENTS = 2000


@dataclass(frozen=True)
class Drive:
    segments: list[int]
    statuses: list[str]
    end_time: float

    def on_time(self, deadline):
        return self.statuses[-1] == "arrived" and self.end_time <= deadline


def random_times(conditions, segments, time, random):
    mean_s, std_s = conditions.times.at(segments, time)
    drawn_s = random.lognormal(*lognormal_parameters(mean_s, std_s))
    return np.where(mean_s * std_s > 0, drawn_s, mean_s)


def drive(conditions, advise, origin, depart, random):
    """`advise` is called as `Policy.advise` is."""
    node, time, segments, statuses = origin, depart, [], []
    while len(segments) < _LOST_AFTER_SEGMENTS:
        advice = advise(node, time, came_by=segments[-1] if segments else None, visited=segments)
        statuses.append(advice.status)
        if advice.next_segment is None:
            return Drive(segments, statuses, time)
        assert conditions.graph.from_node[advice.next_segment] == node
        assert not any(
            each.segment == advice.next_segment and each.start <= time < each.end
            for each in conditions.closures
        )
        segments.append(advice.next_segment)
        node = int(conditions.graph.to_node[advice.next_segment])
        time += float(random_times(conditions, advice.next_segment, time, random))
    raise AssertionError(f"the vehicle never arrives: {segments[:50]}")


def arrival_times(conditions, route, depart, random, count=100_000):
    """When each of `count` vehicles ends a fixed route."""
    times = np.full(count, float(depart))
    for segment in route:
        times += random_times(conditions, np.full(count, segment), times, random)
    return times
