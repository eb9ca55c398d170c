"""A dispatcher's day on the map: other days, tours, reach, and changes outside the demo."""

import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.web.browsing import between, chance, click_map, enter, on_screen, sign_in
from tests.web.town import MARKUP, NOW, eventually, seconds

pytestmark = pytest.mark.usefixtures("browser")

TOMORROW = "2025-03-14"


def hhmm(time):
    return f"{datetime.fromtimestamp(time, UTC):%H:%M}"


def add_stop(page, number, place, fields=None):
    page.get_by_role("button", name="Add a stop").click()
    enter(page, f"Stop {number}", place)
    for label, value in (fields or {}).items():
        enter(page, label, value, within=page.locator("#tour-stops li").nth(number - 1))


def test_a_route_runs_between_points_on_roads_and_says_what_it_rests_on(page):
    start, end = between("F", "G"), between("G", "H")
    enter(page, "From", f"{start[0] + 0.0004}, {start[1]}")
    enter(page, "To", f"{end[0]}, {end[1]}")
    expect(page.locator("#reliable")).to_contain_text("400 m")
    told = page.locator("#plan-provenance")
    expect(told).to_contain_text(re.compile(r"Moved to a road: A by 4[45] m\."))
    expect(told).to_contain_text("Based on the forecast, from traffic up to 08:")
    length = page.locator("path.reliable").evaluate("path => path.getTotalLength()")
    assert length == pytest.approx(on_screen(page, end)["x"] - on_screen(page, start)["x"], abs=2)
    enter(page, "From", f"{start[0] - 0.003}, {start[1] + 0.003}")
    expect(told.locator(".notice").first).to_contain_text("origin")


def test_arrive_by_takes_tomorrow_or_any_day(page, api):
    enter(page, "From", "A")
    enter(page, "To", "F")
    enter(page, "Arrive by", "07:30")
    query = {"origin": "A", "destination": "F", "deadline": f"{TOMORROW}T07:30:00Z"}
    leave_by = api.post("/v1/routes/leave-by", query)["departures"][0]["leave_by"]
    shown = re.compile(rf"{hhmm(seconds(leave_by))}:\d\d on Fri 14 Mar")
    expect(page.locator("#leave-by")).to_contain_text(shown)
    assert chance(page.locator("#reliable")) >= 89
    expect(page.get_by_role("button", name="Start this trip")).to_be_hidden()
    page.get_by_label("Day", exact=True).fill("2025-04-02")
    expect(page.locator("#leave-by")).to_contain_text(re.compile(r"07:2\d:\d\d on Wed 2 Apr"))
    page.get_by_label("Leave at").fill("07:29")
    expect(page.locator("#plan-note")).to_contain_text("Leaving at 07:29:00 on Wed 2 Apr. Due at")
    expect(page.locator("#plan-provenance")).to_contain_text("usual times for that day and hour")


def test_days_and_times_are_read_in_the_networks_zone(page):
    asked = [
        ("2025-07-01", "00:30", "2025-06-30T22:30Z"),
        ("2025-03-30", "02:30", "2025-03-30T01:30Z"),  # skipped
        ("2025-03-30", "03:30", "2025-03-30T01:30Z"),
        ("2025-10-26", "02:30", "2025-10-26T00:30Z"),  # twice
        ("2025-10-26", "09:00", "2025-10-26T08:00Z"),
    ]
    read = page.evaluate(
        """async (asked) => {
            const clock = new (await import("/static/clock.js")).Clock();
            clock.update({ now: 0, timezone: "Europe/Copenhagen" });
            return asked.map(([day, time]) => clock.at(day, time));
        }""",
        asked,
    )
    assert read == [seconds(utc) for *_, utc in asked]


def test_plan_a_tour_for_tomorrow_and_mend_its_risky_stop(page, api):
    page.get_by_role("tab", name="Plan a tour").click()
    page.get_by_label("Day", exact=True).fill(TOMORROW)
    page.get_by_label("Leave at").fill("09:00")
    click_map(page, "S")
    add_stop(page, 1, "H", {"Service": "10", "Standard deviation of the service, in minutes": "2"})
    add_stop(page, 2, "F", {"Due by": "09:19"})
    stops = [
        {"stop_id": "H", "place": "H", "service_s": 600, "service_std_s": 120},
        {"stop_id": "F", "place": "F", "deadline": f"{TOMORROW}T09:19:00Z"},
    ]
    query = {"origin": "S", "depart": f"{TOMORROW}T09:00:00Z", "stops": stops, "probability": 0.9}
    tour = api.post("/v1/tours", query)
    assert 0.1 < tour["on_time_probability"] < 0.8
    latest = hhmm(seconds(tour["latest_departure"]))
    expect(page.locator("#latest-departure")).to_contain_text(f"leave by {latest}")
    risky, last = page.locator("#tour-stops .at-risk"), tour["stops"][1]
    assert chance(risky) == pytest.approx(100 * last["on_time_probability"], abs=2)
    expect(risky).to_contain_text(f"({hhmm(seconds(last['arrival_p5']))}")
    expect(page.locator("#tour-facts")).to_contain_text("2. F")
    expect(page.locator("#map .riskiest")).to_have_text("2")

    page.get_by_label("Stop 2: Visit it earlier").click()
    expect(page.get_by_label("Stop 1", exact=True)).to_have_value("F")
    expect(page.locator("#tour-facts")).to_contain_text("none under 90%")
    expect(page.locator("#map .riskiest")).to_have_count(0)
    enter(page, "Not before", "09:15", within=page.locator("#tour-stops li").first)
    expect(page.locator("#tour-stops li").first).to_contain_text("waits")
    page.get_by_label("Stop 1: Remove it").click()
    expect(page.locator("#tour-chance")).to_contain_text("1 stop ·")
    expect(page.locator("#map .pin")).to_have_text(["A", "1"])


def test_start_a_tour_outside_the_demo_follow_its_risk_and_cancel_it(tab, api, guarded):
    sign_in(tab, guarded)
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.get_by_role("tab", name="Plan a tour").click()
    enter(tab, "Start of the tour", "F")
    add_stop(tab, 1, "G", {"Service": "1"})
    add_stop(tab, 2, "onerror", {"Due by": hhmm(api.now() + 1800)})
    tab.get_by_role("combobox", name="Driver").select_option("free")
    tab.get_by_role("combobox", name="Vehicle").select_option("van")
    expect(tab.locator("#latest-departure")).to_contain_text("leave by")
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    form = tab.locator("#tour-start")
    form.get_by_label("Trip name").fill("round")
    form.get_by_label("GPS vehicle id").fill("van-7")
    with tab.expect_request("**/trip-events") as sent:
        form.get_by_role("button", name="Start this tour").click()
    assert sent.value.post_data_json["vehicle"] == "van"
    expect(tab.locator("#trip-stops b")).to_have_text(["G", MARKUP])
    expect(tab.locator("#trip-stops .at-risk")).to_have_count(0)
    trip = api.get("/v1/trips/round")
    assert (trip["vehicle_id"], trip["latest"]["driver"]) == ("van-7", "free")

    api.reach("round", "G", seconds(trip["stops_ahead"][1]["deadline"]) - 30)
    expect(tab.locator("#trip-message")).to_have_text("At stop 1. G.")
    expect(tab.locator("#trip-stops .at-risk b")).to_have_text(MARKUP)
    expect(tab.locator("#map .riskiest")).to_have_text("2")
    expect(tab.locator("#trip-list")).to_contain_text("1 stop at risk")
    expect(tab.locator('img[src="x"]')).to_have_count(0)
    tab.once("dialog", lambda dialog: dialog.accept())
    tab.get_by_role("button", name="Cancel the trip").click()
    expect(tab.locator("#trip-message")).to_have_text("Cancelled.")


def test_reopening_a_road_keeps_its_later_closure(tab, api, guarded):
    api.post("/v1/road-events", {"type": "closure", "segment_id": "FG", "start": NOW + 86_400})
    sign_in(tab, guarded)
    tab.get_by_role("tab", name="Roads").click()
    enter(tab, "Street or segment id", "FG")
    tab.get_by_role("button", name="Close this road").click()
    expect(tab.locator("#closure-list li")).to_have_count(3)
    # `api` is another web process, which may hear of them later.
    eventually(lambda: [one["end"] for one in api.get("/v1/closures")] == [None] * 3, timeout_s=30)
    tab.get_by_role("button", name="Reopen this road").click()
    expect(tab.locator("#closure-list li")).to_have_text([re.compile("from 08:05 on Fri 14 Mar")])


def test_with_no_setting_or_token_programs_make_changes_and_the_map_none(tab, api, stack, web_role):
    with web_role(stack.settings, simulated=False) as plain:
        plain.wait_until_ready()
        plain.start_trip("van")
        eventually(lambda: plain.get("/v1/trips")["total"])
        tab.goto(plain.url)
        tab.locator(".vehicle").click()
        expect(tab.locator("#trip-message")).to_have_text("On its way.")
        expect(tab.get_by_role("button", name="Cancel the trip")).to_be_hidden()
        tab.get_by_role("tab", name="Roads").click()
        enter(tab, "Street or segment id", "FG")
        expect(tab.locator("#road .read-only")).to_be_visible()
        expect(tab.get_by_role("button", name="Close this road")).to_be_hidden()
        refusal = tab.evaluate(
            """async () => {
                const { app } = await import("/static/main.js");
                return app.closures.close(0, {}).catch((error) => error.message);
            }"""
        )
        assert "set DUETIME_MAP_CHANGES=true" in refusal


def test_reach_shows_an_area_for_each_time(page, api):
    page.get_by_role("tab", name="Reach").click()
    enter(page, "Within minutes", "2, 10")
    enter(page, "Reach from", "S")
    query = {"origin": "S", "minutes": [2, 10], "driver": "guided"}
    far = api.post("/v1/isochrones", query)["features"][0]["properties"]["road_km"]
    expect(page.locator("#reach-areas dt")).to_have_text(["Within 2 min", "Within 10 min"])
    expect(page.locator("#reach-areas dd").last).to_have_text(f"{far:.1f} km of road")
    outer, inner = (area.bounding_box() for area in page.locator("path.area").all())
    assert outer["width"] > 2 * inner["width"]
    expect(page.locator("#reach-provenance")).to_contain_text("Based on the forecast")
    enter(page, "Within minutes", "soon")
    expect(page.locator("#reach-message")).to_contain_text("Give minutes as numbers")
    expect(page.locator("path.area")).to_have_count(0)


def test_search_ignores_accents_and_finds_junctions(page):
    enter(page, "From", "STEADY & depot")
    expect(page.get_by_label("From", exact=True)).to_have_value("Steady Street & Dépôt Drive")
    enter(page, "To", "island & errátic")
    expect(page.locator("#plan-message")).to_contain_text("is not a street")
    enter(page, "To", "erratic & lane")
    expect(page.locator("#plan-streets")).to_have_text(re.compile("^(Steady Street|Erratic Road)$"))
    page.get_by_label("To", exact=True).fill("soo way")
    expect(page.locator("#streets option")).to_have_attribute("value", "Søø Island Way")
    enter(page, "To", MARKUP)
    expect(page.locator("#plan-streets")).to_contain_text(MARKUP)


def test_the_map_says_while_history_is_being_learned_from(page, api):
    learning = [True]

    def tell(route):
        status = api.get("/v1/status")
        status["pipeline"]["learning"] = learning[0]
        route.fulfill(json=status)

    # Real learning in so small a town is over before a browser could be sure to see it.
    page.route("**/v1/status*", tell)
    enter(page, "From", "A")
    enter(page, "To", "F")
    expect(page.locator("#notice")).to_contain_text("Still learning from history")
    expect(page.locator("#reliable")).to_be_visible()
    with page.expect_request("**/v1/routes"):
        learning[0] = False
    expect(page.locator("#notice")).to_be_hidden()
    page.unroute_all(behavior="ignoreErrors")
