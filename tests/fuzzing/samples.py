"""Small sound files of every format, with as many of its features as will fit."""

import io
import json
from datetime import datetime, timedelta

import openpyxl
import osmium
import polyline
import pyarrow as pa
from pyarrow import parquet

from pipeline.files import tables
from tests.feeds.publications import cifs_xml, incident, line, work_zone, wzdx
from tests.files.transit import vehicle_positions
from tests.fuzzing.mutations import members_of, zipped
from tests.web.osrm_town import at, coordinates

LINK_TIMES = b"segment_id,time,travel_time_s,count\n" + b"".join(
    b"s%d,2026-03-17T14:%02d:00Z,%d.5,3\n" % (row % 3, row, 60 + row) for row in range(12)
)
_FIXES = [("van", 1_773_756_000 + 30 * row, 50 + row / 1000, 10.0) for row in range(4)]
_VENDOR_CSV = """Fleet report
Device Name;Date;Time;Time zone;Latitude;Longitude;valid
Lkw Müller;17.03.2026;14:00:05;CET;50°0'36"N;10,014;true
Lkw Müller;17.03.2026;2:01 PM;Europe/Berlin;N 50 0.7;01000.900 E;true
Lkw Müller;25.10.2026;02:30:00;;50,013;10,016;false
"""
_TRIPS = """trip_id,Start Time (EST),End Time,origin,dest_lat,dest_lon,route,duration
1,3/13/2026 9:00 AM,9:20 AM,"50.0,10.0",50.1,10.1,"[""a""]",12 min
2,Tue Mar 17 14:00:00 CET 2026,14:30,depot,50.2,10.2,,0:12:30
3,20260317140000,,depot,50.2,10.2,,PT1H2M
"""
_STOPS = """stop_id,lat,lon,not_before,deadline,service (min)
bakery,50.0,10.0,08:05,08:15,5
ferry,50.0,10.1,,9:14 pm,1:30
"""
_GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="2"/><trk><trkseg>
<trkpt lat="50.0" lon="10.0"><time>2026-03-17T14:00:00Z</time></trkpt>
<trkpt lat="50.001" lon="10.0"><time>2026-03-17T14:00:30</time></trkpt>
</trkseg></trk></gpx>
"""
_NETWORK_CSV = """\
segment_id,from_node,to_node,from_lat,from_lon,to_lat,to_lon,length_m,speed_kph,mean_s,std_s,\
geometry,no_turn_onto,signals,oneway,maxheight,hgv:conditional,legal_rules
a,A,B,50,10,50,10.01,700,50,60,9,"LINESTRING (10 50, 10.01 50)","[""b""]",1,yes,3.5,,
b,B,A,50,10.01,50,10,,,,,,,,yes,,no @ (Mo-Fr 07:00-10:00),"[{""tags"": {""barrier"": ""gate""}, \
""at"": 0.4}]"
c,B,C,50,10.01,50.01,10.01,,30,,,,,0,no,12'6",,"[{""tags"": {""hov"": ""designated""}}]"
"""
_PLACES = {1: (50, 10), 2: (50, 10.01), 3: (50, 10.02), 4: (50.01, 10.01), 5: (50.01, 10.02)}
_WAYS = {
    (1, 2): {"highway": "primary", "maxspeed": "30 mph;DE:urban", "name": "High Street"},
    (2, 3): {"highway": "residential", "oneway": "-1", "maxweight": "7,5 t", "width": "9'"},
    (2, 4): {"highway": "service", "access:conditional": "no @ (PH,Sa 7:00-10:00 AND weight>7)"},
    (4, 5, 3): {"route": "ferry", "duration": "0:20", "interval": "PT1H", "opening_hours": "24/7"},
}
_BARRIER = {"barrier": "gate", "opening_hours": "Mo-Fr sunrise-18:00", "maxheight": "2.1"}
_TURN = {"type": "restriction", "restriction": "no_left_turn", "hour_on": "7", "hour_off": "9"}


def table_files():
    """Each with its table."""
    rows = [dict(zip(tables.GPS_FIXES.required, fix, strict=True)) for fix in _FIXES]
    nested = [{"time": time, "at": {"lat": lat, "lng": lon}} for _, time, lat, lon in _FIXES]
    document = {"data": [{"vehicle": {"id": 7}, "gps": nested}]}
    parquet.write_table(pa.Table.from_pylist(rows), typed := io.BytesIO(), compression="none")
    return [
        (tables.LINK_TIMES, LINK_TIMES),
        (tables.LINK_TIMES, zipped({"a.csv": LINK_TIMES, "b.zip": zipped({"c.csv": LINK_TIMES})})),
        (tables.GPS_FIXES, _VENDOR_CSV.encode()),
        (tables.GPS_FIXES, _VENDOR_CSV.encode("utf-16")),
        (tables.GPS_FIXES, "\n".join(map(json.dumps, rows)).encode()),
        (tables.GPS_FIXES, json.dumps(document, indent=1).encode()),
        (tables.GPS_FIXES, _GPX.encode()),
        (tables.GPS_FIXES, vehicle_positions(_FIXES)),
        (tables.GPS_FIXES, typed.getvalue()),
        (tables.PAST_TRIPS, _TRIPS.encode()),
        (tables.STOPS, _STOPS.encode()),
    ]


def workbook(**cells):
    book = openpyxl.Workbook()
    book.active.append(["segment_id", "time", "travel_time_s"])
    book.active.append(["a", datetime(2026, 3, 17, 14), timedelta(seconds=90)])  # noqa: DTZ001
    for place, value in cells.items():
        book.active[place] = value
    book.save(file := io.BytesIO())
    members, unread = members_of(file.getvalue()), ("docProps", "xl/theme")
    return zipped({name: one for name, one in members.items() if not name.startswith(unread)})


def osm_xml():
    def tags(given):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in given.items())

    nodes = [
        f'<node id="{node}" lat="{lat}" lon="{lon}">{tags(_BARRIER) * (node == 4)}</node>'
        for node, (lat, lon) in _PLACES.items()
    ]
    refs = ["".join(f'<nd ref="{node}"/>' for node in way) for way in _WAYS]
    ways = [
        f'<way id="{row + 1}">{refs[row]}{tags(given)}</way>'
        for row, given in enumerate(_WAYS.values())
    ]
    roles = ("way", 1, "from"), ("node", 2, "via"), ("way", 3, "to")
    members = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*one) for one in roles)
    turn = f'<relation id="1">{members}{tags(_TURN)}</relation><way id="9" action="delete"/>'
    return "\n".join(['<osm version="0.6">', *nodes, *ways, turn, "</osm>"]).encode()


def map_files(folder):
    """Each as its files by name. The first is the one to open."""
    (folder / "sample.osm").write_bytes(osm_xml())
    file = osmium.io.File(str(folder / "sample.pbf"), "pbf,pbf_compression=none")
    with osmium.SimpleWriter(file, overwrite=True) as writer:
        for element in osmium.FileProcessor(str(folder / "sample.osm")):
            writer.add(element)
    gmns = {
        "link.csv": b"link_id,from_node_id,to_node_id,length,free_speed,directed,allowed_uses,"
        b'geometry\n1,1,2,0.7,50,0,auto,"LINESTRING (10 50, 10.01 50)"\n2,2,1,0.8,,1,truck,\n',
        "node.csv": b"node_id,x_coord,y_coord,ctrl_type\n1,10,50,signal\n2,10.01,50,\n",
        "config.csv": b"long_length,speed,crs\nkm,mph,4326\n",
    }
    single = (_NETWORK_CSV.encode(), osm_xml(), (folder / "sample.pbf").read_bytes())
    return [*({"map": one} for one in (*single, _geojson(), _graphml())), gmns]


def _geojson():
    def feature(kind, points, properties):
        geometry = {"type": kind, "coordinates": points}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [
        feature("LineString", [_PLACES[node][::-1] for node in nodes], tags)
        for nodes, tags in _WAYS.items()
    ]
    ours = {"id": 7, "speed_mph": 20, "signals": 1, "other_tags": '"maxheight"=>"3"'}
    features.append(feature("MultiLineString", [[[10, 50], [10, 50.01]]], ours))
    features.append(feature("Point", _PLACES[4][::-1], _BARRIER))
    crs = {"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}).encode()


def _graphml():
    def data(given):
        return "".join(f'<data key="{key}">{value}</data>' for key, value in given.items())

    merged = {"length": 700.5, "highway": "['primary', 'service']", "maxspeed": "['30', '50']"}
    merged |= {"geometry": "LINESTRING (10 50, 10.01 50)", "access": "destination"}
    names = ["x", "y", "crs", *merged, *_BARRIER]
    keys = [f'<key id="{name}" attr.name="{name}"/>' for name in names]
    nodes = [
        f'<node id="{node}">{data({"y": lat, "x": lon} | (_BARRIER if node == 2 else {}))}</node>'
        for node, (lat, lon) in list(_PLACES.items())[:3]
    ]
    edges = f'<edge source="1" target="2">{data(merged)}</edge><edge source="2" target="3" id="0"/>'
    graph = ['<graph edgedefault="undirected">', *nodes, edges, data({"crs": "epsg:4326"})]
    return "\n".join(["<graphml>", *keys, *graph, "</graph></graphml>"]).encode()


def feed_files():
    weekly = incident(line("ABE"), direction="BOTH_DIRECTIONS", schedule={"tuesday": "9:00-17:00"})
    lanes = [{"type": "general", "status": "closed"}]
    return [
        wzdx(work_zone(line("DCB")), work_zone(line("AB"), "unknown", lanes=lanes)),
        json.dumps({"incidents": [weekly]}).encode(),
        cifs_xml(weekly),
    ]


def osrm_urls():
    places = coordinates("A", "CF", "G")
    return [
        f"/route/v1/truck-p90-at0830-height3.8/{places}?steps=true&annotations=true"
        "&waypoints=0;2&radiuses=50;;unlimited&bearings=90,20;;&alternatives=2",
        f"/table/v1/car-at20250314T1200/{places}.json?sources=0;1&destinations=all"
        "&fallback_speed=9.5&scale_factor=1.2&annotations=distance,duration",
        f"/nearest/v1/van/{coordinates('BC')}?number=3&radiuses=100",
        f"/match/v1/driving/{coordinates('A', 'AB', 'BC', 'C')}?gaps=split&geometries=geojson"
        "&timestamps=1741953600;1741953630;1741953660;1741953690",
        f"/route/v1/car/polyline({polyline.encode([at('A'), at('D')], geojson=True)})",
    ]
