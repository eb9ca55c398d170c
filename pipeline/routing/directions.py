"""A drive as a driver is shown it: a line, street names and manoeuvres."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.network.geodesy import distance_m
from pipeline.network.model import Network
from pipeline.routing.drives import Drive
from pipeline.routing.road_map import RoadMap
from schemas.messages import Manoeuvre, RouteLine

# The greatest turn, in degrees, that each word stands for.
_TURNS = ((25, "straight"), (55, "slight {}"), (130, "{}"), (168, "sharp {}"), (180, "uturn"))
_BEARING_OVER_M = 1.0


def points_along(network: Network, segment: int, start: float = 0.0, end: float = 1.0) -> Floats:
    """Rows of (lon, lat) for part of a segment: at least two."""
    shape = slice(*network.shape_start[segment : segment + 2])
    lon, lat = network.shape_lon[shape], network.shape_lat[shape]
    if start <= 0 and end >= 1:
        return np.column_stack([lon, lat])
    along = np.r_[0, distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).cumsum()]
    along /= max(along[-1], 1e-9)
    kept = np.r_[start, along[(along > start) & (along < end)], end]
    east = np.interp(kept, along, np.unwrap(lon, period=360))
    return np.column_stack([(east + 180) % 360 - 180, np.interp(kept, along, lat)])


def bearing_at(network: Network, segment: int, fraction: float) -> float:
    """The compass bearing in which a segment runs at that point."""
    reach = _BEARING_OVER_M / max(float(network.length_m[segment]), _BEARING_OVER_M)
    points = points_along(network, segment, max(fraction - reach, 0), min(fraction + reach, 1))
    east, north = (points[-1] - points[0] + 180) % 360 - 180
    return float(np.degrees(np.arctan2(east * np.cos(np.radians(points[0, 1])), north)) % 360)


def line_of(network: Network, drive: Drive) -> RouteLine | None:
    if not len(drive):
        return None
    pieces, done = [], 0
    for index in np.flatnonzero(drive.share < 1).tolist():
        part = drive.segments[index], drive.from_fraction[index], drive.to_fraction[index]
        pieces += [_points_of(network, drive.segments[done:index]), points_along(network, *part)]
        done = index + 1
    points = np.concatenate([*pieces, _points_of(network, drive.segments[done:])]).round(6)
    distinct = points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
    return RouteLine((distinct if len(distinct) > 1 else points[:2]).tolist())


def _points_of(network: Network, segments: Ints) -> Floats:
    """Rows of (lon, lat) for whole segments, one after another."""
    starts = network.shape_start[segments]
    counts = network.shape_start[segments + 1] - starts
    shape = np.arange(counts.sum()) + (starts + counts - counts.cumsum()).repeat(counts)
    return np.column_stack([network.shape_lon[shape], network.shape_lat[shape]])


def streets_of(network: Network, drive: Drive) -> list[str]:
    names = map(network.names.__getitem__, drive.segments.tolist())
    return [name for name, _ in groupby(filter(None, names))]


def manoeuvres(
    road_map: RoadMap, drive: Drive, came_by: int | None = None
) -> Iterator[tuple[int, Manoeuvre]]:
    """Each with the index of the segment that it leads onto. The last is the arrival.

    A bend is none, nor is going straight on along the same street.
    """
    network, (entering, leaving) = road_map.network, road_map.bearings
    ahead_m, before = 0.0, came_by
    lengths_m = drive.lengths_m(network)
    for index, segment in enumerate(drive.segments.tolist()):
        if before is not None:
            angle = (entering.item(segment) - leaving.item(before) + 180) % 360 - 180
            turn: Any = _turn_by(angle)
            if abs(angle) > _TURNS[2][0] and network.to_node[segment] == network.from_node[before]:
                turn = "uturn"
            name, is_junction = network.names[segment], road_map.arms.item(before) > 2
            if turn == "uturn" or (is_junction and turn != "straight"):
                yield index, Manoeuvre("turn", turn, name, round(ahead_m, 1))
            elif name and name != network.names[before]:
                yield index, Manoeuvre("new name", turn, name, round(ahead_m, 1))
        ahead_m += lengths_m[index]
        before = segment
    if len(drive):
        yield (
            len(drive),
            Manoeuvre("arrive", None, network.names[drive.segments[-1]], round(ahead_m, 1)),
        )


def _turn_by(angle: float) -> str:
    for most, word in _TURNS:
        if abs(angle) <= most:
            return word.format("right" if angle > 0 else "left")
    return "uturn"
