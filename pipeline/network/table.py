"""A network as one table with a row for each segment: read, and written."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from pipeline.arrays import Bools, Floats
from pipeline.errors import InputError
from pipeline.files.reader import floats
from pipeline.files.spelling import plain
from pipeline.files.writer import write_table
from pipeline.network.build import SegmentColumns, Shapes, build_network
from pipeline.network.findings import Findings
from pipeline.network.geodesy import distance_m
from pipeline.network.model import MapRule, Network, RoadClass
from pipeline.network.osm_tags import is_tunnel
from pipeline.network.projections import ToDegrees
from pipeline.network.rule_cells import cell_of
from pipeline.network.soundness import check_degrees
from pipeline.network.speeds import MAX_SPEED_KPH, road_class_of
from pipeline.network.table_rules import directed_rows
from pipeline.progress import note
from schemas.times import DAY_S

_WKT_LINE = re.compile(r"\s*(?:(?:multi)?linestring|point)", re.IGNORECASE)
_MAX_ASTRAY_M = 5000.0
_MAX_MEAN_S = 7 * DAY_S  # the longest ferries take days
_MAX_SIGNALS = 1000


def network_from_table(rows: pa.Table, findings: Findings) -> Network:
    rows, rules = directed_rows(rows, findings)
    for name, most in (
        ("length_m", 1e7),
        ("speed_kph", MAX_SPEED_KPH),
        ("mean_s", _MAX_MEAN_S),
        ("std_s", _MAX_MEAN_S),
        ("signals", _MAX_SIGNALS),
    ):
        values = floats(rows, name)
        _refuse(rows, (values < 0) | (values > most), f"{name} must be from 0 to {most:,.0f}")
    signals = np.nan_to_num(floats(rows, "signals"))
    _refuse(rows, signals % 1 != 0, "signals must be a whole number")
    ends = [floats(rows, name) for name in ("from_lat", "from_lon", "to_lat", "to_lon")]
    segment_ids = rows["segment_id"].to_pylist()
    classes = zip(rows["road_class"].to_pylist(), rows["highway"].to_pylist(), strict=True)
    columns = SegmentColumns(
        segment_ids=segment_ids,
        from_node=rows["from_node"].to_pylist(),
        to_node=rows["to_node"].to_pylist(),
        from_lat=ends[0],
        from_lon=ends[1],
        to_lat=ends[2],
        to_lon=ends[3],
        length_m=floats(rows, "length_m"),
        speed_kph=floats(rows, "speed_kph"),
        road_class=[road_class_of(own or highway or "") for own, highway in classes],
        names=[name or "" for name in rows["name"].to_pylist()],
        mean_s=floats(rows, "mean_s"),
        std_s=floats(rows, "std_s"),
        tunnel=[is_tunnel(one) for one in rows["tunnel"].to_pylist()],
        signals=signals,
        shapes=shapes_from_wkt(rows["geometry"].to_pylist(), segment_ids, *ends),
    )
    network = build_network(columns, _banned_turns(rows, segment_ids), rules)
    _point_out_misspelled_nodes(network)
    return network


def shapes_from_wkt(
    wkt: Sequence[str | None],
    segment_ids: Sequence[str],
    from_lat: Floats,
    from_lon: Floats,
    to_lat: Floats,
    to_lon: Floats,
    *,
    convert: ToDegrees | None = None,
) -> Shapes | None:
    """Each line, turned to run from its first node. A segment without one is straight."""
    if not any(wkt):
        return None
    texts = np.array([text and text.rpartition(";")[2] for text in wkt], object)  # after SRID=4326;
    # GEOS follows nested collections until its stack ends, and shapely holds no curves.
    plain_lines = [text if text and _WKT_LINE.match(text) else None for text in texts]
    with np.errstate(all="ignore"):
        lines = shapely.from_wkt(np.array(plain_lines, object), on_invalid="ignore")
    if (unread := texts.astype(bool) & shapely.is_missing(lines)).any():
        raise InputError(
            f"segment {segment_ids[int(unread.argmax())]!r}: geometry is not a WKT LINESTRING"
        )
    if convert:
        lines = shapely.transform(lines, convert)
    straight = shapely.get_num_coordinates(lines) < 2
    ends = np.column_stack([from_lon, from_lat, to_lon, to_lat]).reshape(-1, 2, 2)
    lines[straight] = shapely.linestrings(ends[straight])
    points, owner = shapely.get_coordinates(lines, return_index=True)
    start = np.searchsorted(owner, np.arange(len(lines) + 1))
    (first_lon, first_lat), (last_lon, last_lat) = points[start[:-1]].T, points[start[1:] - 1].T
    check_degrees(np.r_[from_lat, to_lat], np.r_[from_lon, to_lon])
    if (off_globe := ~(np.abs(points) <= (180, 90)).all(axis=1)).any():
        raise _astray(segment_ids[owner[off_globe.argmax()]])
    along_m = distance_m(first_lat, first_lon, from_lat, from_lon) + distance_m(
        last_lat, last_lon, to_lat, to_lon
    )
    against_m = distance_m(first_lat, first_lon, to_lat, to_lon) + distance_m(
        last_lat, last_lon, from_lat, from_lon
    )
    if (astray := ~(np.minimum(along_m, against_m) <= _MAX_ASTRAY_M)).any():
        raise _astray(segment_ids[int(astray.argmax())])
    index = np.arange(len(points))
    mirrored = start[owner] + start[owner + 1] - 1 - index
    lon, lat = points[np.where((against_m < along_m)[owner], mirrored, index)].T
    return Shapes(start, lat.copy(), lon.copy())


def _astray(segment_id: str) -> InputError:
    return InputError(
        f"segment {segment_id!r}: its geometry is far from its nodes; "
        "WKT must hold degrees, longitude first"
    )


def export_network(network: Network, path: Path) -> None:
    """Reading the file gives the same network again."""
    ids, nodes = network.segment_ids, network.node_ids
    owners = np.repeat(np.arange(network.segment_count), np.diff(network.shape_start))
    lines = shapely.linestrings(network.shape_lon, network.shape_lat, indices=owners)
    banned: dict[int, list[str]] = {}
    for before, after in network.banned_turns.tolist():
        banned.setdefault(before, []).append(ids[after])
    rules: dict[int, list[MapRule]] = {}
    for rule in network.rules:
        rules.setdefault(rule["segments"][0], []).append(rule)
    columns = {
        "segment_id": ids,
        "from_node": [nodes[node] for node in network.from_node],
        "to_node": [nodes[node] for node in network.to_node],
        "from_lat": network.node_lat[network.from_node].tolist(),
        "from_lon": network.node_lon[network.from_node].tolist(),
        "to_lat": network.node_lat[network.to_node].tolist(),
        "to_lon": network.node_lon[network.to_node].tolist(),
        **{
            name: [None if np.isnan(value) else value for value in getattr(network, name).tolist()]
            for name in ("length_m", "speed_kph", "mean_s", "std_s")
        },
        "name": network.names,
        "geometry": shapely.to_wkt(lines, rounding_precision=-1).tolist(),
        "road_class": [RoadClass(one).name.lower() if one else None for one in network.road_class],
        "no_turn_onto": [json.dumps(banned[i]) if i in banned else None for i in range(len(ids))],
        "tunnel": ["yes" if one else None for one in network.tunnel],
        "signals": [count or None for count in network.signals.tolist()],
        "legal_rules": [cell_of(rules.get(row, ()), ids) for row in range(len(ids))],
    }
    write_table(path, list(columns), zip(*columns.values(), strict=True))


def _point_out_misspelled_nodes(network: Network) -> None:
    """Ids are exact, so Depot and depot leave a gap in the road."""
    places = network.node_lat + 1j * network.node_lon
    _, place, sharing = np.unique(places, return_inverse=True, return_counts=True)
    first_spelling: dict[tuple[int, str], str] = {}
    for node in np.flatnonzero(sharing[place] > 1).tolist():
        name = network.node_ids[node]
        if (other := first_spelling.setdefault((place[node], plain(name)), name)) != name:
            note(f"Nodes {other!r} and {name!r} stand at one place, but are not joined.")
            return


def _banned_turns(rows: pa.Table, segment_ids: list[str]) -> list[tuple[int, int]]:
    index = {segment_id: number for number, segment_id in enumerate(segment_ids)}
    turns = []
    for before, cell in enumerate(rows["no_turn_onto"].to_pylist()):
        try:
            onto = [] if not cell else json.loads(cell) if cell.startswith("[") else [cell]
            turns += [(before, index[str(segment_id)]) for segment_id in onto]
        except (ValueError, KeyError, RecursionError):
            cause = "no_turn_onto must be the id of a segment, or a JSON array of such ids"
            _refuse(rows, np.arange(len(rows)) == before, cause)
    return turns


def _refuse(rows: pa.Table, wrong: Bools, cause: str) -> None:
    if wrong.any():
        raise InputError(f"line {rows['line'][int(wrong.argmax())]}: {cause}")
