"""A trip's events, dealt over partitions, give the decisions that they give in order."""

import math
from datetime import UTC, datetime

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.trips import ordering
from pipeline.trips.events import apply_event, expire
from pipeline.trips.ordering import apply_in_order
from pipeline.trips.state import Received, Trip
from schemas.messages import TripCancel, TripStart, TripVertex
from tests.trips.following import EXPIRY_S, Followed, T


def start(after_s=0, destination="D"):
    return TripStart("t", T + after_s, "A", destination, budget_s=200)


def vertex(node, after_s):
    return TripVertex("t", datetime.fromtimestamp(T + after_s, UTC), node)


TWO_TRIPS = [
    *(start(), vertex("B", 30), vertex("C", 60), vertex("D", 90)),
    *(start(100, "G"), vertex("B", 130), TripCancel("t")),
]


class Dealt:
    def __init__(self):
        self.trip, self.policies, self.decisions = Trip("t"), Followed().policies, []

    def receive(self, *received, due_by=-math.inf):
        """Through JSON, as a router stores it."""
        for step in apply_in_order(self.trip, received, self._apply, UTC, due_by):
            self.trip = msgspec.json.decode(msgspec.json.encode(step.trip), type=Trip)
            self.decisions += [(one.seq, one.node, one.status) for one in step.decisions]
        return self.decisions

    def _apply(self, trip, received, _):
        return apply_event(trip, received.event, self.policies, now=T, expiry_s=EXPIRY_S)


def keyed(event, partition=0, sent_at=0):
    return Received(partition, True, sent_at, T, event)


def in_order(events):
    return Dealt().receive(*map(keyed, events), due_by=T)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 3), min_size=7, max_size=7), st.permutations(range(4)))
def test_unkeyed_events_give_the_same_decisions_whichever_partition_is_read_first(dealt, turns):
    sent = [Received(dealt[at], False, at, T, one) for at, one in enumerate(TWO_TRIPS)]
    trip = Dealt()
    for partition in turns:
        assert trip.receive(*(one for one in sent if one.partition == partition)) == []
    assert trip.receive(due_by=T) == in_order(TWO_TRIPS)
    assert [status for *_, status in trip.decisions[3::3]] == ["arrived", "cancelled"]
    assert trip.trip.waiting == []


def test_vertices_ahead_of_their_starts_are_answered_as_soon_as_those_come():
    trip = Dealt()
    assert trip.receive(*(keyed(one, 1) for one in TWO_TRIPS if type(one) is TripVertex)) == []
    assert trip.receive(keyed(start())) == in_order(TWO_TRIPS[:4])
    assert trip.receive(keyed(start(100, "G"))) == in_order(TWO_TRIPS[:6])


def test_a_start_waits_for_the_end_of_the_last_trip_of_its_id():
    trip = Dealt()
    assert len(trip.receive(keyed(start()), keyed(start(100, "G")))) == 1
    assert trip.receive(*(keyed(one, 1) for one in TWO_TRIPS[1:4])) == in_order(TWO_TRIPS[:5])


def test_no_event_overtakes_one_of_its_own_partition():
    trip = Dealt()
    assert trip.receive(keyed(vertex("B", 30)), keyed(start())) == []
    assert trip.receive(due_by=T - 1) == []
    assert [status for *_, status in trip.receive(due_by=T)] == ["rejected", "en_route"]


def test_waiting_events_outlast_an_expiry_and_are_bounded(monkeypatch):
    monkeypatch.setattr(ordering, "MOST_WAITING", 2)
    trip = Dealt()
    trip.receive(keyed(start()), *(Received(1, False, 0, T, one) for one in TWO_TRIPS[1:4]))
    assert [node for _, node, _ in trip.decisions] == ["A", "B"]
    assert len(expire(trip.trip, EXPIRY_S).trip.waiting) == 2
