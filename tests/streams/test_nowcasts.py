"""A jam changes the advice through the real broker, ingest, database and router."""

import time

import numpy as np

from tests.maps import draw, places
from tests.running import collect, running, send

MAP = """
    A---B---C---D

        E---F
"""
NETWORK = draw(MAP, "ABCD BEFD")


def start(stack, trip_id, origin, destination):
    event = {"type": "start", "trip_id": trip_id, "origin": origin, "destination": destination}
    send(stack, "trip-events", event | {"time": time.time(), "budget_s": 400}, key=trip_id)
    return collect(stack, stack.decisions, 1)[0]


def crawled(vehicle_id):
    return {
        "segment_id": "BC",
        "time": time.time() - 400,
        "travel_time_s": 400,
        "vehicle_id": vehicle_id,
    }


def standing(vehicle_id):
    """Drives from D, and has been halfway along CB for four minutes."""
    at, now = places(MAP), time.time()
    ago_s = np.arange(300, -1, -10.0)
    lat, lon = (
        np.interp(-ago_s, [-300, -260, -240], [d, c, (c + b) / 2])
        for d, c, b in zip(*map(at.get, "DCB"), strict=True)
    )
    fixes = zip((now - ago_s).tolist(), lat.tolist(), lon.tolist(), strict=True)
    return [{"vehicle_id": vehicle_id, "time": t, "lat": y, "lon": x} for t, y, x in fixes]


def test_six_slow_vehicles_change_the_advice_unasked(settings):
    with running(settings, NETWORK, roles=["ingest", "router"]) as stack:
        assert start(stack, "east", "A", "D").route == ["AB", "BC", "CD"]
        for vehicle_id in "abcdef":
            send(stack, "link-times", crawled(vehicle_id), "BC")
        [changed] = collect(stack, stack.decisions, 1)
        assert (changed.trip_id, changed.route) == ("east", ["BE", "EF", "FD"])
        assert changed.notices[0].startswith("This route avoids a jam on segment BC")

        assert start(stack, "west", "D", "A").route == ["DC", "CB", "BA"]
        for vehicle_id in "uvwxyz":
            send(stack, "gps-fixes", standing(vehicle_id), vehicle_id)
        [changed] = collect(stack, stack.decisions, 1)
        assert changed.trip_id == "west"
        assert "a jam on segment CB" in changed.notices[0]
        assert start(stack, "later", "D", "A").route == ["DF", "FE", "EB", "BA"]
