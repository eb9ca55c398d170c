"""Users' files of trips and of forecasts."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import msgspec
import numpy as np
import shapely

from pipeline.arrays import Ints
from pipeline.errors import InputError
from pipeline.files.inputs import name_of
from pipeline.files.options import ReadOptions
from pipeline.files.reader import TableInput, floats, read_whole_table
from pipeline.files.report import Report
from pipeline.files.tables import ETA_TRIPS, FORECAST, NAMED_PLACES, STOPS, TRIPS, Table
from pipeline.moments.loading import segments_of
from pipeline.network.model import Network
from pipeline.network.places import parse_place
from pipeline.routing.drives import Driver
from pipeline.routing.etas import EtaRequest
from pipeline.routing.event_times import checked_seconds
from schemas.messages import MAX_ID_LENGTH, GivenRoute, Place, RouteLine, Stop
from solver import TravelTimes


@dataclass(frozen=True)
class PlannedTrip:
    trip_id: str
    origin: Place
    destination: Place
    budget_s: float
    depart: float | None


def read_eta_requests(
    path: TableInput, network: Network, options: ReadOptions, driver: Driver
) -> list[EtaRequest]:
    """One for every row, however bad."""
    requests = []
    for row in read_whole_table(path, ETA_TRIPS, options).to_pylist():
        request = EtaRequest(row["trip_id"], 0.0, driver._replace(vehicle_id=row["vehicle_id"]))
        try:
            if row["problem"]:
                raise InputError(row["problem"])
            depart = checked_seconds(row["depart"], "depart", options.zone)
            requests.append(request._replace(depart=depart, **way_from_row(row, network)))
        except InputError as error:
            requests.append(request._replace(problem=str(error)))
    return requests


def read_stops(
    path: TableInput, network: Network, options: ReadOptions, depart: float
) -> list[Stop]:
    rows = _sound_rows(path, STOPS, replace(options, default_depart=depart))
    return [
        Stop(
            row["stop_id"],
            place_from_text(row["place"], network),
            row["not_before"],
            row["deadline"],
            row["service_s"] or 0.0,
            row["service_std_s"] or 0.0,
        )
        for row in rows
    ]


def read_places(path: TableInput, network: Network, options: ReadOptions) -> dict[str, Place]:
    places: dict[str, Place] = {}
    for row in _sound_rows(path, NAMED_PLACES, options):
        if row["place_id"] in places:
            raise Report(name_of(path)).error(
                row["line"], f"place_id {row['place_id']!r} is used twice"
            )
        places[row["place_id"]] = place_from_text(row["place"], network)
    return places


def _sound_rows(path: TableInput, table: Table, options: ReadOptions) -> list[dict[str, Any]]:
    """A row that repeats another counts, as when a tour calls at its depot twice."""
    rows = read_whole_table(path, table, options).to_pylist()
    if bad := next((row for row in rows if row["problem"]), None):
        raise Report(name_of(path)).error(bad["line"], bad["problem"])
    return rows


def way_from_row(row: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """The `origin`, `destination` and `route` that a row of text gives."""
    ends = {
        end: row[end] and place_from_text(row[end], network) for end in ("origin", "destination")
    }
    return ends | {"route": row["route"] and route_from_text(row["route"])}


def route_from_text(text: str) -> GivenRoute:
    """A JSON array of segment ids, or a line in GeoJSON or WKT."""
    with suppress(msgspec.MsgspecError, shapely.errors.ShapelyError, RecursionError):
        if text.startswith(("[", "{")):
            return msgspec.json.decode(text, type=GivenRoute)
        # GEOS follows nested collections until its stack ends, and shapely holds no curves.
        if (wkt := text.rpartition(";")[2]).lstrip().upper().startswith("LINESTRING"):
            line = shapely.from_wkt(wkt)
            return msgspec.convert(msgspec.to_builtins(line.__geo_interface__), RouteLine)
    raise InputError("route must be a JSON array of segment ids, or a LINESTRING in WKT or GeoJSON")


def read_trips(
    path: TableInput, network: Network, options: ReadOptions, *, need_depart: bool
) -> list[PlannedTrip]:
    """A place that is not on the network is left for the router to reject, with its reason."""
    report, trips = Report(name_of(path)), {}
    for row in read_whole_table(path, TRIPS, options).to_pylist():
        trip_id = row["trip_id"]
        if trip_id in trips:
            raise report.error(row["line"], f"trip_id {trip_id!r} is used twice")
        if need_depart and row["depart"] is None:
            raise report.error(row["line"], "this command needs each trip's depart time")
        if any(
            len(row[name]) > MAX_ID_LENGTH or "\0" in row[name]
            for name in ("trip_id", "origin", "destination")
        ):
            raise report.error(
                row["line"], f"an id holds NUL, or more than {MAX_ID_LENGTH} characters"
            )
        origin, destination = (
            place_from_text(row[end], network) for end in ("origin", "destination")
        )
        trips[trip_id] = PlannedTrip(trip_id, origin, destination, row["budget_s"], row["depart"])
    if not trips:
        raise InputError(f"{name_of(path)} has no trips")
    return list(trips.values())


class GivenForecast(NamedTuple):
    times: TravelTimes
    segments: Ints  # those that have rows
    first_time: float | None


def read_forecast(path: TableInput, network: Network, options: ReadOptions) -> GivenForecast:
    rows, report = read_whole_table(path, FORECAST, options), Report(name_of(path))
    segments, lines = segments_of(rows, network), rows["line"].to_numpy()
    times, mean_s, std_s = (floats(rows, name) for name in ("time", "mean_s", "std_s"))
    if (wrong := (np.minimum(mean_s, std_s) < 0) | (np.maximum(mean_s, std_s) > 1e9)).any():
        raise report.error(lines[wrong][0], "mean_s and std_s must be from 0 to 1,000,000,000")
    if not (known := segments >= 0).all():
        report.skip(
            "the network has no such segment",
            lines[~known],
            rows["segment_id"][int(known.argmin())],
        )
    report.close(int(known.sum()))
    travel_times = TravelTimes.from_rows(
        segments[known],
        times[known],
        mean_s[known],
        std_s[known],
        prior_mean_s=network.prior_mean_s,
        prior_std_s=network.prior_std_s,
    )
    return GivenForecast(travel_times, segments[known], float(times.min()) if len(times) else None)


def place_from_text(text: str, network: Network) -> Place:
    """Text that is no place is kept, to be refused with its reason when it is located."""
    try:
        return parse_place(text, network)
    except InputError:
        return text
