"""A street graph as OSMnx saves it."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pipeline.errors import InputError
from pipeline.files.source import Source
from pipeline.files.xml_elements import xml_elements
from pipeline.network.build import SegmentColumns, build_network
from pipeline.network.findings import Findings
from pipeline.network.model import MapRule, Network
from pipeline.network.osm_tags import is_tunnel
from pipeline.network.projections import ToDegrees, to_degrees
from pipeline.network.rules.reading import bears_on_ways, read_directed, read_node, report_doubts
from pipeline.network.speeds import parse_maxspeed_kph, road_class_of
from pipeline.network.table import shapes_from_wkt

_Data = dict[str, str]
# OSMnx writes a Python list where it has merged ways with different values.
_LISTED = re.compile(r"""(?<=[\[ ])(['"])((?:\\.|(?!\1).)*+)\1[,\]]""")


def read_graphml(source: Source, findings: Findings) -> Network:
    """A segment's id is source:target:key."""
    names: dict[str | None, str] = {}
    places: dict[str, tuple[float, float]] = {}
    edges: list[_Data] = []
    nodes: dict[str, _Data] = {}
    crs = None
    for element in xml_elements(source, "key", "node", "edge", "graph"):
        data = {
            names.get(one.get("key"), ""): (one.text or "").replace("\xa0", " ").strip()
            for one in element
        }
        if element.tag == "key":
            names[element.get("id")] = element.get("attr.name", "")
        elif element.tag == "node":
            places[element.get("id", "")] = _place(element.get("id", ""), data)
            nodes[element.get("id", "")] = data
        elif element.tag == "edge":
            edges.append({"source": "", "target": ""} | data | element.attrib)
        else:
            crs = data.get("crs")
            if element.get("edgedefault") == "undirected":
                edges = list(_both_ways(edges))
    convert = to_degrees(crs)
    places = _in_degrees(places, convert)
    starts, ends = ([edge[end] for edge in edges] for end in ("source", "target"))
    if unknown := {*starts, *ends} - places.keys():
        raise InputError(f"an edge names node {min(unknown)!r}, which is not in the file")
    from_lat, from_lon = np.reshape([places[node] for node in starts], (-1, 2)).T
    to_lat, to_lon = np.reshape([places[node] for node in ends], (-1, 2)).T
    ids = _segment_ids(edges)
    geometry = [edge.get("geometry") for edge in edges]
    columns = SegmentColumns(
        segment_ids=ids,
        from_node=starts,
        to_node=ends,
        from_lat=from_lat,
        from_lon=from_lon,
        to_lat=to_lat,
        to_lon=to_lon,
        length_m=[_number(edge.get("length")) for edge in edges],
        speed_kph=[
            parse_maxspeed_kph(edge.get("speed_kph") or edge.get("maxspeed", "")) for edge in edges
        ],
        road_class=[road_class_of(_first(edge.get("highway", ""))) for edge in edges],
        names=[_first(edge.get("name") or edge.get("ref", "")) for edge in edges],
        tunnel=[is_tunnel(edge.get("tunnel")) for edge in edges],
        signals=["traffic_signals" in nodes[node].get("highway", "") for node in ends],
        shapes=shapes_from_wkt(geometry, ids, from_lat, from_lon, to_lat, to_lon, convert=convert),
    )
    return build_network(columns, rules=_rules(edges, ids, nodes, findings))


def _rules(
    edges: list[_Data], ids: list[str], nodes: dict[str, _Data], findings: Findings
) -> Iterator[MapRule]:
    for node, tags in nodes.items():
        report_doubts(tags, f"node {node}", findings, on_node=True)
    for index, edge in enumerate(edges):
        merged = {key: _members(text) for key, text in edge.items() if bears_on_ways(key)}
        merged.pop("oneway", None)
        along = edge.get("reversed", "").lower() != "true"
        kept: list[_Data] = []
        # The rules of every way that was merged into the edge hold.
        for way in range(max(map(len, merged.values()), default=0)):
            tags = {key: values[way % len(values)] for key, values in merged.items()}
            report_doubts(tags, f"edge {ids[index]}", findings)
            if (own := read_directed(tags, along=along)) and own not in kept:
                kept.append(own)
        yield from (MapRule(segments=[index], tags=tags) for tags in kept)
        if barrier := read_node(nodes[edge["target"]], along=along).tags:
            yield MapRule(segments=[index], tags=barrier, at=1.0)


def _in_degrees(
    places: dict[str, tuple[float, float]], convert: ToDegrees | None
) -> dict[str, tuple[float, float]]:
    points = np.reshape(list(places.values()), (-1, 2))
    if convert:
        points = convert(points[:, ::-1])[:, ::-1]
    if (np.abs(points) > (90, 180)).any():
        raise InputError("the graph is projected, and has no `crs` that says how")
    return dict(zip(places, map(tuple, points.tolist()), strict=True))


def _place(node_id: str, data: _Data) -> tuple[float, float]:
    try:
        lat, lon = float(data["y"]), float(data["x"])
    except (KeyError, ValueError):
        lat = lon = math.nan
    if not math.isfinite(lat + lon):
        raise InputError(f"node {node_id!r} needs numbers for x and y")
    return lat, lon


def _both_ways(edges: list[_Data]) -> Iterator[_Data]:
    """In an undirected graph, OSMnx keeps a one-way street's direction in `from` and `to`."""
    for edge in edges:
        start, end = (
            edge.get("from", edge["source"]),
            edge.get("to", edge["target"]),
        )
        yield edge | {"source": start, "target": end}
        if edge.get("oneway", "").lower() != "true" and start != end:
            yield edge | {"source": end, "target": start}


def _segment_ids(edges: list[_Data]) -> list[str]:
    seen: Counter[str] = Counter()
    ids = []
    for edge in edges:
        name = f"{edge['source']}:{edge['target']}:{edge.get('id', 0)}"
        seen[name] += 1
        ids.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return ids


def _number(text: str | None) -> float:
    try:
        value = float(text or "nan")
    except ValueError:
        value = -1
    if value < 0 or math.isinf(value):
        raise InputError(f"an edge's length is {text!r}: it must be a number of metres")
    return value


def _first(text: str) -> str:
    return _members(text)[0]


def _members(text: str) -> list[str]:
    return (text.startswith("[") and [member for _, member in _LISTED.findall(text)]) or [text]
