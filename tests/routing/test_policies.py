"""When a trip is solved again, and how much memory its policy keeps."""

import gc
import math
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from pipeline.evaluation.strategies import EVERY_VERTEX, SOLVED_ONCE, STRATEGIES, Knowledge
from pipeline.forecast.dependence import Dependence
from pipeline.routing import policies as policies_module
from pipeline.routing.policies import Policies, Schedule
from pipeline.routing.policy_cache import Goal, PolicyCache, Vertex
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.simulation.city import generate_city
from tests.trips.following import NETWORK, Followed, T, jammed


@pytest.fixture
def overloaded(monkeypatch):
    """A trip under way, and a background that starts its work only when the event is set."""
    monkeypatch.setattr(policies_module, "MANY_TRIPS", 0)
    with ThreadPoolExecutor(1) as background:
        free = threading.Event()
        background.submit(free.wait)
        trip = Followed(background=background)
        trip.start()
        yield trip, free, background
        free.set()


@pytest.mark.parametrize(("grace_s", "answer"), [(60, ("BC", "network")), (0, ("BE", "forecast"))])
def test_under_overload_the_previous_policy_serves_for_a_limited_time(
    overloaded, monkeypatch, grace_s, answer
):
    trip, _, _ = overloaded
    monkeypatch.setattr(policies_module, "STALE_GRACE_S", grace_s)
    trip.jam("BC", 500)
    decision = trip.vertex("B", 30)
    assert (decision.next_segment, decision.basis) == answer


def test_a_policy_solved_in_the_background_serves_the_next_event(overloaded, monkeypatch):
    trip, free, background = overloaded
    trip.jam("BC", 500)
    free.set()
    background.shutdown()
    monkeypatch.delattr(policies_module, "solve")
    assert trip.vertex("B", 30).next_segment == "BE"


def test_a_policy_from_the_background_is_not_taken_for_a_still_newer_forecast(overloaded):
    trip, free, background = overloaded
    free.set()
    for mean_s in (500, 30):
        trip.jam("BC", mean_s)
        background.submit(int).result()
    assert trip.vertex("B", 30).next_segment == "BC"


def test_news_that_leaves_the_roads_as_they_were_solves_nothing(monkeypatch):
    trip = Followed()
    trip.start()
    dependence = Dependence(shared=0.5, link_times=1000)
    trip.policies.take_up(trip.policies.snapshot.revised(learning=True, dependence=dependence))
    monkeypatch.delattr(policies_module, "solve")
    decision = trip.vertex("B", 30)
    assert (decision.next_segment, decision.links) == ("BC", "dependent")


def test_overload_never_sends_a_vehicle_into_a_closure(overloaded):
    trip, _, _ = overloaded
    trip.close("CD")
    assert trip.vertex("B", 30).next_segment == "BE"


def test_a_new_forecast_may_be_taken_up_only_every_few_vertices():
    trip = Followed(schedule=Schedule(every_vertices=2))
    trip.start()
    trip.jam("AB", 500)
    assert [trip.vertex(node, at).basis for node, at in (("B", 30), ("C", 60))] == [
        "network",
        "forecast",
    ]


def test_a_closure_is_taken_up_whatever_the_schedule():
    trip = Followed(schedule=Schedule(every_s=math.inf))
    trip.start()
    trip.close("BC")
    assert trip.vertex("B", 30).next_segment == "BE"


@pytest.mark.parametrize("at_b_s", [30, 700], ids=["as expected", "outside its policy"])
def test_solved_once_never_sees_a_later_forecast(at_b_s):
    road_map = RoadMap(NETWORK)
    calm, goal = Snapshot.assumed(road_map), Goal(road_map.node("D"), T + 900)
    start, first = Vertex(road_map.node("A"), T), road_map.segment("AB")
    at_b, ways = Vertex(road_map.node("B"), T + at_b_s, [first]), {}
    for name in (SOLVED_ONCE, EVERY_VERTEX):
        strategy = STRATEGIES[name]()
        strategy.route(Knowledge(calm, calm, calm), goal, start)
        later = Knowledge(calm, jammed(calm, "BC", 2000), calm)
        ways[name] = NETWORK.segment_ids[strategy.route(later, goal, at_b)[0]]
    assert ways == {SOLVED_ONCE: "BC", EVERY_VERTEX: "BE"}


@pytest.mark.parametrize("new_forecasts", [False, True])
def test_the_memory_limit_holds_however_departures_and_forecasts_differ(new_forecasts):
    network, limit = generate_city(seed=1, nodes=1000, segments=2700), 3_000_000
    policies = Policies(Snapshot.assumed(RoadMap(network)), cache=PolicyCache(limit))
    policies.advise("warm", Goal(1, T + 900), Vertex(0, T))
    tracemalloc.start()
    try:
        for number in range(60):
            if new_forecasts:
                policies.take_up(jammed(policies.snapshot, network.segment_ids[0], 50))
            depart = T + 600 * (number % 20)
            policies.advise(str(number), Goal(number + 1, depart + 900), Vertex(500, depart))
        gc.collect()
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(policies.cache) > 1
    assert limit / 2 < held < 1.15 * limit


def test_trips_of_one_bin_share_their_conditions():
    network = generate_city(seed=1, nodes=1000, segments=2700)
    policies = Policies(Snapshot.assumed(RoadMap(network)), cache=PolicyCache(10**9))
    for number in range(30):
        depart = T + 600 * (number % 6)
        policies.advise(str(number), Goal(number + 1, depart + 900), Vertex(500, depart))
    held = map(policies.cache.get, policies.cache.trip_ids())
    assert len({id(one.solved.conditions.times) for one in held}) == 6
    for trip_id in policies.cache.trip_ids():
        policies.cache.forget(trip_id)
    assert policies.cache.nbytes == 0
