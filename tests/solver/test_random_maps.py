"""Seeded random maps, against the reference and against vehicles that follow the advice."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks.solver_baseline import solve_unpruned
from solver import solve
from tests.solver.driving import drive
from tests.solver.reference import allowed_turns, reference_probability
from tests.solver.towns import corner_trip, random_town

KINDS = {
    "plain": {},
    "steady": {"spread": (0.03, 0.1)},
    "heavy tails": {"spread": (0.3, 2.0)},
    "bans": {"bans": 40},
    "closures": {"closures": 10},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_the_probability_is_the_references(kind, seed):
    conditions = random_town(seed, **KINDS[kind])
    trip = corner_trip(conditions, [-0.8, 0, 0.7, 2.5][seed % 4])
    promised = solve(conditions, *trip).advise(0, 0).on_time_probability
    assert promised == pytest.approx(reference_probability(conditions, *trip), abs=0.01)


def test_the_benchmarks_baseline_agrees_with_the_reference():
    conditions = random_town(0)
    table = solve_unpruned(conditions.graph, conditions.times, 15, 0.0, 165.0, 0.25)
    expected = reference_probability(conditions, 0, 15, 0.0, 165.0)
    assert 0.1 < expected < 0.9
    assert table.probability(0, 0.0) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("kind", ["plain", "heavy tails", "bans", "closures"])
def test_vehicles_are_on_time_as_often_as_promised(kind):
    conditions, random, count = random_town(1, **KINDS[kind]), np.random.default_rng(0), 1500
    trip = corner_trip(conditions, 0.3)
    policy, allowed = solve(conditions, *trip), allowed_turns(conditions.graph)
    promised = policy.advise(0, 0).on_time_probability
    drives = [drive(conditions, policy.advise, 0, 0.0, random) for _ in range(count)]
    share = np.mean([each.on_time(trip[3]) for each in drives])
    assert 0.3 < promised < 0.9
    assert share == pytest.approx(promised, abs=3 * (promised * (1 - promised) / count) ** 0.5)
    assert all(allowed[turn] for each in drives for turn in pairwise(each.segments))


@pytest.mark.parametrize("deviations", [-3, 0, 3, 100])
@pytest.mark.parametrize("seed", range(5))
def test_vehicles_arrive_without_passing_a_node_twice(seed, deviations):
    conditions, random = random_town(seed, side=6), np.random.default_rng(seed)
    policy = solve(conditions, *corner_trip(conditions, deviations))
    for _ in range(10):
        driven = drive(conditions, policy.advise, 0, 0.0, random)
        nodes = [0, *conditions.graph.to_node[driven.segments]]
        assert driven.statuses[-1] == "arrived"
        assert len(set(nodes)) == len(nodes)


@pytest.mark.parametrize("seed", range(5))
def test_reading_the_policy_later_is_as_good_as_solving_again(seed):
    conditions, read = random_town(seed, side=6), []
    _, destination, _, deadline = trip = corner_trip(conditions, 0.5)
    policy = solve(conditions, *trip)

    def compared(node, time, *, came_by, visited):
        advice = policy.advise(node, time, came_by=came_by)
        fresh = solve(conditions, node, destination, time, deadline, came_by=came_by)
        expected = fresh.advise(node, time, came_by=came_by).on_time_probability
        assert advice.on_time_probability == pytest.approx(expected, abs=0.01)
        read.append(policy.covers(node, time, came_by))
        return advice

    random = np.random.default_rng(seed)
    for _ in range(10):
        drive(conditions, compared, 0, 0.0, random)
    assert np.mean(read) > 0.5
