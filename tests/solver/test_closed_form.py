"""Maps whose answer can be worked out by hand."""

import numpy as np
import pytest
from scipy import integrate, stats

from solver import Conditions, Graph, TravelTimes, solve
from tests.solver.driving import arrival_times
from tests.solver.reference import lognormal_cdf, reference_probability
from tests.solver.towns import Town


def near(probability):
    return pytest.approx(probability, abs=0.01)


def after_first_segment(mean_s, std_s, chance_at):
    """The mean of `chance_at` over the time at which a first segment ends."""
    times = np.linspace(0, mean_s + 12 * std_s, 20_001)
    return integrate.trapezoid(chance_at(times), lognormal_cdf(times, mean_s, std_s))


@pytest.mark.parametrize("std_s", [0.05, 3, 30, 100, 400])
@pytest.mark.parametrize("deviations", [-0.2, 0, 1, 3])
def test_one_segment_gives_its_distribution_function(std_s, deviations):
    budget_s = 100 + deviations * std_s
    advice = Town({"AB": (100, std_s)}).advice("AB", budget_s)
    assert advice.on_time_probability == near(lognormal_cdf(budget_s, 100, std_s))


@pytest.mark.parametrize(
    ("budget_s", "way"), [(400, "AB"), (600, "AB"), (700, "AC CB"), (760, "AC CB"), (9000, "AB")]
)
def test_a_risky_quick_road_against_a_steady_slow_one(budget_s, way):
    town = Town({"AB": (540, 250), "AC": (600, 20), "CB": (60, 0)})
    best = max(lognormal_cdf(budget_s, 540, 250), lognormal_cdf(budget_s - 60, 600, 20))
    advice = town.advice("AB", budget_s)
    assert town.spell(advice.route) == way
    assert advice.on_time_probability == near(best)


@pytest.mark.parametrize("depart", [0.0, 1.7e9])
@pytest.mark.parametrize("jam_s", [200, 290, 330, 500])
def test_a_jam_that_starts_mid_trip_is_met_only_by_the_slow(depart, jam_s):
    roads = {"AB": (300, 60), "BC": (200, 30), "BC2": (330, 30)}
    town = Town(roads, changes=[("BC", depart + jam_s, 900, 100)])

    def chance_at(time):
        main = np.where(time < jam_s, lognormal_cdf(650 - time, 200, 30), 0)
        return np.maximum(main, lognormal_cdf(650 - time, 330, 30))

    expected = after_first_segment(300, 60, chance_at)
    trip = (*town.ends("AC"), depart, depart + 650)
    assert town.advice("AC", 650, depart=depart).on_time_probability == near(expected)
    assert reference_probability(*trip) == pytest.approx(expected, abs=0.003)


def test_the_way_round_a_jam_depends_on_when_the_vehicle_comes():
    roads = {"AB": (300, 60), "BC": (200, 30), "BC2": (330, 30)}
    town = Town(roads, changes=[("BC", 290, 900, 100)])
    policy = solve(*town.ends("AC"), 0, 650)
    ways = [policy.advise(town.node("B"), time, came_by=0).route for time in (289.9, 290.0)]
    assert [town.spell(way) for way in ways] == ["BC", "BC2"]


@pytest.mark.parametrize("budget_s", [76, 79, 80, 82, 85])
def test_a_chain_of_200_sub_second_segments(budget_s):
    times = TravelTimes.constant(np.full(200, 0.4), np.full(200, 0.12))
    conditions = Conditions(Graph(201, range(200), range(1, 201)), times)
    advice = solve(conditions, 0, 200, 0, budget_s).advise(0, 0)
    assert advice.on_time_probability == near(stats.norm.cdf(budget_s, 80, 0.12 * 200**0.5))
    assert advice.expected_s == pytest.approx(80)


@pytest.mark.parametrize("budget_s", [900, 1080, 1400])
def test_sub_second_segments_add_no_time_beside_a_long_one(budget_s):
    times = TravelTimes.constant(
        [0.4] * 100 + [1000] + [0.4] * 100, [0.1] * 100 + [200] + [0] * 100
    )
    conditions = Conditions(Graph(202, range(201), range(1, 202)), times)
    advice = solve(conditions, 0, 201, 0, budget_s).advise(0, 0)
    assert advice.on_time_probability == near(lognormal_cdf(budget_s - 80, 1000, 200))


@pytest.mark.parametrize("budget_s", [150, 300, 600, 2000])
def test_heavy_tails(budget_s):
    town = Town({"AB": (100, 200), "BC": (100, 300), "CD": (100, 150)})
    arrivals = arrival_times(town.conditions, [0, 1, 2], 0, np.random.default_rng(0))
    assert town.advice("AD", budget_s).on_time_probability == near((arrivals <= budget_s).mean())


def test_segments_of_no_length_cost_nothing_and_make_no_circle():
    free = dict.fromkeys(["AB", "BA", "BC", "CA", "DE"], (0, 0))
    town = Town(free | {"CD": (100, 20)})
    advice = town.advice("AE", 110)
    assert town.spell(advice.route) == "AB BC CD DE"
    assert advice.on_time_probability == near(lognormal_cdf(110, 100, 20))
    assert town.advice("AC", 0).on_time_probability == 1


@pytest.mark.parametrize(("budget_s", "probability"), [(99.9, 0), (100, 1), (100.1, 1), (5000, 1)])
def test_fixed_times_are_on_time_or_not(budget_s, probability):
    advice = Town({"AB": (33.3, 0), "BC": (66.7, 0)}).advice("AC", budget_s, depart=1.7e9)
    assert advice.on_time_probability == near(probability)
    assert advice.status == ("en_route" if probability else "late")


@pytest.mark.parametrize("budget_s", [99, 100, 101, 130])
def test_a_fixed_time_after_a_random_one(budget_s):
    town = Town({"AB": (50, 15), "BC": (50, 0), "BC2": (55, 30)})

    def chance_at(time):
        return np.maximum(time <= budget_s - 50, lognormal_cdf(budget_s - time, 55, 30))

    expected = after_first_segment(50, 15, chance_at)
    assert town.advice("AC", budget_s).on_time_probability == near(expected)


@pytest.mark.parametrize(("budget_s", "way"), [(80, "AB"), (119, "AB2"), (120, "AB3")])
def test_parallel_segments_are_told_apart(budget_s, way):
    roads = {"AB": (100, 50), "AB2": (105, 10), "AB3": (120, 0)}
    town = Town(roads)
    advice = town.advice("AB", budget_s)
    assert town.spell(advice.route) == way
    expected = 1 if way == "AB3" else lognormal_cdf(budget_s, *roads[way])
    assert advice.on_time_probability == near(expected)


@pytest.mark.parametrize("budget_s", [60, 110, 3000])
def test_self_loops_are_never_driven(budget_s):
    town = Town({"AA": (0, 0), "AB": (10, 0), "BB": (1, 5), "BC": (90, 30), "CC": (5, 1)})
    advice = town.advice("AC", budget_s)
    assert town.spell(advice.route) == "AB BC"
    assert advice.on_time_probability == near(lognormal_cdf(budget_s - 10, 90, 30))


@pytest.mark.parametrize("ends", ["AD", "BA", "DA"])
def test_islands_and_dead_ends_are_unreachable(ends):
    advice = Town({"AB": (10, 1), "CD": (10, 1), "DC": (10, 1)}).advice(ends, 100)
    assert (advice.status, advice.next_segment, advice.route) == ("unreachable", None, ())
    assert advice.on_time_probability == 0


@pytest.mark.parametrize(("budget_s", "probability"), [(10, 1), (0, 1), (-1, 0)])
def test_a_trip_that_starts_at_its_destination(budget_s, probability):
    advice = Town({"AB": (10, 1)}).advice("AA", budget_s)
    assert (advice.status, advice.on_time_probability) == ("arrived", probability)
