"""Files as vendors lay them out, and several files as one table."""

import gzip
import json
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest

from pipeline.errors import InputError
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_whole_table
from pipeline.files.tables import GPS_FIXES, LINK_TIMES, SENSOR_READINGS, STOPS
from tests.files.transit import vehicle_positions

T = 1_773_756_000
FIXES = [("van", T, 50.5, 10.25), ("van", T + 20, 50.5, 10.251953)]


def lines(header, row, fixes=FIXES):
    return "\n".join([header, *(row.format(*fix, n=n) for n, fix in enumerate(fixes))]).lstrip()


def plain_csv(fixes=FIXES):
    return lines("vehicle_id,time,lat,lon", "{0},{1},{2},{3}", fixes)


def entity(vehicle, at, lat, lon):
    position = {"latitude": lat, "longitude": lon}
    trip = {"trip": {"tripId": "t"}, "vehicle": {"id": vehicle, "label": "7"}}
    return {"id": str(at), "vehicle": trip | {"position": position, "timestamp": str(at)}}


POINTS = [{"time": at, "latitude": lat, "longitude": lon} for _, at, lat, lon in FIXES]
BY_VEHICLE = {"data": [{"id": "van", "tags": [{"id": 1}], "gps": POINTS}, {"id": "x", "gps": []}]}
LAYOUTS = {
    "three times and a flag": lines(
        "id,deviceId,serverTime,deviceTime,fixTime,valid,latitude,longitude",
        "{n},{0},1800000000,1800000000,{1},true,{2},{3}",
    )
    + f"\n9,van,1800000000,1800000000,{T + 9},false,0,0",
    "an id that repeats": lines("id,name,time,latitude,longitude", "{0},Blue,{1},{2},{3}"),
    "dotted": lines(
        "id,vehicle.vehicle.id,vehicle.timestamp,vehicle.position.latitude,vehicle.position.longitude",
        "{n},{0},{1},{2},{3}",
    ),
    "short keys": lines("", '{{"tid": "{0}", "tst": {1}, "lat": {2}, "lon": {3}}}'),
    "an object for the device": lines(
        "", '{{"id": {n}, "device": {{"id": "{0}"}}, "dateTime": {1}, "lat": {2}, "lon": {3}}}'
    ),
    "nested lines": "\n".join(json.dumps(entity(*fix)) for fix in FIXES),
    "a feed as JSON": json.dumps(
        {"header": {"timestamp": T + 99}, "entity": [entity(*fix) for fix in FIXES]}, indent=1
    ),
    "arrays in arrays": json.dumps(BY_VEHICLE),
    "GeoJSON points": json.dumps(
        {
            "features": [
                {
                    "geometry": {"type": "Point", "coordinates": [lon, lat]},
                    "properties": {"vehicle": vehicle, "time": at},
                }
                for vehicle, at, lat, lon in FIXES
            ]
        }
    ),
    "GTFS-Realtime": vehicle_positions(FIXES),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_usual_layout_needs_no_flag(rows_of, layout):
    assert rows_of(LAYOUTS[layout], GPS_FIXES) == FIXES


def test_nested_keys_can_be_named(rows_of):
    named = rows_of(LAYOUTS["nested lines"], GPS_FIXES, columns="vehicle_id=vehicle.trip.tripId")
    assert [fix[0] for fix in named] == ["t", "t"]
    device = LAYOUTS["an object for the device"]
    assert rows_of(device, GPS_FIXES, columns="vehicle_id=device") == FIXES


def test_a_json_line_that_is_cut_short_costs_only_itself(rows_of, capsys):
    assert rows_of('{"tid": {\n' + LAYOUTS["short keys"], GPS_FIXES) == FIXES
    assert "1 row: it is not JSON (first at line 1" in capsys.readouterr().err


def test_two_likely_headings_are_not_chosen_between(rows_of):
    content = lines("vehicle_id,time,raw.lat,snapped.lat,lon", "{0},{1},{2},{2},{3}")
    with pytest.raises(InputError, match=r"may be 'raw.lat' or 'snapped.lat'"):
        rows_of(content, GPS_FIXES)


def test_one_line_says_how_the_file_was_understood(rows_of, capsys):
    content = "tmc_code,measurement_tstamp,speed,travel_time_minutes\n105+1,2026-03-17 10:00,5,0.75"
    assert rows_of(content, LINK_TIMES, timezone="America/New_York") == [("105+1", T, 45)]
    [line] = capsys.readouterr().err.splitlines()
    assert line.endswith(
        "read segment_id from 'tmc_code', time from 'measurement_tstamp' in America/New_York, "
        "travel_time_s from 'travel_time_minutes' in minutes"
    )


def test_a_file_without_ids_is_one_vehicle_if_it_can_be(rows_of):
    header, row = "id,time,lat,lon,Fahrzeug", "{n},{1},{2},{3},{0}"
    assert rows_of(lines(header, row), GPS_FIXES) == [("export", *fix[1:]) for fix in FIXES]
    with pytest.raises(InputError, match=r"cannot be of just one.*vehicle_id=HEADING"):
        rows_of(lines(header, row, [*FIXES, ("car", T + 10, 50.6, 10.25)]), GPS_FIXES)
    with pytest.raises(InputError, match="no heading 'Farzeug'"):
        rows_of(lines(header, row), GPS_FIXES, columns="vehicle_id=Farzeug")


def test_columns_by_position(rows_of):
    columns, row = "vehicle_id=1,time=3,lon=4,lat=5", "{0},1,{1},{3},{2}"
    for header in ("", "wer,was,wann,ost,nord"):
        assert rows_of(lines(header, row), GPS_FIXES, columns=columns) == FIXES
    assert rows_of(plain_csv(), GPS_FIXES, columns=columns) == FIXES
    with pytest.raises(InputError, match=r"no header.*vehicle_id=N,time=N.*1: 'van', 2: '1'"):
        rows_of(lines("", row), GPS_FIXES)


def test_a_bad_first_row_is_not_taken_for_a_title_in_silence(rows_of, capsys):
    content = "van,,,\n" + lines("", "{0},{1},{2},{3}")
    assert rows_of(content, GPS_FIXES, columns="vehicle_id=1,time=2,lat=3,lon=4") == FIXES
    assert "skipped 1 row" in capsys.readouterr().err


def test_a_pems_station_file(rows_of):
    content = "03/04/2026 14:00:00,717,7,5,S,ML,.6,40,100,250,.07,50\n"
    rows = rows_of(content, SENSOR_READINGS, "segment_id", "time", "speed_kph", "count")
    assert rows == [("717", T - 13 * 86_400, 80.4672, 250)]


def fixes_in(given):
    rows = read_whole_table(given, GPS_FIXES, ReadOptions()).select(list(GPS_FIXES.required))
    return [tuple(row.values()) for row in rows.to_pylist()]


def test_several_files_are_one_table(tmp_path, capsys):
    folder, archive = tmp_path / "days", tmp_path / "days.zip"
    (folder / "later").mkdir(parents=True)
    (folder / "a.csv").write_text(plain_csv(FIXES[:1]))
    (folder / "later/b.csv.gz").write_bytes(gzip.compress(plain_csv().encode()))
    (folder / "README.txt").write_text("Exported on Monday.")
    (folder / "empty.csv").touch()
    (folder / ".a.csv").write_text(plain_csv([("ghost", T, 1, 1)]))
    with zipfile.ZipFile(archive, "w") as zipped:
        for path in folder.rglob("*"):
            zipped.write(path, path.relative_to(folder))
    named = [folder / "a.csv", str(folder / "later/b.csv.gz"), folder / "a.csv"]
    for given in (folder, archive, named, f"{folder}/**/[ab].csv*"):
        assert fixes_in(given) == FIXES
    told = capsys.readouterr().err
    assert told.count("README.txt") == told.count("empty.csv") == 2
    with pytest.raises(InputError, match="no file matches"):
        fixes_in(folder / "*.gpx")
    with pytest.raises(InputError, match=r"README\.txt has no"):
        fixes_in([*named, folder / "README.txt"])
    (folder / "c.csv").write_text(plain_csv().replace("time", "wann"))
    with pytest.raises(InputError, match=r"c\.csv has no time column"):
        fixes_in(folder)


def test_files_of_one_name_are_not_one_vehicle(tmp_path):
    for vehicle in "ab":
        (tmp_path / vehicle).mkdir()
        (tmp_path / vehicle / "monday.csv").write_text(lines("time,lat,lon", "{1},{2},{3}"))
    fixes = fixes_in(tmp_path)
    assert (len(fixes), len({fix[0] for fix in fixes})) == (4, 2)


def test_a_workbook_gives_the_rows_of_each_sheet_that_has_the_table(tmp_path, capsys):
    book = openpyxl.Workbook()
    book.active.append(["Distance driven", 12])
    for _, at, lat, lon in FIXES:
        sheet, moment = book.create_sheet(), datetime.fromtimestamp(at, UTC).replace(tzinfo=None)
        sheet.append(["Fleet report"])
        sheet.append(["Vehicle", "Date", "Time", "Latitude", "Longitude"])
        sheet.append([7, moment.date(), moment.time(), lat, lon])
    book.save(tmp_path / "book.xlsx")
    assert fixes_in(tmp_path / "book.xlsx") == [("7", *fix[1:]) for fix in FIXES]
    assert "Left out: " in capsys.readouterr().err


@pytest.mark.parametrize("headings", ["Due,Dwell (min)", "Time window end,Service (min)"])
def test_stops_under_usual_headings(rows_of, headings):
    content = f"stop_id,place,{headings}\na,x,2099-01-01T00:00Z,2.5"
    assert rows_of(content, STOPS, "deadline", "service_s") == [(4_070_908_800, 150)]


@pytest.mark.parametrize("deadline", ["1415", "0.59375"])
def test_a_bare_number_in_a_window_is_not_taken_for_1970(rows_of, deadline):
    ((problem,),) = rows_of(f"stop_id,place,deadline\na,x,{deadline}", STOPS, "problem")
    assert "no time like 14:15" in problem


@pytest.mark.parametrize(
    "remark", ["Total,,,540", "TOTAL:,100.3,20,540", "Sum,0.1,0.2,", ",,,540", ",deg,deg,s"]
)
def test_a_row_of_totals_or_units_is_no_stop_but_a_filling_station_is(remark, tmp_path, capsys):
    path = tmp_path / "stops.csv"
    path.write_text(f"stop_id,lat,lon,service_s\nbakery,50.1,10,240\nTotal,50.2,10,300\n{remark}\n")
    stops = read_whole_table(path, STOPS, ReadOptions(area=(50, 9, 51, 11)))
    assert stops.select(["stop_id", "place", "problem"]).to_pydict() == {
        "stop_id": ["bakery", "Total"],
        "place": ["50.1,10", "50.2,10"],
        "problem": [None, None],
    }
    assert "skipped 1 row: it is a title, a total or a row of units" in capsys.readouterr().err
