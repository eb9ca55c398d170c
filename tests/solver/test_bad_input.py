"""Kernels check no bounds, so whatever is wrong must be refused on its way in."""

import math

import pytest

from solver import (
    MAX_BUDGET_S,
    BudgetError,
    Closure,
    Conditions,
    Graph,
    Navigator,
    TravelTimes,
    best_fixed_route,
    least_budget,
    on_time_curve,
    route_probability,
    solve,
)

GRAPH = Graph(3, [0, 1], [1, 2])
TIMES = TravelTimes.constant([60, 60], [10, 10])
ROADS = Conditions(GRAPH, TIMES)


def test_the_longest_budget_is_served():
    assert MAX_BUDGET_S >= 4 * 3600
    advice = solve(ROADS, 0, 2, 0, MAX_BUDGET_S).advise(0, 0)
    assert advice.on_time_probability == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "ask",
    [
        lambda budget_s: solve(ROADS, 0, 2, 0, budget_s),
        lambda budget_s: Navigator(2, budget_s).advise(ROADS, 0, 0),
        lambda budget_s: best_fixed_route(ROADS, 0, 2, 0, budget_s),
        lambda budget_s: route_probability(ROADS, [0, 1], 0, budget_s),
        lambda budget_s: on_time_curve(ROADS, 0, 2, 0, [budget_s]),
    ],
)
def test_a_longer_budget_is_refused(ask):
    with pytest.raises(BudgetError, match="past the limit of 21,600 s"):
        ask(MAX_BUDGET_S + 1)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: Graph(2, [0], [2]), "no node 2"),
        (lambda: Graph(2, [0, 1], [1]), "one node a segment"),
        (lambda: Graph(2, [0], [1], [(0, 1)]), "no segment 1"),
        (lambda: TravelTimes.constant([-1], [0]), "every mean_s"),
        (lambda: TravelTimes.constant([1], [math.nan]), "every std_s"),
        (lambda: TravelTimes.from_grid([5, 5], [[1], [1]], [[0], [0]]), "starts must rise"),
        (lambda: Conditions(GRAPH, TravelTimes.constant([1], [0])), "has 2 segments"),
        (lambda: Conditions(GRAPH, TIMES, [Closure(2)]), "no segment 2"),
        (lambda: Conditions(GRAPH, TIMES, [Closure(0, math.nan)]), "needs a start and an end"),
        (lambda: solve(ROADS, -1, 2, 0, 100), "no node -1"),
        (lambda: solve(ROADS, 0, 3, 0, 100), "no node 3"),
        (lambda: solve(ROADS, 0, 2, 0, math.nan), "must be finite"),
        (lambda: solve(ROADS, 0, 2, 0, 100, came_by=1), "does not lead to node 0"),
        (lambda: solve(ROADS, 0, 2, 0, 100).advise(7, 0), "no node 7"),
        (lambda: route_probability(ROADS, [1, 0], 0, 100), "must begin where"),
        (lambda: least_budget(ROADS, 0, 2, 0, 1.0), "below 1"),
        (lambda: Navigator(2, 100, every_vertices=0), "1 or more"),
    ],
)
def test_bad_input_is_refused_with_its_cause(ask, cause):
    with pytest.raises(ValueError, match=cause):
        ask()
