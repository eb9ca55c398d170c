"""What a dispatcher asks: the curve, the least budget, the latest departure and single routes."""

import numpy as np
import pytest

from solver import (
    best_fixed_route,
    fastest_route,
    latest_departure,
    least_budget,
    on_time_curve,
    route_probability,
    solve,
)
from tests.solver.driving import arrival_times
from tests.solver.reference import lognormal_cdf, simple_routes
from tests.solver.towns import Town, corner_trip, random_town

ROADS = {"AB": (540, 250), "AB2": (660, 20), "CA": (10, 1)}
TOWN = Town(ROADS)


def best_chance(budget_s):
    return max(lognormal_cdf(budget_s, 540, 250), lognormal_cdf(budget_s, 660, 20))


def test_the_curve_spans_all_that_is_in_doubt():
    budgets, chances = zip(*on_time_curve(*TOWN.ends("AB"), 0), strict=True)
    assert list(budgets) == sorted(budgets)
    assert chances[0] < 0.01 and chances[-1] > 0.99
    assert np.diff(chances).max() < 0.1
    assert chances == pytest.approx([best_chance(each) for each in budgets], abs=0.01)


def test_the_curve_at_given_budgets():
    curve = dict(on_time_curve(*TOWN.ends("AB"), 0, [0, 500, 700]))
    assert curve == pytest.approx({each: best_chance(each) for each in (0, 500, 700)}, abs=0.01)


@pytest.mark.parametrize("probability", [0.05, 0.5, 0.9, 0.99])
def test_least_budget_and_latest_departure_reach_the_probability(probability):
    budget_s = least_budget(*TOWN.ends("AB"), 0, probability)
    depart = latest_departure(*TOWN.ends("AB"), 5000, probability)
    assert best_chance(budget_s) == pytest.approx(probability, abs=0.005)
    assert best_chance(5000 - depart) == pytest.approx(probability, abs=0.005)


def test_the_latest_departure_comes_before_a_jam():
    town = Town({"AB": (300, 20)}, changes=[("AB", 1000, 3000, 100)])
    assert latest_departure(*town.ends("AB"), 2000, 0.9) == pytest.approx(1000, abs=0.2)
    assert latest_departure(*town.ends("AB"), 2000, 0.9, not_before=1001) is None


def test_with_no_way_there_is_no_answer():
    ends = TOWN.ends("AC")
    assert on_time_curve(*ends, 0) == []
    assert least_budget(*ends, 0, 0.5) is None
    assert latest_departure(*ends, 1000, 0.5) is None
    assert fastest_route(*ends, 0) is None
    assert best_fixed_route(*ends, 0, 1000) is None


def test_staying_put_takes_no_time():
    ends = TOWN.ends("AA")
    assert least_budget(*ends, 0, 0.9) == 0
    assert latest_departure(*ends, 1000, 0.9) == 1000
    assert fastest_route(*ends, 0).segments == ()
    assert best_fixed_route(*ends, 0, 10).on_time_probability == 1


def test_the_fastest_route_meets_each_segment_at_its_time_of_entry():
    roads = {"AB": (100, 30), "BC": (100, 40), "AC": (300, 5)}
    town = Town(roads, changes=[("BC", 150, 500, 40)])
    early, late = (fastest_route(*town.ends("AC"), depart) for depart in (0, 60))
    assert (town.spell(early.segments), early.expected_s, early.std_s) == ("AB BC", 200, 50)
    assert town.spell(late.segments) == "AC"


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_fastest_route_against_brute_force(seed):
    conditions = random_town(seed, side=3, swing=0, bans=6)
    routes = simple_routes(conditions.graph, 0, 8)
    least_s = min(conditions.times.at(route, 0)[0].sum() for route in routes)
    assert fastest_route(conditions, 0, 8, 0).expected_s == pytest.approx(least_s)


@pytest.mark.parametrize("seed", range(3))
def test_a_routes_probability_against_vehicles_that_drive_it(seed):
    conditions = random_town(seed, swing=0.3)
    route = fastest_route(conditions, 0, 15, 0)
    arrivals = arrival_times(conditions, route.segments, 0, np.random.default_rng(seed))
    for share in (0.1, 0.5, 0.9):
        chance = route_probability(conditions, route.segments, 0, np.quantile(arrivals, share))
        assert chance == pytest.approx(share, abs=0.01)


def test_a_route_with_a_ban_or_a_closure_has_no_chance():
    roads = {"AB": (10, 1), "BC": (10, 1)}
    for town in (Town(roads, banned=[("AB", "BC")]), Town(roads, closed=[("BC",)])):
        assert route_probability(town.conditions, [0, 1], 0, 100) == 0


@pytest.mark.parametrize("seed", range(1, 13))
def test_the_best_fixed_route_against_brute_force(seed):
    conditions = random_town(seed, side=3, spread=(0.05, 1.2), bans=4)
    trip = corner_trip(conditions, [-0.6, 0.3, 1.2][seed % 3])
    routes = simple_routes(conditions.graph, *trip[:2])
    best = max(route_probability(conditions, route, *trip[2:]) for route in routes)
    found = best_fixed_route(conditions, *trip, max_search_s=60)
    assert found.proven
    assert found.on_time_probability == pytest.approx(best, abs=0.002)
    assert best <= solve(conditions, *trip).advise(0, 0).on_time_probability + 0.003


def test_the_best_fixed_route_may_be_neither_the_likeliest_nor_the_fastest():
    # Through B a vehicle can choose its last segment by the clock. A fixed route cannot.
    town = Town({"AB": (100, 60), "BC": (100, 2), "BC2": (95, 120), "AC": (201, 29)})
    found = best_fixed_route(*town.ends("AC"), 0, 220, max_search_s=60)
    assert town.spell(town.advice("AC", 220).route) == "AB BC"
    assert town.spell(fastest_route(*town.ends("AC"), 0).segments) == "AB BC2"
    assert town.spell(found.segments) == "AC"
    assert found.on_time_probability == pytest.approx(lognormal_cdf(220, 201, 29), abs=0.005)


def test_a_search_with_no_time_still_gives_a_route():
    conditions = random_town(0, side=6)
    trip = corner_trip(conditions, 0.5)
    found = best_fixed_route(conditions, *trip, max_search_s=0)
    fastest = fastest_route(conditions, *trip[:3])
    assert not found.proven
    assert found.on_time_probability >= route_probability(conditions, fastest.segments, *trip[2:])
