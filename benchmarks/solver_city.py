"""Time-dependent travel times on a real map, invented or learned, and trips across it."""

from dataclasses import dataclass, replace

import numpy as np

from solver import Conditions, Graph, TravelTimes, fastest_route

START = 1_700_000_400.0
_BIN_S = 600.0
_BINS = 30
# 08:00 in San Francisco, on Wednesday 4 June 2008.
MORNING = 1_212_591_600.0


@dataclass(frozen=True)
class Trip:
    origin: int
    destination: int
    depart: float
    deadline: float


def invent_times(free_flow_s, *, seed):
    """Each segment has its own delay, share of a rush hour, noise by bin, and std / mean."""
    random, count = np.random.default_rng(seed), len(free_flow_s)
    bins = np.arange(_BINS)
    rush = np.exp(-(((bins - 4) / 3) ** 2))[:, None] * random.uniform(0, 0.7, count)
    noise = random.lognormal(0, 0.05, (_BINS, count))
    mean_s = free_flow_s * random.uniform(1.1, 1.6, count) * (1 + rush) * noise
    std_s = mean_s * random.uniform(0.15, 0.6, count)
    return TravelTimes.from_grid(START + _BIN_S * bins, mean_s, std_s)


def learned_times(snapshot):
    """A model's times from `MORNING` on, moved to begin at `START`."""
    times = snapshot.conditions(MORNING).times
    return TravelTimes.from_grid(times.starts + (START - MORNING), *grids_of(times))


def with_heavy_tails(times, share, *, seed):
    """On that share of the segments, the deviation is from 1 to 2 times the mean."""
    random, (mean_s, std_s) = np.random.default_rng(seed), grids_of(times)
    is_heavy, ratio = random.random(times.stride) < share, random.uniform(1, 2, times.stride)
    return TravelTimes.from_grid(times.starts, mean_s, np.where(is_heavy, mean_s * ratio, std_s))


def grids_of(times):
    return (each.reshape(len(times.starts), -1) for each in (times.mean_s, times.std_s))


def pick_trips(conditions, count, *, seed, minutes=(23, 30), like=None):
    """Budgets run from one standard deviation under the fastest route's mean to two over.

    Trips `like` another share its destination and its deadline.
    """
    random, trips = np.random.default_rng(seed), []
    while len(trips) < count:
        origin, destination = random.integers(conditions.graph.node_count, size=2).tolist()
        depart = START + float(random.integers(3600))
        if like:
            destination, depart = like.destination, like.deadline - 60 * minutes[1]
        route = fastest_route(conditions, origin, destination, depart)
        if route and minutes[0] <= route.expected_s / 60 <= minutes[1]:
            budget_s = round(route.expected_s + random.uniform(-1, 2) * route.std_s)
            deadline = like.deadline if like else depart + budget_s
            trips.append(Trip(origin, destination, deadline - budget_s, deadline))
    return trips


def with_slack(conditions, trip, deviations, *, not_before):
    """The trip, leaving in time to have about so many standard deviations to spare."""
    for _ in range(3):
        route = fastest_route(conditions, trip.origin, trip.destination, trip.depart)
        budget_s = round(route.expected_s + deviations * route.std_s)
        trip = replace(trip, depart=max(trip.deadline - budget_s, not_before))
    return trip


def enlarged(conditions, lat, lon, copies):
    """A row of copies of the map, each joined to the next by 40 two-way roads of 30 s.

    The first copy keeps its numbers, so the same trips can be solved on both.
    """
    graph, times = conditions.graph, conditions.times
    bands = np.array_split(np.argsort(lat), 40)
    east = np.array([band[lon[band].argmax()] for band in bands])
    west = np.array([band[lon[band].argmin()] for band in bands])
    shifts = graph.node_count * np.arange(copies)[:, None]
    near, far = (east + shifts[:-1]).ravel(), (west + shifts[1:]).ravel()
    from_node = np.concatenate([(graph.from_node + shifts).ravel(), near, far])
    to_node = np.concatenate([(graph.to_node + shifts).ravel(), far, near])

    def repeated(values, joining):
        rows = np.tile(values, copies)
        return np.pad(rows, ((0, 0), (0, 2 * len(near))), constant_values=joining)

    mean_s, std_s = grids_of(times)
    return Conditions(
        Graph(graph.node_count * copies, from_node, to_node),
        TravelTimes.from_grid(times.starts, repeated(mean_s, 30), repeated(std_s, 9)),
    )
