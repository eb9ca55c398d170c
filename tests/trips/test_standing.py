"""A vehicle that loses time between junctions does not keep the chance that it had."""

import pytest

from schemas.messages import Stop, TripReroute, TripStart
from tests.solver.reference import lognormal_cdf
from tests.trips.following import EXPIRY_S, Followed, T
from tests.trips.test_approach import ROAD, true_chance
from tests.trips.test_doors import along
from tests.trips.test_tours import STOPS


def parked(trip, after_s):
    return trip.all(TripReroute("t", time=T + after_s))


def test_the_chance_of_a_vehicle_at_a_standstill_falls_minute_by_minute():
    trip = Followed(ROAD)
    trip.start(budget_s=800, vehicle_id="v")
    [early] = trip.position("AB", 0.0, 1)
    for after_s in range(20, 301, 20):
        assert trip.position("AB", after_s / 600, after_s) == []
    told = {after_s: trip.position("AB", 0.5, after_s) for after_s in range(325, 560, 25)}
    chances = {after_s: one.on_time_probability for after_s in told for one in told[after_s]}
    expected = {after_s: true_chance(0.5, 800 - after_s) for after_s in (375, 450, 525)}
    assert chances == pytest.approx(expected, abs=0.005)
    assert chances[525] < 0.25 < 0.7 < early.on_time_probability
    assert told[375][0].node == "B"
    assert told[375][0].notices[0].startswith("The vehicle has lost a minute or more.")


@pytest.mark.parametrize("is_tour", [False, True])
@pytest.mark.parametrize(("after_s", "how"), [(400, "lost"), (200, "gained")])
def test_so_it_moves_on_the_last_road_where_no_junction_is_left(is_tour, after_s, how):
    trip = Followed(ROAD)
    end = {"stops": [Stop("b", "B", deadline=T + 650)]} if is_tour else {"destination": "B"}
    trip.one(TripStart("t", T, "A", budget_s=None if is_tour else 650, vehicle_id="v", **end))
    [told] = trip.position("AB", 0.5, after_s)
    assert (told.route, told.from_fraction, told.expected_s) == (["AB"], 0.5, 300)
    chance = lognormal_cdf(650 - after_s, 300, 100)
    assert told.on_time_probability == pytest.approx(chance, abs=0.005)
    assert how in told.notices[0]
    assert trip.position("AB", 1.0, after_s + 300)[0].status == "arrived"


def test_a_parked_vehicle_is_where_it_was_last_seen():
    trip = Followed(ROAD)
    trip.start(budget_s=800, vehicle_id="v")
    trip.position("AB", 0.5, 300)
    assert parked(trip, 290) == parked(trip, 350) == []
    [told] = parked(trip, 480)
    assert told.on_time_probability == pytest.approx(true_chance(0.5, 320), abs=0.005)
    assert parked(trip, 500) == []
    assert parked(trip, 801 + EXPIRY_S)[0].reason.startswith("expired")


def test_one_that_parks_short_of_its_door_arrived_then_and_is_not_learned_from():
    trip = Followed()
    trip.start("A", along("BC", 0.9), vehicle_id="v")
    trip.position("BC", 0.75, 52.5, ["AB"])
    assert [len(parked(trip, after_s)) for after_s in (300, 330, 360, 1200)] == [1, 0, 1, 1]
    [arrived] = trip.position("CD", 0.1, 1220, ["BC"])
    assert (arrived.status, arrived.remaining_s) == ("arrived", pytest.approx(143, abs=1))
    assert trip.finished is None


def test_one_that_has_yet_to_set_off_loses_its_chance_and_may_still_leave_either_way():
    trip = Followed()
    first = trip.start(along("BC", 0.5), along("BC", 0.9), budget_s=100, vehicle_id="v")
    assert parked(trip, 59) == []
    [told] = parked(trip, 95)
    assert (told.route, told.remaining_s) == (first.route, 5)
    assert told.on_time_probability < 0.01 < 0.99 < first.on_time_probability
    assert parked(trip, 120) == []
    trip.position("CB", 0.8, 130)
    assert (trip.state.under_way, trip.state.journey.driven) == (True, [])


def test_one_that_is_parked_at_a_stop_puts_the_later_ones_at_risk():
    trip = Followed()
    trip.one(TripStart("t", T, "A", stops=STOPS, vehicle_id="v"))
    at_b = trip.vertex("B", 30)
    assert parked(trip, 80) == []
    [overrun] = parked(trip, 230)
    assert overrun.status == "at_stop"
    assert overrun.on_time_probability < 0.05 < 0.6 < at_b.on_time_probability
