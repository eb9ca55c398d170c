"""A map, a GPS export and a round of stops, all invented, for a user who has no files yet."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import shapely

from pipeline.errors import InputError
from pipeline.files.writer import write_table
from pipeline.moments.link_times import LinkTimes
from pipeline.network.model import Network
from pipeline.network.spatial import FlatMap, lines_of, spread
from pipeline.network.table import export_network
from pipeline.simulation.city import generate_city
from pipeline.simulation.simulator import SimulatedTraffic

ZONE = ZoneInfo("Europe/Lisbon")
FILES = ("map.csv", "gps.csv", "stops.csv")

_SEED, _NODES, _PROBE_DENSITY = 1, 150, 0.3
_FIRST_MORNING, _DAYS, _SHIFT_S = datetime(2025, 3, 10, 6, tzinfo=ZONE), 4, 8 * 3600
_FIX_EVERY_S, _GPS_ERROR_M = 15, 5.0
_STOPS = [
    ("bakery", 45.006, -30.008, "07:45", "08:10", 240, 60),
    ("school", 45.005, -29.991, None, "08:15", 300, 90),
    ("clinic", 44.994, -29.993, None, "08:22", 180, 60),
    ("market", 44.995, -30.009, None, "08:30", None, None),
]


def write_sample_files(folder: Path) -> None:
    map_file, gps_file, stops_file = paths = [folder / name for name in FILES]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} exists already: give another folder")
    city = generate_city(seed=_SEED, nodes=_NODES)
    export_network(city, map_file)
    write_table(gps_file, ["vehicle_id", "time", "lat", "lon"], _fixes(city))
    header = ["stop_id", "lat", "lon", "not_before", "deadline", "service_s", "service_std_s"]
    write_table(stops_file, header, _STOPS)


def _fixes(city: Network) -> Iterator[tuple[str, str, float, float]]:
    flat_map, random = FlatMap(city), np.random.default_rng(_SEED)
    lines, driven = lines_of(city, flat_map), _driven(city)
    # A fix at each tick of the clock that falls while a vehicle is on the segment.
    ticks = np.ceil(np.array([driven.time, driven.time + driven.travel_time_s]) / _FIX_EVERY_S)
    row, rank = spread((ticks[1] - ticks[0]).astype(np.int64))
    times, on = (ticks[0][row] + rank) * _FIX_EVERY_S, driven[row]
    share = (times - on.time) / on.travel_time_s
    points = shapely.line_interpolate_point(lines[on.segment], share, normalized=True)
    places = shapely.get_coordinates(points) + random.normal(0, _GPS_ERROR_M, (len(row), 2))
    lat, lon = np.round(flat_map.unproject(places), 6).tolist()
    vans = np.unique(on.vehicle_id, return_inverse=True)[1] + 1
    for fix in np.argsort(times, kind="stable").tolist():
        clock = datetime.fromtimestamp(times[fix], ZONE)
        yield f"van-{vans[fix]}", f"{clock:%Y-%m-%d %H:%M:%S}", lat[fix], lon[fix]


def _driven(city: Network) -> LinkTimes:
    traffic = SimulatedTraffic(city, seed=_SEED, timezone=ZONE, probe_density=_PROBE_DENSITY)
    starts = [(_FIRST_MORNING + timedelta(day)).timestamp() for day in range(_DAYS)]
    return LinkTimes.concatenate([traffic.link_times(one, one + _SHIFT_S) for one in starts])
