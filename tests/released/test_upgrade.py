"""A database that the release wrote opens whole, and the system carries on from it."""

from datetime import datetime

import pytest

from tests.released import served, town
from tests.released.compatibility import assert_compatible
from tests.released.deployment import VIEWS, dead_letters, deployed, view_rows
from tests.released.dump import import_network, released_answers, restored
from tests.released.town import T

RELEASED = released_answers()
DETOUR = ["AB", "BC", "CE", "EF", "FD", "DG"]


@pytest.fixture(scope="module")
def upgraded(servers):
    """The roles start on the stored network, with no import. Tests share them, in any order."""
    with restored(servers) as settings, deployed(settings) as deployment:
        yield deployment


def assert_holds(today, released, path):
    """Equal, but for fields that have been added."""
    if isinstance(released, dict):
        for name, value in released.items():
            assert name in today, f"{path} has lost {name}"
            assert_holds(today[name], value, f"{path}.{name}")
    elif isinstance(released, list):
        assert len(today) == len(released), path
        for at, value in enumerate(released):
            assert_holds(today[at], value, f"{path}[{at}]")
    else:
        assert today == pytest.approx(released, abs=1e-4), path


def test_migrating_and_importing_the_same_network_lose_no_row(servers):
    with restored(servers) as settings:
        for view in VIEWS:
            assert_holds(view_rows(settings, view), RELEASED[view], f"migrated {view}")
        import_network(settings)
        for view in VIEWS:
            assert_holds(view_rows(settings, view), RELEASED[view], f"imported {view}")
        assert_holds(dead_letters(settings), RELEASED["dead_letters"], "dead letters")


def test_the_tracked_trip_carries_on_to_its_destination(upgraded):
    before = RELEASED["http"]["/v1/trips/tracked"]
    assert_holds(upgraded.get("/v1/trips/tracked"), before, "the trip")
    assert "tracked" in [trip["trip_id"] for trip in upgraded.get("/v1/trips")["trips"]]

    import_network(upgraded.settings)
    fixes = [fix for fix in town.van_fixes() if fix["time"] > town.DUMP_TIME]
    upgraded.post("/v1/gps-fixes", fixes)
    decisions = upgraded.decisions_once("tracked", status="arrived")
    old = len(before["decisions"])
    assert_holds(decisions[:old], before["decisions"], "its old decisions")
    assert [one["seq"] for one in decisions] == list(range(len(decisions)))
    assert (decisions[-1]["node"], decisions[-1]["on_time_probability"]) == ("G", 1)
    assert [one["next_segment"] for one in decisions[old:] if one["node"] != "C"] == [
        "EF",
        "FD",
        "DG",
        None,
    ]

    # The van entered BC before the dump, so only the matcher's stored state can time it.
    def read_timed():
        rows = [row for row in view_rows(upgraded.settings, "moments") if row["time"] == T]
        return {row["segment_id"]: (row["count"], row["mean_s"]) for row in rows}

    upgraded.wait_for(lambda: DETOUR[-1] in read_timed(), "the van's link times")
    timed = read_timed()
    for segment in DETOUR[1:]:
        assert timed.get(segment) == (1, pytest.approx(town.VAN_SECONDS[segment], abs=1)), segment


@pytest.mark.parametrize("path", ["/v1/trips/finished", "/v1/closures"])
def test_what_was_stored_is_served(upgraded, path):
    assert_holds(upgraded.get(path), RELEASED["http"][path], path)


def test_a_new_trip_meets_the_closure_the_traffic_and_the_time_zone(upgraded):
    start = {"type": "start", "trip_id": "new", "time": "2025-03-13T08:03:00"}
    upgraded.post("/v1/trip-events", start | {"origin": "A", "destination": "G", "budget_s": 450})
    [decision] = upgraded.decisions_once("new", seq=0)
    assert (decision["route"], decision["basis"]) == (DETOUR, "forecast")
    assert datetime.fromisoformat(decision["time"]).timestamp() == T + 180
    assert decision["expected_s"] == pytest.approx(len(DETOUR) * town.OBSERVED_S, rel=0.25)


@pytest.mark.parametrize("area", served.AREAS)
def test_what_is_served_is_compatible(upgraded, area):
    assert_compatible(area, served.AREAS[area](upgraded))


def test_forecasts_go_on(upgraded):
    upgraded.post("/v1/link-times", {"segment_id": "IH", "time": T + 670, "travel_time_s": 70})
    upgraded.wait_for_forecast(T + 600)
    # Nothing has driven on it since the dump.
    rows = view_rows(upgraded.settings, "forecasts")
    first = next(row for row in rows if row["segment_id"] == town.CLOSED)
    assert (first["source"], first["mean_s"]) == ("live", pytest.approx(town.OBSERVED_S, rel=0.25))
