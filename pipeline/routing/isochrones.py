"""Where a vehicle gets within some time with a given chance, by one search."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from pipeline.arrays import Floats, Ints
from pipeline.errors import InputError
from pipeline.network.places import Located, PlaceError
from pipeline.network.spatial import FlatMap, lines_of, spread
from pipeline.routing.drives import Driver
from pipeline.routing.estimates import notices_on, trip_times, trips_in_tree
from pipeline.routing.matrices import locate_places
from pipeline.routing.snapshot import Provenance, Snapshot
from schemas.messages import Place
from schemas.times import to_rfc3339
from solver import MAX_BUDGET_S
from solver.tree import fastest_tree

MAX_CONTOURS = 6
# No road whose mean time is this many times the limit is reached with any chance worth drawing.
_SEARCHED = 3.0
_LEAST_CELL_M, _CELLS_ACROSS = 40.0, 300


class Isochrones(NamedTuple):
    origin: Located
    features: list[dict[str, Any]]  # GeoJSON, the longest time first
    notices: list[str]
    provenance: Provenance

    def as_geojson(self) -> dict[str, Any]:
        forecast_time, basis = self.provenance
        return {
            "type": "FeatureCollection",
            "features": self.features,
            "basis": basis,
            "forecast_time": forecast_time and to_rfc3339(forecast_time),
            "origin_moved_m": round(self.origin.moved_m, 1),
            "notices": self.notices,
        }


def isochrones(
    snapshot: Snapshot,
    origin: Place,
    depart: float,
    minutes: Sequence[float],
    probability: float,
    driver: Driver,
) -> Isochrones:
    if not 0 < len(minutes) <= MAX_CONTOURS or not all(
        0 < 60 * one <= MAX_BUDGET_S for one in minutes
    ):
        raise InputError(
            f"give up to {MAX_CONTOURS} numbers of minutes, "
            f"each above 0 and up to {MAX_BUDGET_S / 60:g}"
        )
    [start] = locate_places(snapshot.road_map, [origin], driver.vehicle, leaving=True)
    if isinstance(start, PlaceError):
        raise start
    conditions, network = snapshot.conditions(depart, driver.vehicle), snapshot.network
    steps, _ = fastest_tree(conditions, start.at, depart, within_s=_SEARCHED * 60 * max(minutes))
    trips = trips_in_tree(snapshot, steps, np.arange(len(steps)), start, depart, driver)
    exit_s = trip_times(snapshot, trips, free=driver.free).quantile_s(probability)
    entry_s = np.where(steps["before"] >= 0, exit_s[steps["before"]], 0)
    flat_map, features = FlatMap(network), []
    lines, centre = lines_of(network, flat_map), flat_map.project(start.lat, start.lon)
    nodes = flat_map.project(network.node_lat, network.node_lon)
    area = shapely.Polygon()
    for limit in sorted(set(minutes)):
        reached = np.clip((60 * limit - entry_s) / np.maximum(exit_s - entry_s, 1e-9), 0, 1)
        parts = steps[reached > 0]
        shares = reached[reached > 0] * (1 - parts["from_fraction"])
        # Junctions that the search came to too late stay outside, however near they lie.
        in_time = network.to_node[steps["segment"][reached == 1]]
        missed = nodes[np.setdiff1d(network.to_node[steps["segment"]], in_time)]
        # Each has a grid of its own, so it might not hold all of a shorter time's.
        area = area.union(
            _area_around(lines[parts["segment"]], parts["from_fraction"], shares, centre, missed)
        )
        driven = np.zeros(network.segment_count)
        np.maximum.at(driven, parts["segment"], shares)
        properties = {"minutes": limit, "probability": probability}
        properties["road_km"] = round(float(driven @ network.length_m) / 1000, 2)
        geometry = _as_geojson(area, flat_map)
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    notices = [start.notice] if start.notice else []
    notices += notices_on(snapshot, trips[entry_s < 60 * max(minutes)], driver)
    return Isochrones(start, features[::-1], notices, snapshot.provenance(depart))


def _area_around(lines: Any, starts: Floats, shares: Floats, centre: Floats, missed: Floats) -> Any:
    """The cells of a grid that the driven parts cross or enclose narrowly, as one shape."""
    from scipy.ndimage import binary_closing, binary_dilation

    lengths_m = shapely.length(lines) * shares
    ends = shapely.line_interpolate_point(lines, starts + shares, normalized=True)
    extent_m = np.ptp(np.vstack([centre, shapely.get_coordinates(ends)]), axis=0).max()
    cell_m = max(_LEAST_CELL_M, float(extent_m) / _CELLS_ACROSS)
    gaps: Ints = np.ceil(lengths_m / cell_m).astype(int).clip(1)
    row, rank = spread(gaps + 1)
    along = starts[row] + shares[row] * rank / gaps[row]
    points = shapely.get_coordinates(
        shapely.line_interpolate_point(lines[row], along, normalized=True)
    )
    points = np.vstack([centre, points])
    corner = points.min(axis=0) - 5 * cell_m
    cells = ((points - corner) / cell_m).round().astype(int)
    grid = np.zeros(cells.max(axis=0) + 6, bool)
    grid[*cells.T] = True
    grid = binary_closing(binary_dilation(grid), np.ones((3, 3), bool), iterations=2)
    outside = ((missed - corner) / cell_m).round().astype(int)
    grid[*outside[((outside >= 0) & (outside < grid.shape)).all(axis=1)].T] = False
    grid[*cells.T] = True
    column, edges = np.nonzero(np.diff(grid, axis=1))
    boxes = shapely.box(column[::2] - 0.5, edges[::2] + 0.5, column[::2] + 0.5, edges[1::2] + 0.5)
    return shapely.transform(
        shapely.union_all(boxes).simplify(0.4), lambda xy: corner + cell_m * xy
    )


def _as_geojson(area: Any, flat_map: FlatMap) -> dict[str, Any]:
    def to_degrees(points: Floats) -> Floats:
        return np.column_stack(flat_map.unproject(points)[::-1]).round(6)

    polygons = shapely.orient_polygons(shapely.get_parts(shapely.transform(area, to_degrees)))
    return dict(shapely.multipolygons(polygons).__geo_interface__)
