"""On maps large enough to be shortlisted, next to nothing is lost against the whole corridor."""

import numpy as np
import pytest

from solver import Closure, Conditions, Spot, TravelTimes, fastest_route, solve
from solver.planning import TripProblem, shortlist_around, solve_around
from solver.repeating import RepeatedTrip
from solver.search import fastest_course
from solver.shortlist import FEW_SEGMENTS
from tests.solver.towns import Town, corner_trip, random_town, two_way

SIDE = 20


def with_jams(seed):
    town, random = random_town(seed, side=SIDE), np.random.default_rng(seed)
    usual = [each[: town.graph.segment_count] for each in (town.times.mean_s, town.times.std_s)]
    jams = np.where(random.random((6, town.graph.segment_count)) < 0.05, 8, 1)
    times = TravelTimes.from_grid(300.0 * np.arange(6), *(each * jams for each in usual))
    return Conditions(town.graph, times)


def with_closures(seed):
    town, random = random_town(seed, side=SIDE), np.random.default_rng(seed)
    segments, starts = (
        random.integers(town.graph.segment_count, size=150),
        random.uniform(0, 1300, 150),
    )
    return town.with_closures(map(Closure, segments.tolist(), starts, starts + 300))


KINDS = {
    "plain": lambda seed: random_town(seed, side=SIDE),
    "heavy tails": lambda seed: random_town(seed, side=SIDE, spread=(0.05, 1.5)),
    "bans": lambda seed: random_town(seed, side=SIDE, bans=1200),
    "jams": with_jams,
    "closures": with_closures,
}


def chance(conditions, origin, destination, depart, deadline):
    policy = solve(conditions, origin, destination, depart, deadline)
    return policy.advise(origin, depart).on_time_probability


def chance_on_every_road(conditions, *trip):
    course = fastest_course(conditions, *trip[:3], -1)
    return solve_around(conditions.roads, course, TripProblem(*trip, -1)).probability


@pytest.mark.parametrize("kind", KINDS)
def test_the_chance_is_that_of_the_whole_corridor(kind):
    for seed, deviations in enumerate([-1.5, -0.5, 0.5, 1.5, 2.5]):
        conditions = KINDS[kind](seed + 1)
        trip = corner_trip(conditions, deviations)
        expected = chance_on_every_road(conditions, *trip)
        assert chance(conditions, *trip) == pytest.approx(expected, abs=0.005)


def test_most_of_a_town_is_left_out():
    conditions = random_town(1, side=SIDE)
    trip = TripProblem(*corner_trip(conditions, 0.5), -1)
    course = fastest_course(conditions, *trip[:3], -1)
    listed = shortlist_around(conditions.roads, course, trip).roads.listed
    assert listed[course.segments].all()
    assert FEW_SEGMENTS <= listed.sum() < conditions.graph.segment_count / 3


def among_side_streets(roads, **rules):
    """So many short dead ends at the origin that the roads which matter must earn their listing."""
    return Town(roads | two_way({f"A{chr(256 + n)}": (0.01, 0) for n in range(150)}), **rules)


@pytest.mark.parametrize(
    ("roads", "rules", "budget_s", "route"),
    [
        ({"AB": (540, 250), "AC": (350, 10), "CB": (350, 10)}, {}, 750, "AC CB"),
        ({"AB": (500, 10), "AC": (350, 300), "CB": (350, 300)}, {}, 450, "AC CB"),
        (
            {"AD": (100, 20), "DB": (100, 20), "AC": (200, 10), "CB": (200, 10)},
            {"closed": [("DB", 105)]},
            450,
            "AC CB",
        ),
        (
            {"AD": (100, 10), "DB": (900, 50), "AC": (100, 5), "CD": (100, 5)},
            {"changes": [("DB", 150, 60, 6)]},
            300,
            "AC CD DB",
        ),
    ],
    ids=["slow but steady", "slow but wild", "round a closure to come", "outlasting a jam"],
)
def test_a_much_longer_way_is_listed_where_it_pays(roads, rules, budget_s, route):
    town = among_side_streets(roads, **rules)
    assert town.spell(town.advice("AB", budget_s).route) == route


def test_a_trip_between_spots_is_shortlisted_too():
    town = random_town(2, side=SIDE, bans=600)
    (*trip,) = town.between([Spot(30, 0.4)], [Spot(330, 0.7)])
    route = fastest_route(*trip, 0.0)
    times = 0.0, route.expected_s + route.std_s
    assert chance(*trip, *times) == pytest.approx(chance_on_every_road(*trip, *times), abs=0.002)


@pytest.mark.parametrize("kind", ["plain", "closures"])
def test_a_repeated_trip_gets_the_answers_of_fresh_solves(kind):
    conditions = KINDS[kind](3)
    origin, destination, _, deadline = corner_trip(conditions, 1)
    fixed = RepeatedTrip(conditions, origin, destination)
    for later_s in (-200, 0, 100, 2000):
        trip = origin, destination, 0.0, deadline + later_s
        assert chance(fixed.conditions(0.0), *trip) == pytest.approx(
            chance(conditions, *trip), abs=1e-3
        )
    varying = RepeatedTrip(conditions, origin, destination, departure_varies=True)
    for depart in (0.0, 40.0, -70.0, -900.0):
        trip = origin, destination, depart, deadline
        expected = chance(conditions, *trip)
        assert chance(varying.conditions(depart), *trip) == pytest.approx(expected, abs=0.005)
