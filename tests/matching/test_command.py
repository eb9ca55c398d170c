"""`duetime match`, as a user runs it."""

import csv
import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from pipeline.cli.match import match
from pipeline.errors import InputError
from pipeline.files.writer import write_table
from schemas.times import to_rfc3339
from tests.maps import places
from tests.matching.driving import BLOCK_S, NETWORK, START, TOWN, drive, segments_of

GPS_HEADER = ["vehicle_id", "time", "lat", "lon"]


@pytest.fixture
def network_file(tmp_path):
    at = places(TOWN)
    header = "segment_id from_node to_node from_lat from_lon to_lat to_lon length_m speed_kph"
    rows = [(a + b, a, b, *at[a], *at[b], 300, 36) for a, b in NETWORK.segment_ids]
    write_table(tmp_path / "network.csv", header.split(), rows)
    return tmp_path / "network.csv"


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_fleets_own_export_becomes_link_times(network_file, tmp_path):
    gps, out, zone = tmp_path / "gps.csv", tmp_path / "links.csv", ZoneInfo("Europe/Copenhagen")
    fixes = [
        (vehicle, f"{datetime.fromtimestamp(time, zone):%F %T}", lat, lon)
        for vehicle, nodes in (("7", "edcC"), ("007", "ABb"))
        for time, lat, lon in drive(nodes, every_s=10).tolist()
    ]
    fixes.append(("7", "2023-11-14 23:13:25", 57, 11))
    write_table(gps, ["cab", "seen", "lat", "lon"], sorted(fixes, key=lambda fix: fix[1])[::-1])
    flags = {
        "--network": network_file,
        "--gps": gps,
        "--out": out,
        "--columns": "vehicle_id=cab,time=seen",
        "--timezone": zone.key,
    }
    command = [sys.executable, "-m", "pipeline", "match", *(f"{k}={v}" for k, v in flags.items())]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, ""), result.stderr
    assert "Matched 17 of 18 fixes (94.4%). Not matched: 1 off the map's roads." in result.stderr
    assert "Observed 5 of 42 segments (11.9%)" in result.stderr
    links = table(out)
    assert list(links[0]) == ["segment_id", "time", "travel_time_s", "vehicle_id"]
    assert [link["segment_id"] for link in links] == ["AB", "Bb", "ed", "dc", "cC"]
    assert [link["vehicle_id"] for link in links] == ["007"] * 2 + ["7"] * 3
    entered_s = [float(link["time"]) - START for link in links]
    assert entered_s == pytest.approx([0, 30, 0, 30, 60], abs=0.1)
    assert [float(link["travel_time_s"]) for link in links] == pytest.approx([BLOCK_S] * 5, abs=0.1)


def test_gpx_is_matched(network_file, tmp_path):
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>{to_rfc3339(time)}</time></trkpt>'
        for time, lat, lon in drive("aABC", every_s=5).tolist()
    )
    (tmp_path / "ride.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    match(network_file, tmp_path / "ride.gpx", tmp_path / "links.csv")
    assert [link["segment_id"] for link in table(tmp_path / "links.csv")] == segments_of("aABC")


@pytest.mark.parametrize(
    ("fixes", "cause"),
    [(drive("ABC")[:, [0, 2, 1]], "not swapped"), (drive("ABC")[:1], "a moving vehicle")],
)
def test_an_empty_result_is_explained(network_file, tmp_path, capsys, fixes, cause):
    write_table(tmp_path / "gps.csv", GPS_HEADER, [("van", *fix) for fix in fixes.tolist()])
    match(network_file, tmp_path / "gps.csv", tmp_path / "links.csv")
    assert table(tmp_path / "links.csv") == []
    assert cause in capsys.readouterr().err


def test_an_input_is_not_overwritten(network_file, tmp_path):
    gps = tmp_path / "gps.csv"
    gps.write_text("precious")
    with pytest.raises(InputError, match="would overwrite"):
        match(network_file, gps, gps)
    assert gps.read_text() == "precious"
