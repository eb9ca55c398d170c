"""A GIS layer's lines as a network table. Properties are our columns, or OpenStreetMap's tags."""

import zlib
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.errors import InputError
from pipeline.files.chunk import Chunk, hashes_of
from pipeline.files.headings import find_layout
from pipeline.files.layout import Layout
from pipeline.files.options import ReadOptions
from pipeline.files.pairs import mark_matched
from pipeline.files.reader import parse_chunks
from pipeline.files.report import Report
from pipeline.files.rows import schema_of
from pipeline.files.tables import NETWORK, ROAD_TAGS, SIZE_LIMITS
from pipeline.network import cutting, ferries, osm_tags
from pipeline.network.along_lines import node_rules
from pipeline.network.attributes import Attributes, as_tags
from pipeline.network.findings import Findings
from pipeline.network.geodesy import distance_m
from pipeline.network.line_ends import Point, joined_ends
from pipeline.network.model import MapRule
from pipeline.network.osm_tags import Rank, WayUse
from pipeline.network.rule_cells import cell_of
from pipeline.network.rules.reading import read_directed, read_node, report_doubts
from pipeline.network.soundness import check_degrees

_Row = dict[str, str | None]
# Others, such as an id or a node, are taken only under their own name: a guess would change ids.
_MAY_BE_GUESSED = ("speed_kph", "name", "mean_s", "std_s", *SIZE_LIMITS)


class Feature(NamedTuple):
    number: int
    kind: str  # as GeoJSON names it
    parts: list[list[list[float]]]  # lines of [longitude, latitude]
    properties: Attributes


class _KeptLine(NamedTuple):
    number: int
    name: str
    ours: _Row
    tags: Attributes
    use: WayUse
    line: list[Point]

    @property
    def names_its_nodes(self) -> bool:
        return bool(self.ours.get("from_node") and self.ours.get("to_node"))


def table_of(
    name: str, features: list[Feature], options: ReadOptions, findings: Findings
) -> pa.Table:
    """A line that names its nodes is a row as it stands.

    Others are two-way unless `oneway` says otherwise, and are cut wherever they share a point.
    """
    report = Report(name, strict=True, unit="feature")
    lines = [one for one in features if one.kind.endswith("LineString")]
    points = [point for one in lines for part in one.parts for point in part]
    check_degrees(*np.reshape(points, (-1, 2)).T[::-1])
    nodes = _nodes([one for one in features if not one.kind.endswith("LineString")], findings)
    roads = list(_roads(lines, _layout(name, lines, options, report), findings))
    if not roads:
        reasons = "; ".join(one.what for one in findings.listed()[:3])
        raise InputError(f"it has no road that a car may use (left out: {reasons or 'nothing'})")
    moves = joined_ends([road.line for road in roads if not road.names_its_nodes], findings)
    for road in roads:
        road.line[0], road.line[-1] = (moves.get(road.line[at], road.line[at]) for at in (0, -1))
    joins = [[_on_one_side(point) for point in road.line] for road in roads]
    ranks = [Rank.STREET if road.names_its_nodes else road.use.rank for road in roads]
    numbers, rows = [], []
    for road, cuts in zip(roads, cutting.cuts_of(joins, ranks), strict=True):
        if cuts is None:
            findings.add("left_out", cutting.LEFT_OUT, f"feature {road.number}")
        for row in _rows(road, cuts, nodes) if cuts else ():
            numbers.append(road.number)
            rows.append(row)
    cells = {
        column: [row.get(column) for row in rows] for column in {*NETWORK.required}.union(*rows)
    }
    chunk = Chunk(dict(cells), np.array(numbers), hashes_of(tuple(row.items()) for row in rows))
    batches = list(parse_chunks(iter([chunk]), NETWORK, options, report))
    return pa.Table.from_batches(batches, schema_of(NETWORK))


def _layout(name: str, lines: list[Feature], options: ReadOptions, report: Report) -> Layout:
    keys = list(dict.fromkeys(key for line in lines for key in line.properties))
    layout = find_layout(
        name,
        keys,
        NETWORK,
        options,
        lambda at: [one.properties.get(keys[at]) for one in lines[:2000]],
    )
    if "length_m" in layout.guessed and layout.units.get("length_m"):
        heading = layout.heading("length_m")
        layout.remarks.append(
            f"lines are measured, so {heading!r} is not used "
            f"(else give --columns 'length_m={heading}')"
        )
    for column in layout.guessed & layout.places.keys():
        if column not in _MAY_BE_GUESSED or layout.heading(column).lower() == "maxspeed":
            del layout.places[column]
            layout.units.pop(column, None)
    mark_matched(layout.pairs)
    layout.doubts = {key: why for key, why in layout.doubts.items() if key in _MAY_BE_GUESSED}
    if layout.pairs or layout.doubts or layout.remarks or layout.guessed & layout.places.keys():
        report.assume(layout.describe({}))
    return layout


def _point(coordinates: list[float]) -> Point:
    return round(coordinates[0], 7), round(coordinates[1], 7)


def _on_one_side(point: Point) -> Point:
    """Of the antimeridian."""
    return (180.0, point[1]) if point[0] == -180 else point


def _nodes(others: list[Feature], findings: Findings) -> dict[Point, Attributes]:
    """The points that hold a signal or a barrier."""
    nodes = {}
    for feature, tags in zip(
        others, as_tags([one.properties for one in others], findings), strict=True
    ):
        where = f"feature {feature.number}"
        if feature.kind == "Point" and feature.parts[0]:
            report_doubts(tags, where, findings, on_node=True)
            if any(osm_tags.signal_directions(tags)) or read_node(tags).tags:
                nodes[_point(feature.parts[0][0])] = tags
                continue
        findings.add("left_out", "it is not a line", where)
    return nodes


def _roads(features: list[Feature], layout: Layout, findings: Findings) -> Iterator[_KeptLine]:
    cells = [layout.row(feature.properties) for feature in features]
    records = [
        feature.properties | {key: text for key in ROAD_TAGS if (text := ours.get(key))}
        for feature, ours in zip(features, cells, strict=True)
    ]
    for feature, ours, tags in zip(features, cells, as_tags(records, findings), strict=True):
        where = f"feature {feature.number}"
        lines = [list(map(_point, part)) for part in feature.parts]
        if all(one[-1:] == other[:1] for one, other in pairwise(lines)):
            lines = [[point for index, line in enumerate(lines) for point in line[index > 0 :]]]
        report_doubts(tags, where, findings)
        use = osm_tags.use_of(
            tags if ferries.is_ferry(tags) else {"highway": "unclassified"} | tags
        )
        if use.rank == Rank.UNUSABLE or any(len(line) < 2 for line in lines):
            findings.add("left_out", use.why or "its line has under two points", where)
            continue
        if ferries.is_ferry(tags) and not ours.get("mean_s"):
            ferries.report_assumptions(tags, where, findings)
        if len(lines) > 1:
            ours = ours | dict.fromkeys(["length_m", "mean_s", "std_s"])
        for part, line in enumerate(lines, 1):
            name = ours.get("segment_id") or feature.properties.get("id")
            name = (name or f"{zlib.crc32(repr(line).encode()):08x}") + f":{part}" * (
                len(lines) > 1
            )
            yield _KeptLine(feature.number, name, ours, tags, use, line)


def _rows(road: _KeptLine, cuts: list[int], nodes: dict[Point, Attributes]) -> Iterator[_Row]:
    if road.names_its_nodes:
        row = _row(road, road.name, 0, len(road.line) - 1, True, nodes)
        yield row | {"oneway": road.tags.get("oneway")}
        return
    cleared = ["cost", "reverse_cost", *["length_m", "mean_s", "std_s"] * (len(cuts) > 2)]
    road = road._replace(ours={key: one for key, one in road.ours.items() if key not in cleared})
    for number, (start, end) in enumerate(pairwise(cuts), 1):
        name = f"{road.name}:{number}" if len(cuts) > 2 else road.name
        for along in road.use.sides:
            yield _row(road, name if along else f"{name}:r", start, end, along, nodes)


def _row(
    road: _KeptLine, name: str, start: int, end: int, along: bool, nodes: dict[Point, Attributes]
) -> _Row:
    ours = {column: text for column, text in road.ours.items() if column not in ROAD_TAGS}
    tags, line = road.tags, road.line[start : end + 1][:: 1 if along else -1]
    at_ends = start == 0, end == len(road.line) - 1
    (from_lon, from_lat), (to_lon, to_lat) = _on_one_side(line[0]), _on_one_side(line[-1])
    met = [nodes.get(point) for point in line]
    signals = sum(osm_tags.signal_directions(one)[not along] for one in met[1:] if one)
    own = read_directed(tags) if road.names_its_nodes else road.use.sides[along].tags
    rules = [MapRule(segments=[], tags=own)] if own else []
    places = [point[::-1] for point in line]
    rules += [
        MapRule(segments=[], tags=one, at=at) for at, one in node_rules(places, met, along=along)
    ]
    speed_kph = osm_tags.speed_kph(tags, along=along)
    if ferries.has_own_time(tags) and not ours.get("mean_s"):
        lengths_m = _length_m(road.line), _length_m(line)
        speed_kph, mean_s, std_s = ferries.crossing(tags, *lengths_m, boards=at_ends[not along])
        ours |= {"mean_s": str(mean_s), "std_s": str(std_s)}
    return ours | {
        "segment_id": name,
        "from_node": ours.get("from_node") or f"{from_lat},{from_lon}",
        "to_node": ours.get("to_node") or f"{to_lat},{to_lon}",
        "from_lat": str(from_lat),
        "from_lon": str(from_lon),
        "to_lat": str(to_lat),
        "to_lon": str(to_lon),
        "road_class": ours.get("road_class")
        or ("highway" in tags and osm_tags.class_name(tags))
        or None,
        "speed_kph": ours.get("speed_kph") or str(speed_kph),
        "geometry": f"LINESTRING ({', '.join(f'{x} {y}' for x, y in line)})",
        # A count for the whole line is kept once each way, on its last piece.
        "signals": (ours["signals"] if at_ends[along] else "0")
        if ours.get("signals")
        else str(signals),
        "legal_rules": ours.get("legal_rules") or cell_of(rules),
    }


def _length_m(line: list[Point]) -> float:
    lon, lat = np.array(line).T
    return float(distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).sum())
