"""An OpenStreetMap extract as a network: drivable ways, cut into segments at junctions."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.errors import InputError
from pipeline.network import cutting, ferries, osm_tags
from pipeline.network.along_lines import node_rules
from pipeline.network.build import SegmentColumns, Shapes, build_network
from pipeline.network.findings import Findings
from pipeline.network.model import MapRule, Network
from pipeline.network.osm_file import OsmData, OsmWay, read_elements
from pipeline.network.osm_scan import Deleted
from pipeline.network.osm_turns import TurnReader, WayPiece
from pipeline.network.rules.reading import read_node, report_doubts
from pipeline.network.speeds import fill_speeds, road_class_of


class _Segment(NamedTuple):
    way: OsmWay
    nodes: list[int]
    along: bool


def read_osm(path: Path, file_format: str, deleted: Deleted, findings: Findings) -> Network:
    """`file_format` is osmium's name for it, such as pbf or osm.gz."""
    data = read_elements(path, file_format, deleted, findings)
    twins = _twins_at_antimeridian(data)
    segments = list(_cut(data, findings))
    if not segments:
        raise InputError(_why_empty(data, findings))
    starts = [twins.get(one.nodes[0], one.nodes[0]) for one in segments]
    ends = [twins.get(one.nodes[-1], one.nodes[-1]) for one in segments]
    pieces = zip(segments, starts, ends, strict=True)
    turns = TurnReader([WayPiece(one.way.id, one.along, *at) for one, *at in pieces], findings)
    for restriction in data.restrictions:
        turns.read(restriction)
    highways = [osm_tags.class_name(one.way.tags) for one in segments]
    classes = np.array(list(map(cache(road_class_of), highways)), np.int8)
    speed_kph = cache(lambda way, along: osm_tags.speed_kph(data.ways[way].tags, along=along))
    tagged = np.array([speed_kph(one.way.id, one.along) for one in segments])
    ramps = np.flatnonzero([highway.endswith("_link") for highway in highways])
    lat, lon = np.array([data.places[node] for one in segments for node in one.nodes]).T.copy()
    first = np.cumsum([0, *(len(one.nodes) for one in segments)])
    columns = SegmentColumns(
        segment_ids=_segment_ids(segments),
        from_node=list(map(str, starts)),
        to_node=list(map(str, ends)),
        from_lat=lat[first[:-1]],
        from_lon=lon[first[:-1]],
        to_lat=lat[first[1:] - 1],
        to_lon=lon[first[1:] - 1],
        speed_kph=fill_speeds(tagged, classes, ramps=ramps),
        road_class=classes,
        names=[one.way.tags.get("name") or one.way.tags.get("ref", "") for one in segments],
        tunnel=[osm_tags.is_tunnel(one.way.tags.get("tunnel")) for one in segments],
        signals=_signals(segments, data),
        shapes=Shapes(first, lat, lon),
    )
    rules = [*_rules(segments, data, findings), *turns.rules]
    return _with_crossings(build_network(columns, turns.banned_turns, rules), segments, findings)


def _why_empty(data: OsmData, findings: Findings) -> str:
    if data.ways:
        return "its roads have no nodes with places: export the nodes too (in Overpass, `out geom`)"
    reasons = [one.what for one in findings.listed() if one.topic == "left_out"][:3]
    return "it has no road that a car may use" + f" (left out: {'; '.join(reasons)})" * bool(
        reasons
    )


def _twins_at_antimeridian(data: OsmData) -> dict[int, int]:
    """OpenStreetMap breaks a road there, with a node at 180 and another at -180."""
    east = {lat: node for node, (lat, lon) in data.places.items() if lon == 180}
    west = ((node, lat) for node, (lat, lon) in data.places.items() if lon == -180) if east else ()
    return {node: east[lat] for node, lat in west if lat in east}


def _cut(data: OsmData, findings: Findings) -> Iterator[_Segment]:
    stretches = [
        (way, stretch)
        for _, way in sorted(data.ways.items())
        for stretch in _stretches(way, data, findings)
    ]
    lines, ranks = [line for _, line in stretches], [way.use.rank for way, _ in stretches]
    vias = {node for one in data.restrictions for node in one.ids("via", "n")}
    for (way, line), cuts in zip(stretches, cutting.cuts_of(lines, ranks, vias), strict=True):
        if cuts is None:
            findings.add("left_out", cutting.LEFT_OUT, f"way {way.id}")
        for start, end in pairwise(cuts or ()):
            for along in way.use.sides:
                yield _Segment(way, line[start : end + 1][:: 1 if along else -1], along)


def _stretches(way: OsmWay, data: OsmData, findings: Findings) -> list[list[int]]:
    """More than one if the extract lacks some of its nodes."""
    nodes = [node for node, _ in groupby(way.nodes)]
    if len(nodes) > 1 and all(map(data.places.__contains__, nodes)):
        return [nodes]
    runs = groupby(nodes, key=data.places.__contains__)
    stretches = [line for present, run in runs if present and len(line := list(run)) > 1]
    where = f"way {way.id}"
    if ferries.is_ferry(way.tags) and stretches:
        findings.add("left_out", "a ferry that leaves the extract", where)
        return []  # its duration is for all of it
    if len(stretches) > 1:
        findings.add("assumed", "roads are broken where the extract lacks their nodes", where)
    elif not stretches:
        findings.add("left_out", "the extract lacks its nodes", where)
    return stretches


def _segment_ids(segments: list[_Segment]) -> list[str]:
    """way:from:to, which edits elsewhere on the map leave alone. Loops add their next node."""
    ids = [f"{one.way.id}:{one.nodes[0]}:{one.nodes[-1]}" for one in segments]
    uses = Counter(ids)
    ids = [
        f"{name}:{one.nodes[1]}" if uses[name] > 1 else name
        for name, one in zip(ids, segments, strict=True)
    ]
    seen: Counter[str] = Counter()
    for index, name in enumerate(ids):
        seen[name] += 1
        if seen[name] > 1:  # a way that runs over itself
            ids[index] = f"{name}#{seen[name]}"
    return ids


def _signals(segments: list[_Segment], data: OsmData) -> list[int]:
    """One at a segment's first node belongs to the segments that lead there."""
    facing = {
        along: {
            node
            for node, tags in data.node_tags.items()
            if osm_tags.signal_directions(tags)[not along]
        }
        for along in (True, False)
    }
    return [sum(map(facing[one.along].__contains__, one.nodes[1:])) for one in segments]


def _rules(segments: list[_Segment], data: OsmData, findings: Findings) -> Iterator[MapRule]:
    ruled = {}
    for node, tags in data.node_tags.items():
        report_doubts(tags, f"node {node}", findings, on_node=True)
        if read_node(tags).tags or read_node(tags, along=False).tags:
            ruled[node] = tags
    for index, (way, nodes, along) in enumerate(segments):
        if tags := way.use.sides[along].tags:
            yield MapRule(segments=[index], tags=tags)
        if not ruled.keys().isdisjoint(nodes):
            places = [data.places[node] for node in nodes]
            for at, tags in node_rules(places, [ruled.get(node) for node in nodes], along=along):
                yield MapRule(segments=[index], tags=tags, at=at)


def _with_crossings(network: Network, segments: list[_Segment], findings: Findings) -> Network:
    runs = defaultdict(list)
    for index, (way, _, along) in enumerate(segments):
        if ("route" in way.tags or "duration" in way.tags) and ferries.has_own_time(way.tags):
            runs[way.id, along].append(index)
    times = np.stack([network.speed_kph, network.mean_s, network.std_s])
    for (_, along), run in runs.items():
        way, whole_m = segments[run[0]].way, float(network.length_m[run].sum())
        if ferries.is_ferry(way.tags) and along == next(iter(way.use.sides)):
            ferries.report_assumptions(way.tags, f"way {way.id}", findings)
        for index in run:
            boards, length_m = index == run[0 if along else -1], float(network.length_m[index])
            times[:, index] = ferries.crossing(way.tags, whole_m, length_m, boards=boards)
    return replace(network, speed_kph=times[0], mean_s=times[1], std_s=times[2])
