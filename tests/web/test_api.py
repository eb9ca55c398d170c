"""The operations, against the real stack."""

from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from urllib.parse import quote

import pytest

from pipeline.web.limits import MAX_BODY_BYTES, MAX_EVENTS, MAX_ROUTE_QUERIES
from tests.web.town import (
    BUDGET_S,
    ERRATIC,
    MARKUP,
    NOW,
    PLACES,
    STEADY,
    Api,
    events,
    eventually,
    seconds,
    town,
)

TRIP = {"origin": "A", "destination": "F"}
START = {"type": "start", "trip_id": "t", "time": NOW, "budget_s": 60} | TRIP
LINK_TIME = {"segment_id": "AB", "time": NOW, "travel_time_s": 9}


def test_the_reliable_route_beats_the_fastest(api):
    lat, lon = PLACES["A"]
    answer = api.post(
        "/v1/routes", TRIP | {"origin": {"lat": lat, "lon": lon}, "budget_s": BUDGET_S}
    )
    reliable, fastest = answer["reliable"], answer["fastest"]
    assert answer["origin"] == "A"
    assert NOW <= seconds(answer["depart"]) < NOW + 3600
    assert (reliable["route"], fastest["route"]) == (STEADY, ERRATIC)
    assert reliable["on_time_probability"] > fastest["on_time_probability"]
    assert reliable["expected_s"] > fastest["expected_s"]


def test_an_island_has_no_route_curve_or_departure(api):
    query = {"origin": "A", "destination": "Z", "budget_s": 600}
    answer = api.post("/v1/routes", query)
    assert (answer["reliable"]["status"], answer["fastest"]) == ("unreachable", None)
    assert api.post("/v1/routes/curve", query)["points"] == []
    departure = api.post("/v1/routes/leave-by", query)["departures"][0]
    assert departure == {"probability": 0.9, "leave_by": None, "budget_s": None}


def test_the_curve_and_leave_by_agree_with_single_routes(api):
    def chance(**query):
        return api.post("/v1/routes", TRIP | {"depart": NOW} | query)["reliable"][
            "on_time_probability"
        ]

    points = api.post("/v1/routes/curve", TRIP | {"depart": NOW})["points"]
    assert points[0]["on_time_probability"] < 0.05 < 0.95 < points[-1]["on_time_probability"]
    middle = points[len(points) // 2]
    assert chance(budget_s=middle["budget_s"]) == pytest.approx(
        middle["on_time_probability"], abs=0.01
    )
    query = TRIP | {"depart": NOW, "deadline": NOW + 900}
    departures = api.post("/v1/routes/leave-by", query)["departures"]
    assert [one["probability"] for one in departures] == [0.9, 0.95]
    for one in departures:
        wanted = pytest.approx(one["probability"], abs=0.01)
        assert chance(depart=one["leave_by"], deadline=NOW + 900) == wanted
        assert chance(budget_s=one["budget_s"]) == wanted


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"destination": "A", "budget_s": 0}, "arrived"),
        ({"budget_s": 0}, "late"),
        ({"deadline": 0}, "late"),
        ({"depart": 0, "budget_s": 21_600}, "en_route"),
        ({"depart": "2099-12-31T23:59:00Z", "budget_s": 600}, "en_route"),
    ],
)
def test_extreme_queries_have_answers(api, changes, status):
    assert api.post("/v1/routes", TRIP | changes)["reliable"]["status"] == status
    assert api.post("/v1/routes/curve", TRIP | changes)["points"]
    departures = api.post("/v1/routes/leave-by", TRIP | changes)["departures"]
    assert (departures[0]["leave_by"] is None) == (status == "late")


def test_a_crowd_of_searches_is_bounded_and_holds_up_no_single_route(api, stack):
    query = TRIP | {"deadline": NOW + 20_000, "probabilities": [0.9, 0.95, 0.99, 0.995, 0.999]}

    def search():
        return Api(stack.settings).request("POST", "/v1/routes/leave-by", json=query).status_code

    with ThreadPoolExecutor(3 * MAX_ROUTE_QUERIES) as pool:
        searches = [pool.submit(search) for _ in range(3 * MAX_ROUTE_QUERIES)]
        eventually(lambda: any(one.done() and one.result() == 429 for one in searches))
        assert api.post("/v1/routes", TRIP | {"budget_s": BUDGET_S})["fastest"]
        assert not all(one.done() for one in searches)
    assert {one.result() for one in searches} == {200, 429}


@pytest.mark.parametrize(
    ("path", "body", "field", "cause"),
    [
        ("routes", TRIP, "budget_s", "give budget_s or deadline"),
        ("routes", TRIP | {"budget_s": 1e6}, "budget_s", "the limit is 21600"),
        ("routes", TRIP | {"budget_s": 9, "depart": -1}, "depart", "between 1970 and 2100"),
        ("routes", {"origin": "A"}, "destination", "missing"),
        ("routes/curve", TRIP | {"destination": "Q"}, "destination", "unknown node 'Q'"),
        ("routes/curve", TRIP | {"origin": {"lat": 0, "lon": 0}}, "origin", "nearest road"),
        ("routes/curve", TRIP | {"origin": {"lat": 91, "lon": 0}}, "origin.lat", "<= 90"),
        ("routes/leave-by", TRIP | {"probabilities": [1]}, "probabilities[0]", "<= 0.999"),
        ("trip-events", [START, START | {"origin": "Q"}], "[1].origin", "unknown node"),
        ("trip-events", {"type": "reroute", "trip_id": "t"}, "type", "reroute"),
        ("road-events", {"type": "withdrawal", "segment_id": "Q"}, "segment_id", "unknown"),
        ("link-times", [LINK_TIME | {"travel_time_s": -1}], "[0].travel_time_s", "travel_time_s"),
        ("link-times", LINK_TIME | {"segment_id": "Q"}, "segment_id", "unknown"),
        ("gps-fixes", {"vehicle_id": "v", "time": "noon", "lat": 0, "lon": 0}, "time", "RFC3339"),
    ],
)
def test_errors_name_the_field_and_the_cause(api, path, body, field, cause):
    status, blamed, told = api.refusal(f"/v1/{path}", body)
    assert (status, blamed) == (422, field)
    assert cause in told


def test_bodies_have_limits(api):
    assert api.refusal("/v1/trip-events", [START] * (MAX_EVENTS + 1))[0] == 413
    assert api.refusal("/v1/link-times", "x" * MAX_BODY_BYTES)[0] == 413
    assert api.request("POST", "/v1/link-times", data="{}").status_code == 415


def test_observations_reach_their_topics(api):
    def totals():
        records = api.get("/v1/status")["pipeline"]["records"]
        return [records.get(topic, 0) for topic in ("gps-fixes", "sensor-readings")]

    before, (lat, lon) = totals(), PLACES["Y"]
    fix = {"vehicle_id": "v", "time": NOW, "lat": lat, "lon": lon}
    assert api.post("/v1/gps-fixes", [fix]) == {"accepted": 1}
    api.post("/v1/sensor-readings", {"segment_id": "YZ", "time": NOW, "speed_kph": 30})
    eventually(lambda: totals() == [total + 1 for total in before])


def test_decisions_stream_and_resume(api):
    trip_id = "depot/1 é"

    def follow(**headers):
        asked = {"params": {"trip_id": trip_id}, "headers": headers, "stream": True}
        return api.request("GET", "/v1/decisions", **asked)

    with follow() as stream:
        api.start_trip("another")
        api.start_trip(trip_id)
        api.reach(trip_id, "D", api.now() + 100)
        first, second = islice(events(stream), 2)
    assert [first["data"]["node"], second["data"]["node"]] == ["A", "D"]
    with follow(**{"Last-Event-ID": first["id"]}) as stream:
        assert next(events(stream)) == second
    with follow(**{"Last-Event-ID": "from-another-process"}) as stream:
        assert next(events(stream))["event"] == "gap"
    stored = api.get(f"/v1/trips/{quote(trip_id, safe='')}")["decisions"]
    assert stored == [first["data"], second["data"]]


def test_trips_at_risk_come_first(api):
    for trip_id, budget_s in [("easy", 900), ("tight", 300), ("fair", 420)]:
        api.start_trip(trip_id, budget_s=budget_s)
    eventually(lambda: api.get("/v1/trips")["total"] == 3)
    assert [trip["trip_id"] for trip in api.get("/v1/trips", limit=2)["trips"]] == ["tight", "fair"]
    assert api.request("GET", "/v1/trips/nobody").status_code == 404


def test_a_closure_is_listed_and_avoided(api):
    api.post("/v1/road-events", {"type": "closure", "segment_id": "DE", "start": NOW})
    (closure,) = eventually(lambda: api.get("/v1/closures"))
    assert closure == {"segment_id": "DE", "start": "2025-03-13T08:05:00Z", "end": None}
    assert api.post("/v1/routes", TRIP | {"budget_s": BUDGET_S})["reliable"]["route"] == ERRATIC


def test_the_network_and_its_forecast_are_geojson(api):
    roads = api.get("/v1/network")["features"]
    assert [road["properties"]["segment_id"] for road in roads] == town().segment_ids
    lat, lon = PLACES["A"]
    assert roads[0]["geometry"]["coordinates"][0] == pytest.approx([lon, lat], abs=1e-6)
    forecast = api.get("/v1/forecast", now=NOW, ahead_min=30)
    assert (forecast["type"], seconds(forecast["time"])) == ("FeatureCollection", NOW + 1800)
    by_id = {one["properties"]["segment_id"]: one["properties"] for one in forecast["features"]}
    assert by_id["DE"]["mean_s"] == pytest.approx(105, rel=0.1)
    assert by_id["DE"]["source"] == "live"
    assert by_id["HG"]["source"] in ("nearby", "network")
    columns = api.get("/v1/forecast/columns", now=NOW, ahead_min=30)
    assert columns["mean_s"] == [one["mean_s"] for one in by_id.values()]


def test_a_segment_has_moments_and_a_forecast(api):
    detail = api.get("/v1/segments/FG", now=NOW)
    assert detail["road"]["name"] == MARKUP
    assert detail["moments"][-2]["count"] == 200
    assert detail["moments"][-2]["mean_s"] == pytest.approx(50, rel=0.02)
    assert seconds(detail["forecast"][-1]["time"]) == NOW - 300 + 3600
    assert api.get("/v1/segments/HG")["moments"] == []
    assert api.request("GET", "/v1/segments/nowhere").status_code == 404


def test_metrics_are_served(api):
    assert "duetime_" in api.request("GET", "/metrics").text
