"""A folder of GMNS tables: node.csv and link.csv, and optional config.csv and geometry.csv."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.files import tables
from pipeline.files.options import ReadOptions
from pipeline.files.reader import floats, read_whole_table
from pipeline.network.build import SegmentColumns, build_network
from pipeline.network.findings import Findings
from pipeline.network.model import MapRule, Network
from pipeline.network.projections import ToDegrees, to_degrees
from pipeline.network.rules.reading import read_directed
from pipeline.network.soundness import check_network
from pipeline.network.speeds import KPH_PER_MPH, road_class_of
from pipeline.network.table import shapes_from_wkt
from pipeline.progress import note

_METRES_PER = {"m": 1.0, "km": 1000.0, "mi": 1000 * KPH_PER_MPH, "ft": 0.3048}
_CAR_USES = {"all", "auto", "car", "sov", "motorcar", "vehicle", "drive"}
_SHARED_CAR_USES = {"hov", "hov2", "hov3", "hov3+"}
_OTHER_USES = {"walk", "bike", "bus", "transit", "rail", "railway", "aeroway", "parking", "none"}


def gmns_file(folder: Path, table: str) -> Path | None:
    pattern = re.compile(rf"{table}s?\.(csv|tsv|parquet)(\.(gz|xz|bz2))?", re.IGNORECASE)
    return next((path for path in sorted(folder.iterdir()) if pattern.fullmatch(path.name)), None)


def read_gmns(folder: Path, options: ReadOptions, findings: Findings) -> Network:
    """An undirected link also gives a segment the other way, whose id ends in `:r`."""

    def read(name: str, table: tables.Table) -> pa.Table:
        path = gmns_file(folder, name)
        if path is None and name in ("node", "link"):
            raise InputError(f"a GMNS folder needs {name}.csv")
        return read_whole_table(path, table, options) if path else pa.table({})

    nodes, links = read("node", tables.GMNS_NODES), read("link", tables.GMNS_LINKS)
    config: dict[str, str] = next(iter(read("config", tables.GMNS_CONFIG).to_pylist()), {})
    drawn = {
        row["geometry_id"]: row["geometry"]
        for row in read("geometry", tables.GMNS_GEOMETRY).to_pylist()
    }
    rows = [row for row in links.to_pylist() if _is_for_vehicles(row, findings)]
    if gmns_file(folder, "movement"):
        findings.add("ignored", "movements, so every turn is allowed", "the movement table")
    # Published examples name a projection beside coordinates in degrees.
    is_projected = (np.abs(floats(nodes, "x_coord")) > 180).any()
    convert = to_degrees(config.get("crs")) if is_projected else None
    rows += [
        _reversed(row) for row in rows if (row["directed"] or "").lower() in ("0", "false", "no")
    ]
    ids, starts, ends = (
        [row[key] for row in rows] for key in ("link_id", "from_node_id", "to_node_id")
    )
    places = [*_places(nodes, starts, convert), *_places(nodes, ends, convert)]
    geometry = [row["geometry"] or drawn.get(row["geometry_id"]) for row in rows]
    lengths, speeds = (
        np.array([row[key] for row in rows], float) for key in ("length", "free_speed")
    )
    if (lengths < 0).any():
        raise InputError(f"link {ids[(lengths < 0).argmax()]!r} has a negative length")
    in_mph = (config.get("speed") or "").lower().startswith(("mph", "mi"))
    if not config.get("speed") and (speeds > 0).any():
        note(f"{folder}: config.csv gives no unit of speed, so free_speed is taken as km/h")
    columns = SegmentColumns(
        segment_ids=ids,
        from_node=starts,
        to_node=ends,
        from_lat=places[0],
        from_lon=places[1],
        to_lat=places[2],
        to_lon=places[3],
        speed_kph=speeds * (KPH_PER_MPH if in_mph else 1),
        road_class=[road_class_of(row["facility_type"] or "") for row in rows],
        names=[row["name"] or "" for row in rows],
        signals=_signalled(nodes, ends),
        shapes=shapes_from_wkt(
            geometry, ids, places[0], places[1], places[2], places[3], convert=convert
        ),
    )
    tagged = enumerate(map(_tags_of, rows))
    rules = [MapRule(segments=[index], tags=tags) for index, tags in tagged if tags]
    network = build_network(columns, rules=rules)
    if not (lengths > 0).any():
        return network
    unit = _length_unit(config.get("long_length") or "") or _likeliest_unit(
        folder, lengths, network
    )
    with np.errstate(over="ignore"):
        length_m = np.where(np.isnan(lengths), network.length_m, lengths * _METRES_PER[unit])
    check_network(network := replace(network, length_m=length_m))
    return network


def _uses(row: dict[str, str]) -> set[str]:
    return set(re.split(r"[;, ]+", (row["allowed_uses"] or "all").lower()))


def _is_for_vehicles(row: dict[str, str], findings: Findings) -> bool:
    if (uses := _uses(row)) & {*_CAR_USES, *_SHARED_CAR_USES, "truck"}:
        return True
    what, where = f"allowed_uses={row['allowed_uses'][:60]}", f"link {row['link_id']}"
    if uses <= _OTHER_USES:
        findings.add("left_out", what, where)
    else:
        findings.add("not_understood", f"{what}, so the link is left out", where)
    return False


def _tags_of(row: dict[str, str]) -> dict[str, str]:
    if (uses := _uses(row)) & _CAR_USES:
        return {}
    tags = {"motor_vehicle": "hov" if uses & _SHARED_CAR_USES else "no"}
    return read_directed(tags | ({"hgv": "yes"} if "truck" in uses else {}))


def _reversed(row: dict[str, str]) -> dict[str, str]:
    ends = {"from_node_id": row["to_node_id"], "to_node_id": row["from_node_id"]}
    return row | ends | {"link_id": row["link_id"] + ":r"}


def _places(nodes: pa.Table, wanted: list[str], convert: ToDegrees | None) -> tuple[Floats, Floats]:
    index = {node: row for row, node in enumerate(nodes["node_id"].to_pylist())}
    if unknown := set(wanted) - index.keys():
        raise InputError(f"a link names node {min(unknown)!r}, which is not in the node table")
    rows = [index[node] for node in wanted]
    points = np.column_stack([floats(nodes, "x_coord"), floats(nodes, "y_coord")])[rows]
    lon, lat = (convert(points) if convert else points).T
    return lat, lon


def _signalled(nodes: pa.Table, wanted: list[str]) -> list[bool]:
    control = dict(zip(nodes["node_id"].to_pylist(), nodes["ctrl_type"].to_pylist(), strict=True))
    return [(control[node] or "").lower().startswith("signal") for node in wanted]


def _length_unit(name: str) -> str | None:
    spellings = {"mi": "mi|miles?", "km": "km|kilomet.*", "m": "m|met.*", "ft": "ft|f[eo]+t"}
    return next((unit for unit, one in spellings.items() if re.fullmatch(one, name.lower())), None)


def _likeliest_unit(folder: Path, lengths: Floats, measured: Network) -> str:
    metres_each = measured.length_m[lengths > 0].sum() / lengths[lengths > 0].sum()
    # A road is never shorter than the line drawn for it, so the unit is at least about that long.
    unit = min(
        (unit for unit, metres in _METRES_PER.items() if metres > 0.9 * metres_each),
        key=_METRES_PER.__getitem__,
        default="mi",
    )
    note(f"{folder}: config.csv gives no unit of length; by the coordinates, it is {unit}")
    return unit
