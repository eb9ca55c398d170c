"""Forecasters and routers on the real broker and database."""

import time

import numpy as np
import pytest

from pipeline.streams.bins import notices
from pipeline.streams.status import StatusReader, status_metrics
from tests.maps import draw, places
from tests.running import collect, query, running, send, wait_for

T = 1_700_000_400
MAP = """
    A---B---C---D

        E---F
"""
NETWORK = draw(MAP, "ABCD BEFD")


def start(stack, trip_id, **fields):
    event = {"type": "start", "trip_id": trip_id, "time": T, "origin": "A", "destination": "D"}
    send(stack, "trip-events", event | {"budget_s": 400} | fields, key=trip_id)
    [decision] = collect(stack, stack.decisions, 1)
    return decision


def test_gps_alone_drives_a_trip_and_a_closure_reroutes_it(settings):
    with running(settings, NETWORK, roles=["ingest", "router"]) as stack:
        assert start(stack, "t", vehicle_id="van").route == ["AB", "BC", "CD"]
        at, clock = places(MAP), T

        def drive(origin, destination, shares):
            nonlocal clock
            for share in shares:
                lat, lon = np.add(at[origin], np.subtract(at[destination], at[origin]) * share)
                clock += 5
                send(
                    stack,
                    "gps-fixes",
                    {"vehicle_id": "van", "time": clock, "lat": lat, "lon": lon},
                    "van",
                )

        drive("A", "B", [0.125, 0.25, 0.375])
        [early] = collect(stack, stack.decisions, 1)
        assert (early.node, early.next_segment) == ("B", "BC")
        send(stack, "road-events", {"type": "closure", "segment_id": "BC", "start": T}, "BC")
        [changed] = collect(stack, stack.decisions, 1)
        assert (changed.node, changed.route) == ("B", ["BE", "EF", "FD"])

        drive("A", "B", np.linspace(0.5, 1, 5))
        for origin, destination in ("BE", "EF", "FD"):
            drive(origin, destination, np.linspace(0.125, 1, 8))
        later = collect(stack, stack.decisions, 3)
        assert [(one.node, one.next_segment) for one in later] == [
            ("E", "EF"),
            ("F", "FD"),
            ("D", None),
        ]
        assert later[-1].status == "arrived"

        send(stack, "road-events", {"type": "withdrawal", "segment_id": "BC"}, "BC")
        stack.wait_until_processed()
        assert start(stack, "next").route == ["AB", "BC", "CD"]
        assert start(stack, "broken", origin=None).status == "rejected"


def test_a_van_that_stays_parked_is_told_that_it_is_late(settings):
    def stand(stack, seconds):
        lat, lon = places(MAP)["A"]
        fixes = [{"vehicle_id": "van", "time": T + at, "lat": lat, "lon": lon} for at in seconds]
        send(stack, "gps-fixes", fixes, "van")

    with running(settings, NETWORK, roles=["ingest", "router"]) as stack:
        stand(stack, range(-600, 0, 30))
        stack.wait_until_processed()
        assert start(stack, "t", vehicle_id="van").on_time_probability > 0.99
        stand(stack, range(0, 600, 30))
        [told] = collect(stack, stack.decisions, 1)
        assert (told.status, told.node) == ("late", "A")
        assert "The vehicle is standing still" in told.notices[0]


def test_forecasts_reach_the_view_the_router_and_status(settings):
    with running(settings, NETWORK, external_clock=True) as stack:

        def close_bins(*times):
            for notice in (one for end in times for one in notices(end, 1)):
                stack.publisher.send(notice)
            stack.publisher.flush()
            wait_for(stack, lambda: stack.forecast_time() == times[-1])

        close_bins(T - 86_400)
        sql = "SELECT count(*), min(mean_s), max(source) FROM forecasts WHERE segment_id = 'BC'"
        assert query(stack, sql) == [(6, pytest.approx(50, abs=0.1), "network")]
        assert start(stack, "blind").basis == "network"

        jam = [
            {"segment_id": "BC", "time": T - 60 * one, "travel_time_s": 500 + one}
            for one in range(1, 60)
        ]
        send(stack, "link-times", jam)
        stack.wait_until_processed()
        close_bins(T - 600)
        close_bins(T)
        assert query(stack, sql) == [(6, pytest.approx(500, rel=0.25), "live")]
        live, stale = start(stack, "live"), start(stack, "stale", time=T + 7200)
        assert (live.route[1], live.basis, live.forecast_time.timestamp()) == ("BE", "forecast", T)
        assert (stale.route[1], stale.basis) == ("BE", "profile")

        with StatusReader(stack.settings, stack.database) as reader:
            status = reader.read()
        [score] = status.scores
        assert (score.horizon_min, score.bins, status.trips_under_way) == (10, 1, 3)
        assert (sum(status.lag.values()), status.workers["forecast"]) == (0, 1)
        assert b'duetime_forecast_mae_seconds{horizon_min="10"}' in status_metrics(status)


def test_abandoned_trips_expire_by_their_vehicle_s_next_fix_and_then_hear_no_more(settings):
    with running(settings, NETWORK, roles=["ingest", "router"]) as stack:
        for trip_id in "abc":
            start(stack, trip_id, vehicle_id="van")
        (lat, west), (_, east) = places(MAP)["A"], places(MAP)["B"]
        fixes = [
            {"vehicle_id": "van", "time": T + 40 * 86_400 + 4 * step, "lat": lat, "lon": lon}
            for step, lon in enumerate(np.linspace(west, east, 10))
        ]
        send(stack, "gps-fixes", fixes, "van")
        last = collect(stack, stack.decisions, 3)
        assert {(one.status, one.reason[:7]) for one in last} == {("cancelled", "expired")}
        assert query(stack, "SELECT sum(total) FROM counters WHERE name = 'trip-events'") == [(6,)]
        before = query(stack, "SELECT under_way, updated_at FROM trips WHERE trip_id = 'a'")
        assert start(stack, "a", vehicle_id="van").status == "cancelled"
        assert query(stack, "SELECT false, updated_at FROM trips WHERE trip_id = 'a'") == before


def test_a_silent_trip_expires_by_itself_unless_its_deadline_is_still_ahead(settings):
    with running(settings, NETWORK, roles=["router"], trip_expiry_hours=1 / 3600) as stack:
        start(stack, "open", time=time.time(), budget_s=3600)
        start(stack, "abandoned")
        [last] = collect(stack, stack.decisions, 1)
        assert (last.trip_id, last.seq, last.reason[:7]) == ("abandoned", 1, "expired")
        assert query(stack, "SELECT trip_id FROM trips WHERE under_way") == [("open",)]
