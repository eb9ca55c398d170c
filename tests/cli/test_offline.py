"""The commands that need no server."""

import csv
import json
from pathlib import Path

import pytest
import typer
from scipy.stats import lognorm

from pipeline.cli.main import build_app
from pipeline.files.writer import write_table
from pipeline.forecast.lognormal import parameters
from pipeline.network.table import export_network
from pipeline.settings import Settings
from pipeline.simulation.simulator import SimulatedTraffic
from tests.commands import duetime
from tests.simulation.cities import HOUR_S, MONDAY, TOWN

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/network.csv"
TRIP = ("route", "--network", EXAMPLE, "--from", "depot", "--to", "harbour")


def test_route_prefers_the_steady_road_and_answers_a_dispatchers_questions():
    extras = ("--compare", "--fixed", "--curve", "--probability", 0.95, "--depart", 10**9)
    answer = json.loads(duetime(*TRIP, "--budget", 420, "--json", *extras).stdout)
    assert answer["route"] == answer["best_fixed"]["route"] == ["ring-west", "ring-east"]
    assert answer["fastest"]["route"] == ["high-street", "bridge"]
    assert answer["fastest"]["on_time_probability"] < 0.9 < answer["on_time_probability"]
    assert answer["least_budget_s"] == pytest.approx(345 + 1.7 * 28.3, abs=2)
    assert answer["latest_departure"].startswith("2001-09-09T01:47:0")
    assert answer["curve"] == sorted(answer["curve"], key=lambda point: point[1])
    assert (
        "by High Street > Old Bridge"
        in duetime(*TRIP, "--budget", 420, "--close", "ring-east").stdout
    )


def test_route_takes_trips_and_a_forecast_and_rejects_only_the_bad_trip(tmp_path):
    trips = [
        ("early", "market", "harbour", 200, 900),
        ("jam", "50.0001,10.014", "harbour", 700, 1000),
    ]
    trips += [("lost", "nowhere", "harbour", 200, 0), ("stuck", "harbour", "depot", 200, 0)]
    write_table(
        tmp_path / "trips.csv", ["trip_id", "origin", "destination", "budget_s", "depart"], trips
    )
    (tmp_path / "forecast.csv").write_text("segment_id,time,mean_s,std_s\nbridge,1000,600,100\n")
    files = ("--trips", tmp_path / "trips.csv", "--forecast", tmp_path / "forecast.csv")
    early, jam, lost, stuck = map(
        json.loads, duetime(*TRIP[:3], *files, "--json").stdout.splitlines()
    )
    for answer, moments in ((early, (180, 170)), (jam, (600, 100))):
        mu, sigma = parameters(*moments)
        exact = lognorm.cdf(answer["remaining_s"], sigma, scale=2.718282**mu)
        assert answer["on_time_probability"] == pytest.approx(exact, abs=0.01)
    assert (lost["status"], stuck["status"]) == ("rejected", "unreachable")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*TRIP, "--budget", 10**6), "the limit is 21600 s"),
        ((*TRIP, "--budget", "nan"), "budget_s is nan"),
        ((*TRIP[:-1], "51,10", "--budget", 60), "km from the nearest road"),
        (("network", "info", "absent.csv"), "cannot read absent.csv"),
        (("network", "info", EXAMPLE, "--timezone", "Mars"), "unknown time zone"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause):
    [line] = duetime(*arguments, exit_code=2).stderr.splitlines()
    assert cause in line


def test_network_info():
    facts = json.loads(duetime("network", "info", EXAMPLE, "--json").stdout)
    expected = {"nodes": 4, "segments": 4, "turn_restrictions": 0, "largest_component_nodes": 1}
    assert facts.items() >= expected.items()


def test_the_evaluations_print_tables_and_draw_plots(tmp_path):
    rows = SimulatedTraffic(TOWN, seed=1).link_times(MONDAY + 3 * HOUR_S, MONDAY + 9 * HOUR_S)
    columns = [TOWN.segment_ids[one] for one in rows.segment], rows.time, rows.travel_time_s
    write_table(
        tmp_path / "times.csv", ["segment_id", "time", "travel_time_s"], zip(*columns, strict=True)
    )
    export_network(TOWN, tmp_path / "town.csv")
    common = ("--network", tmp_path / "town.csv", "--link-times", tmp_path / "times.csv")
    common += ("--test-from", MONDAY + 8 * HOUR_S, "--plots", tmp_path)

    table = duetime("evaluate", "forecast", *common, "--predictions", tmp_path / "out.csv").stdout
    assert len(table.splitlines()) == 1 + 6 * 4 + 2
    tested = rows[rows.time >= MONDAY + 8 * HOUR_S]
    with (tmp_path / "out.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 6 * len(
            set(zip(tested.segment, tested.time // 600, strict=True))
        )

    calibration = json.loads(
        duetime("evaluate", "calibration", *common, "--trips", 60, "--json").stdout
    )
    bands = calibration["bands"]["duetime"]
    assert sum(band["trips"] for band in bands) == 60
    assert bands[0]["observed"]["value"] < bands[-1]["observed"]["value"]

    table = duetime("evaluate", "routing", *common, "--trips", 20).stdout
    strategies = [line[1] for line in table.splitlines() if line.startswith("(")]
    assert strategies[:18] == [*"abcdefghi"] * 2
    assert {one.name for one in tmp_path.glob("*.png")} == {
        "forecast.png",
        "calibration.png",
        "routing.png",
    }


def test_the_reference_names_every_command_and_setting():
    text = "".join(
        page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("reference*.md")
    )
    assert [name for name in Settings.model_fields if f"`DUETIME_{name.upper()}`" not in text] == []
    commands = typer.main.get_command(build_app()).commands
    assert [name for name in commands if f"duetime {name}" not in text] == []
