"""Users' files of trips and of forecasts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipeline.errors import InputError
from pipeline.files.options import ReadOptions
from pipeline.files.reader import floats, read_whole_table
from pipeline.files.report import Report
from pipeline.files.tables import FORECAST, TRIPS
from pipeline.moments.loading import segments_of
from pipeline.network.model import Network
from pipeline.network.snapping import parse_place
from schemas.messages import MAX_ID_LENGTH, Place
from solver import TravelTimes


@dataclass(frozen=True)
class PlannedTrip:
    trip_id: str
    origin: Place
    destination: Place
    budget_s: float
    depart: float | None


def read_trips(
    path: Path, network: Network, options: ReadOptions, *, need_depart: bool
) -> list[PlannedTrip]:
    """A place that is not on the network is left for the router to reject, with its reason."""
    report, trips = Report(str(path)), {}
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
        origin, destination = (_place(row[end], network) for end in ("origin", "destination"))
        trips[trip_id] = PlannedTrip(trip_id, origin, destination, row["budget_s"], row["depart"])
    if not trips:
        raise InputError(f"{path} has no trips")
    return list(trips.values())


def read_forecast(
    path: Path, network: Network, options: ReadOptions
) -> tuple[TravelTimes, float | None]:
    """The travel times, and the time of the earliest row."""
    rows, report = read_whole_table(path, FORECAST, options), Report(str(path))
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
    return travel_times, float(times.min()) if len(times) else None


def _place(text: str, network: Network) -> Place:
    try:
        return parse_place(text, network)
    except InputError:
        return text
