"""Past a limit a file is refused, with little memory. Short of it, the file is read."""

import gzip
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.feeds.download import FeedDownError, download
from pipeline.files import limits, source, tables
from pipeline.files.inputs import Download
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_whole_table
from pipeline.learning.documents import read_archive, write_archive
from pipeline.network.load import load_network
from pipeline.network.rules.meaning import road_ruling
from pipeline.network.rules.verdict import Verdict
from pipeline.network.rules.vocabulary import Access
from pipeline.network.vehicles import CAR
from tests.commands import ENVIRONMENT
from tests.feeds.publications import publishing
from tests.files.transit import vehicle_positions
from tests.fuzzing.oversized import CASES

ROOT = Path(__file__).parents[2]
FIX = {"vehicle_id": "v", "time": 1_773_756_000, "lat": 50, "lon": 10}


def fixes_in(content):
    return read_whole_table(Download("file", content), tables.GPS_FIXES, ReadOptions())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_each_file_past_a_limit_is_refused_under_a_cap_on_memory(tmp_path):
    command = [sys.executable, "-m", "tests.fuzzing.oversized", tmp_path]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    refusals = dict(map(json.loads, done.stdout.splitlines()))
    told = {name: refusals.get(name, "it was read") for name in CASES}
    assert {name: text for name, text in told.items() if CASES[name][2] not in text} == {}


def test_a_document_that_is_read_whole_has_a_limit_and_records_by_the_line_have_none(
    monkeypatch, tmp_path
):
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 1_200_000)
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 1_100_000)
    records = [FIX | {"time": FIX["time"] + at, "note": "a" * 13_000} for at in range(100)]
    assert len(fixes_in("\n".join(map(json.dumps, records)).encode())) == 100
    assert len(fixes_in(json.dumps(records[:88]).encode())) == 88
    for indent in (None, 1):
        with pytest.raises(InputError, match=r"one document of over 1 MB.*one record a line"):
            fixes_in(json.dumps(records, indent=indent).encode())
    with pytest.raises(InputError, match="one document"):
        fixes_in(vehicle_positions([("v" * 1_300_000, 1, 50, 10)]))
    (tmp_path / "map").write_text(json.dumps({"features": records}, indent=1))
    with pytest.raises(InputError, match=r"one document.*GeoPackage"):
        load_network(tmp_path / "map")


def test_xml_in_one_line_is_read_in_blocks(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 300)
    monkeypatch.setattr(source, "_BLOCK_BYTES", 97)
    point = '<trkpt lat="50" lon="10"><time>2026-03-17T14:00:{:02}Z</time></trkpt>'
    track = f"<trk><trkseg>{''.join(map(point.format, range(60)))}</trkseg></trk>"
    rows = fixes_in(f"<gpx>{'<wpt/>' * 50}{track}</gpx>".encode())
    assert rows["time"].to_pylist() == [FIX["time"] + second for second in range(60)]


def test_a_large_archive_is_read_while_it_packs_as_real_data_does(monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKED_BYTES", 0)
    rows = b"".join(
        b"parked,%d,50.000000,10.000000\n" % second for second in range(10**9, 10**9 + 9000)
    )
    assert len(fixes_in(gzip.compress(b"vehicle_id,time,lat,lon\n" + rows))) == 9000


def test_any_array_that_we_write_is_within_the_ratio(monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKED_BYTES", 0)
    write_archive(file := io.BytesIO(), {"same": np.zeros(2_000_000)})
    assert len(read_archive(file)["same"]) == 2_000_000


def test_thousands_of_empty_headings_are_no_columns():
    rows = fixes_in(b"vehicle_id,time,lat,lon" + b"," * 16_380 + b"\nv,1773756000,50,10\n")
    assert rows.select(list(FIX)).to_pylist() == [FIX]


def test_a_rule_with_very_many_hours_is_still_judged():
    hours = [f"no @ (10:{minute:02}-11:00)" for minute in range(50)]
    tags = {f"{key}:conditional": ";".join(hours) for key in ("access", "motorcar")}
    assert Verdict(road_ruling, tags, CAR).possible == {Access.YES, Access.NO}


@pytest.mark.parametrize(
    ("limit", "failure"), [("MAX_DOWNLOAD_BYTES", InputError), ("MAX_DOWNLOAD_S", FeedDownError)]
)
def test_a_download_has_limits(limit, failure, monkeypatch):
    monkeypatch.setattr(limits, limit, -1)
    with publishing(b"{}") as (url, _), pytest.raises(failure, match="download it, and feed"):
        download(url, None)
