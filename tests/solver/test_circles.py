"""Where circling would pay, the answer is never worse than the best route without circles."""

import numpy as np
import pytest

from solver import Closure, Conditions, TravelTimes, route_probability, solve
from tests.solver.reference import simple_routes
from tests.solver.towns import random_town

# Up to 0.002 is traded for speed, and the grid has its own error.
TOLERANCE = 0.005


def clearing_town(seed):
    """Jams and closures that end within the trip, so that passing the time would often pay."""
    random = np.random.default_rng(seed)
    graph = random_town(seed, side=3, bans=seed % 3 * 3).graph
    count = graph.segment_count
    is_jammed = (graph.to_node == 8) | (random.random(count) < 0.2)
    clears_at = np.where(is_jammed, random.integers(2, 7, count), 0)
    mean_s = random.uniform(10, 70, count) * np.where(np.arange(8)[:, None] < clears_at, 12, 1)
    times = TravelTimes.from_grid(
        50.0 * np.arange(8), mean_s, mean_s * random.uniform(0.05, 0.6, count)
    )
    closed = random.choice(count, seed % 4, replace=False).tolist()
    closures = [Closure(segment, end=random.uniform(50, 300)) for segment in closed]
    return Conditions(graph, times, closures), random.uniform(200, 500)


def best_plain_chance(conditions, deadline):
    routes = simple_routes(conditions.graph, 0, 8)
    return max((route_probability(conditions, one, 0, deadline) for one in routes), default=0)


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_the_policy_is_as_good_as_any_route_without_circles(first_seed):
    shortfalls = {}
    for seed in range(first_seed, first_seed + 50):
        conditions, deadline = clearing_town(seed)
        promised = solve(conditions, 0, 8, 0, deadline).advise(0, 0).on_time_probability
        shortfalls[seed] = best_plain_chance(conditions, deadline) - promised
    assert {seed: gap for seed, gap in shortfalls.items() if gap > TOLERANCE} == {}
