"""Which trips a nowcast touches, and when a driver is sent another way."""

import numpy as np

from pipeline.forecast.dependence import Dependence
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.sightings import Sightings
from pipeline.routing import policies as policies_module
from pipeline.trips.jam_watch import JamWatch
from schemas.messages import Point, TripReroute
from tests.maps import draw, places
from tests.trips.following import Followed, T

MAP = """
    Z--Y--A--B--C--D

             E--F
"""


def town(upper=(30, 3), lower=(40, 3)):
    roads = {"ZYAB": (30, 3), "BCD": upper, "BEFD": lower}
    return draw(
        MAP, {way: {"mean_s": mean_s, "std_s": std_s} for way, (mean_s, std_s) in roads.items()}
    )


def report(trip, segment_id, seconds, vehicles=6):
    snapshot = trip.policies.snapshot
    segment, count = [snapshot.network.segment_index[segment_id]], [vehicles]
    seen = Sightings.of_link_times(LinkTimes.of(segment, [T - seconds], [seconds], count=count))
    trip.policies.take_up(snapshot.revised(nowcast=snapshot.nowcast_from(seen, T)))


def under_way(network=None, budget_s=250):
    trip = Followed(network or town())
    assert trip.start("Z", budget_s=budget_s).route[-2:] == ["BC", "CD"]
    return trip


def test_a_jam_ahead_gives_a_new_route_and_its_end_gives_the_old_one_back():
    trip, watch = under_way(), JamWatch()
    watch.follow([trip.state], 0)
    report(trip, "BC", 400)
    assert watch.newly_jammed(trip.policies.snapshot) == ["t"]
    decision = trip.one(TripReroute("t", jam=True))
    assert decision.route[-3:] == ["BE", "EF", "FD"]
    assert decision.notices == ["This route avoids a jam on segment BC, which 6 vehicles have met."]
    report(trip, "BC", 30)
    assert watch.newly_jammed(trip.policies.snapshot) == []
    assert trip.vertex("A", 60).route == ["AB", "BC", "CD"]


def test_a_jam_with_no_way_round_lowers_the_chance():
    trip = under_way()
    report(trip, "AB", 900)
    decision = trip.one(TripReroute("t", jam=True))
    assert decision.on_time_probability < 0.3
    assert decision.notices == [
        "The times allow for a jam on segment AB, which 6 vehicles have met."
    ]


def test_a_new_router_tells_of_a_jam_unless_the_driver_has_heard():
    trip, watch, ask = under_way(), JamWatch(), TripReroute("t", jam=True)
    report(trip, "AB", 400)
    assert watch.newly_jammed(trip.policies.snapshot) == []
    watch.take_over([trip.state], 0)
    assert watch.newly_jammed(trip.policies.snapshot) == ["t"]
    assert [len(trip.all(ask)) for _ in range(2)] == [1, 0]
    report(trip, "AB", 900)
    assert [len(trip.all(ask)) for _ in range(2)] == [1, 0]
    report(trip, "AB", 30)
    trip.vertex("Y", 30)
    report(trip, "AB", 400)
    assert len(trip.all(ask)) == 1


def test_a_jam_elsewhere_solves_nothing(monkeypatch):
    trip, watch = under_way(), JamWatch()
    watch.follow([trip.state], 0)
    report(trip, "EF", 400)
    monkeypatch.delattr(policies_module, "solve")
    assert watch.newly_jammed(trip.policies.snapshot) == []
    assert trip.all(TripReroute("t", jam=True)) == []
    assert trip.vertex("Y", 30).route == ["YA", "AB", "BC", "CD"]


def test_advice_does_not_flap_between_two_ways_that_are_as_good():
    trip, ways = under_way(town(upper=(60, 9), lower=(41, 7)), budget_s=600), set()
    for at, (node, seconds) in enumerate(zip("YAB", (72, 55, 72), strict=True), 1):
        report(trip, "BC", seconds, vehicles=20)
        decision = trip.vertex(node, 30 * at)
        ways.add(decision.route[-1])
    assert ways == {"CD"}
    assert decision.expected_s > 3 * 41  # though the other way is by now the quicker


def way_taken(network, ends, budget_s, *, neighbour, independent=False):
    trip, dependence = Followed(network), Dependence(neighbour=neighbour, link_times=1000)
    snapshot = trip.policies.snapshot.revised(dependence=dependence, independent_links=independent)
    trip.policies.take_up(snapshot)
    return trip.start(*ends, budget_s=budget_s).next_segment


def test_a_longer_way_must_gain_more_than_the_models_error():
    network = town(upper=(60, 15), lower=(40.5, 6))
    assert way_taken(network, "BD", 124.5, neighbour=0.05, independent=True) == "BE"
    assert way_taken(network, "BD", 124.5, neighbour=0.05) == "BC"
    assert way_taken(network, "BD", 135, neighbour=0.05) == "BE"


def test_a_road_that_is_slow_as_a_whole_is_riskier_than_its_segments_say():
    ascii_map = """
        A--B--C--D--E--F--G--H--I

                    X
    """
    roads = {"ABCDEFGHI": {"mean_s": 50, "std_s": 12}, "AXI": {"mean_s": 198, "std_s": 30}}
    network = draw(ascii_map, roads)
    assert way_taken(network, "AI", 470, neighbour=0.8, independent=True) == "AB"
    assert way_taken(network, "AI", 470, neighbour=0.8) == "AX"


def test_a_trip_between_doors_is_sent_round_a_jam_too():
    trip, at = Followed(town()), places(MAP)
    origin, destination = (Point(*np.mean([at[a], at[b]], 0).tolist()) for a, b in ("ZY", "FD"))
    assert trip.start(origin, destination, budget_s=400).route[-3:] == ["BC", "CD", "DF"]
    report(trip, "CD", 600)
    assert trip.vertex("Y", 15).route[-3:] == ["BE", "EF", "FD"]
