"""The map in a real browser, against the real stack."""

import re

import pytest
from playwright.sync_api import expect

from pipeline.stack.processes import free_port
from pipeline.store.networks import write_network
from tests.web.browsing import chance, click_map, enter
from tests.web.town import BUDGET_S, MARKUP, eventually, seconds, town

pytestmark = pytest.mark.usefixtures("browser")


def picture(page):
    return page.locator("#roads").evaluate("canvas => canvas.toDataURL()")


def test_plan_a_route(page):
    expect(page.locator("#clock")).to_have_text(re.compile(r"08:\d\d"))
    click_map(page, "A")
    click_map(page, "F")
    expect(page.locator("#reliable")).to_be_visible()
    enter(page, "Arrive by", "08:40")
    expect(page.locator("#leave-by")).to_contain_text(re.compile(r"90%.*leave by 08:34.*95%"))
    enter(page, "Minutes allowed", "6")
    expect(page.locator("path.reliable")).to_have_count(1)
    expect(page.locator("path.fastest")).to_have_count(1)
    assert chance(page.locator("#reliable")) > chance(page.locator("#fastest"))
    expect(page.get_by_role("img", name="The chance rises")).to_be_visible()


def test_start_a_trip_and_watch_it_arrive(page, api):
    enter(page, "Minutes allowed", "6")
    enter(page, "From", "A")
    enter(page, "To", "F")
    page.get_by_role("button", name="Start this trip").click()
    decisions, vehicle = page.locator("#trip-decisions li"), page.locator(".vehicle")
    expect(decisions).to_have_text([re.compile("Steady Street")])
    trip_id, set_out_from = page.locator("#trip-name").inner_text(), vehicle.bounding_box()["x"]
    depart = seconds(api.get(f"/v1/trips/{trip_id}")["depart"])
    api.reach(trip_id, "D", depart + 100)
    expect(decisions).to_have_count(2)
    api.reach(trip_id, "E", depart + 200)
    eventually(lambda: vehicle.bounding_box()["x"] > set_out_from + 20)
    api.reach(trip_id, "F", depart + 300)
    expect(page.locator("#trip-message")).to_have_text("Arrived 1 min early.")
    expect(page.get_by_role("img", name="The chance went")).to_be_visible()
    expect(vehicle).to_have_count(0)


def test_closing_a_road_changes_the_route(page, api):
    api.start_trip("van", origin="S", destination="F", budget_s=BUDGET_S + 40)
    click_map(page, "A")
    click_map(page, "F")
    enter(page, "Minutes allowed", "6")
    expect(page.locator("path.fastest")).to_have_count(1)
    page.get_by_role("tab", name="Roads").click()
    click_map(page, "D", "E")
    page.get_by_role("button", name="Close this road").click()
    expect(page.locator(".barrier")).to_have_count(1)
    page.locator(".vehicle").click()
    expect(page.locator("#trip-decisions li").first).to_contain_text("Erratic Road new route")
    page.get_by_role("tab", name="Plan a route").click()
    expect(page.locator("#plan-note")).to_contain_text("fastest route is also the most reliable")
    page.locator(".barrier").click()
    page.get_by_role("button", name="Reopen this road").click()
    expect(page.locator(".barrier")).to_have_count(0)


def test_trips_at_risk_come_first_and_names_stay_text(page, api):
    api.start_trip("easy", budget_s=900)
    api.start_trip(MARKUP, origin="F", budget_s=90)
    page.get_by_role("tab", name="Trips").click()
    expect(page.locator("#trip-list b")).to_have_text([MARKUP, "easy"])
    page.locator("#trip-list button").first.click()
    expect(page.locator("#trip-decisions")).to_contain_text(MARKUP)
    page.get_by_role("tab", name="Roads").click()
    enter(page, "Street or segment id", "FG")
    expect(page.locator("#road-name")).to_have_text(MARKUP)
    assert page.locator("#road-chart .dot").count() > 15
    expect(page.locator("#road-chart .band")).to_have_count(1)
    expect(page.locator('img[src="x"]')).to_have_count(0)


def test_a_trip_that_has_gone_silent_is_marked(page, api):
    start = {"type": "start", "origin": "A", "destination": "H", "budget_s": 900}
    api.post("/v1/trip-events", start | {"trip_id": "silent", "time": api.now() - 700})
    api.start_trip("heard")
    page.get_by_role("tab", name="Trips").click()
    rows = page.locator("#trip-list li")
    expect(rows).to_have_count(2)
    expect(rows.filter(has_text="No word since").locator("b")).to_have_text(["silent"])


def test_the_roads_follow_the_measure_and_the_slider(page):
    expect(page.locator("#health")).to_contain_text("Dead letters 0")
    before = picture(page)
    page.get_by_text("Unreliability").click()
    expect(page.locator("#legend")).to_contain_text("Standard deviation")
    eventually(lambda: picture(page) != before)
    with page.expect_response(re.compile("ahead_min=60")):
        page.get_by_label("Minutes ahead").press("End")
    expect(page.locator("#ahead-text")).to_contain_text("+60 min, 09:")


def test_a_phone_and_a_keyboard_are_enough(page):
    page.set_viewport_size({"width": 360, "height": 740})
    enter(page, "From", "nowhere")
    expect(page.locator("#plan-message")).to_contain_text("is not a street")
    enter(page, "From", "Z")
    enter(page, "To", "steady")
    expect(page.locator("#plan-message")).to_have_text("No open road leads from A to B.")
    enter(page, "From", "A")
    expect(page.locator("#reliable")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("tab", name="Plan a route").press("ArrowLeft")
    expect(page.get_by_role("tab", name="Roads")).to_be_focused()
    enter(page, "Street or segment id", "island")
    expect(page.locator("#road-facts")).to_contain_text("assumed")
    page.get_by_role("tab", name="Roads").press("ArrowRight")
    page.locator("#map").press("Enter")
    expect(page.get_by_label("To", exact=True)).not_to_have_value("Steady Street")


def test_an_empty_or_absent_server_is_explained(tab, settings, database, web_role):
    notice = tab.locator("#notice")
    with web_role(settings) as api:
        tab.goto(api.url)
        expect(notice).to_contain_text("There is no network yet")
        database.run(lambda cursor: write_network(cursor, town(), "UTC"))
        expect(notice).to_contain_text("No traffic records have arrived yet")
        tab.get_by_role("tab", name="Trips").click()
        expect(tab.locator("#trips-message")).to_contain_text("No trips are under way")
    expect(notice).to_contain_text("The server does not answer")


def test_a_database_that_is_down_is_named(tab, settings, web_role):
    with web_role(settings, postgres=f"postgresql://127.0.0.1:{free_port(0)}/none") as api:
        tab.goto(api.url)
        expect(tab.locator("#notice")).to_contain_text("PostgreSQL is not reachable")
        health = api.request("GET", "/health")
        assert (health.status_code, health.json()["postgres"]) == (503, False)
