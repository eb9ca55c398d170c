"""Advice comes before its junction, so its chance must allow for the road that leads there."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.forecast.dependence import Dependence
from pipeline.forecast.lognormal import parameters
from pipeline.routing.decisions import LaterEstimates
from pipeline.trips.events import apply_event
from schemas.messages import Stop, TripPosition, TripReroute, TripStart
from tests.maps import draw
from tests.trips.following import EXPIRY_S, Followed, T

MOMENTS = {"A>B": (600, 200), "B>C": (40, 15), "C>D": (20, 2)}
ROADS = {road: {"mean_s": mean_s, "std_s": std_s} for road, (mean_s, std_s) in MOMENTS.items()}
ROAD = draw("A------B-C-D", ROADS)


def true_chance(share_of_ab, within_s):
    random = np.random.default_rng(1)
    ab, bc, cd = (random.lognormal(*parameters(*one), 400_000) for one in MOMENTS.values())
    return np.mean(share_of_ab * ab + bc + cd <= within_s)


@pytest.mark.parametrize("driver", ["guided", "free"])
@pytest.mark.parametrize("budget_s", [450, 620, 680, 1000])
def test_a_long_road_before_the_junction_keeps_its_doubt(driver, budget_s):
    trip = Followed(ROAD)
    trip.start(budget_s=budget_s, vehicle_id="v", driver=driver)
    [early] = trip.position("AB", 0.1, 5)
    assert (early.node, early.status, early.expected_s) == ("B", "en_route", 60)
    assert early.remaining_s == pytest.approx(budget_s - 545)
    assert early.on_time_probability == pytest.approx(true_chance(0.9, budget_s - 5), abs=0.005)


def test_so_it_does_on_a_tour():
    trip = Followed(ROAD)
    trip.one(TripStart("t", T, "A", stops=[Stop("d", "D", deadline=T + 680)], vehicle_id="v"))
    [early] = trip.position("AB", 0.1, 5)
    assert early.on_time_probability == pytest.approx(true_chance(0.9, 675), abs=0.005)


def test_and_when_a_closure_brings_advice_between_two_vertices():
    trip = Followed(draw("A------B-C-D", ROADS | {"B>D": {"mean_s": 30, "std_s": 1}}))
    trip.start(budget_s=680)
    trip.close("BD")
    early = trip.one(TripReroute("t"))
    assert early.route == ["BC", "CD"]
    assert early.on_time_probability == pytest.approx(true_chance(1, 680), abs=0.005)


@pytest.mark.parametrize("together", [False, True], ids=["alone", "in a batch"])
def test_with_what_is_learned_the_first_fix_leaves_the_promise_as_it_was(together):
    trip = Followed(ROAD)
    learned = Dependence(0.2, mean_ratio=1.1, pace_variance=0.01, skew=0.2, trips=500)
    trip.policies.take_up(snapshot := replace(trip.policies.snapshot, dependence=learned))
    first, later = trip.start(budget_s=800, vehicle_id="v"), LaterEstimates(snapshot)
    fix, options = (
        TripPosition("t", T + 0.01, "AB", 0.0, []),
        {"now": trip.now, "expiry_s": EXPIRY_S},
    )
    [early] = apply_event(
        trip.state, fix, trip.policies, later=later if together else None, **options
    ).decisions
    later.fill_in()
    assert 0.5 < first.on_time_probability < 0.8
    assert early.on_time_probability == pytest.approx(first.on_time_probability, abs=0.005)
    assert early.expected_s == pytest.approx(first.expected_s * 60 / 660, rel=0.01)
