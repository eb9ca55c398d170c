"""`replay` and `demo`: files in, through the broker, the roles and PostgreSQL, files out."""

import csv
import json
import re
from collections import defaultdict
from datetime import datetime
from statistics import fmean, stdev

import numpy as np
import pytest

from pipeline.files.writer import write_table
from pipeline.network.table import export_network
from tests.commands import duetime
from tests.maps import draw, places

T = 1_700_000_400
MAP = """
    A--B--C--D

       E--F
"""
JAM = T + 12 * 600  # from here on, BC takes ten times as long


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def decisions_of(folder):
    lines = (folder / "decisions.jsonl").read_text().splitlines()
    return [json.loads(line) | {"solve_ms": 0} for line in lines]


def test_a_replay_sees_no_future_drives_round_a_jam_and_repeats(tmp_path):
    export_network(draw(MAP, "ABCD BEFD"), tmp_path / "network.csv")
    random = np.random.default_rng(1)
    rows = [
        (
            segment,
            at,
            round(random.uniform(28, 32) * (10 if segment == "BC" and at >= JAM else 1), 1),
        )
        for segment in ("AB", "BC", "CD", "BE", "EF")
        for at in range(T, JAM + 3600, 60)
    ]
    write_table(
        tmp_path / "times.csv", ["segment_id", "time", "travel_time_s"], [*rows, ("ZZ", T, 5)]
    )
    write_table(tmp_path / "sensors.csv", ["segment_id", "time", "speed_kph"], [("FE", T, 36)])
    fixes = [("cab", T + 30 * step, *places(MAP)[node]) for step, node in enumerate("DCBA")]
    write_table(tmp_path / "gps.csv", ["vehicle_id", "time", "lat", "lon"], fixes[::-1])
    trips = [
        (name, "A", "D", 240, at) for name, at in (("surprised", JAM + 300), ("warned", JAM + 1800))
    ]
    trips.append(("lost", "A", "Q", 240, JAM))
    write_table(
        tmp_path / "plan.csv", ["trip_id", "origin", "destination", "budget_s", "depart"], trips
    )
    files = {
        "network": "network",
        "link-times": "times",
        "sensor-readings": "sensors",
        "gps": "gps",
        "trips": "plan",
    }
    flags = [
        part for flag, name in files.items() for part in (f"--{flag}", tmp_path / f"{name}.csv")
    ]
    for out in ("first", "second"):
        duetime("replay", *flags, "--out", tmp_path / out)

    decisions, outcomes = decisions_of(tmp_path / "first"), read(tmp_path / "first/trips.csv")
    assert decisions == decisions_of(tmp_path / "second")
    ways = {
        name: "".join(one["node"] or "" for one in decisions if one["trip_id"] == name)
        for name, *_ in trips
    }
    assert ways == {"surprised": "ABCD", "warned": "ABEFD", "lost": ""}
    assert [(one["on_time"], one["status"]) for one in outcomes] == [
        ("false", "arrived"),
        ("true", "arrived"),
        ("false", "rejected"),
    ]
    assert float(outcomes[0]["promised_probability"]) > 0.95
    assert all(one["forecast_time"] <= one["time"] for one in decisions if one["node"])

    expected = defaultdict(list)
    for segment, at, seconds in rows:
        expected[segment, at // 600 * 600].append(seconds)
    stored = {
        (one["segment_id"], datetime.fromisoformat(one["time"]).timestamp()): one
        for one in read(tmp_path / "first/moments.csv")
    }
    for key, values in expected.items():
        found = [float(stored[key][name]) for name in ("count", "mean_s", "std_s")]
        assert found == pytest.approx([len(values), fmean(values), stdev(values)], abs=1e-5)
    others = {key[0]: float(stored[key]["mean_s"]) for key in stored.keys() - expected.keys()}
    assert others == pytest.approx(dict.fromkeys(["FE", "DC", "CB", "BA"], 30), abs=1)
    assert json.loads((tmp_path / "first/summary.json").read_text())["dead_letters"] == 1


def test_the_headless_demo_says_that_it_is_simulated_and_ends():
    printed = duetime("demo", "--headless").stdout
    assert "simulated" in printed.splitlines()[0]
    assert len(re.findall(r"van-\d+ #\d+ +arrived", printed)) == 24
    assert re.search(r"trips arrived +24", printed)
