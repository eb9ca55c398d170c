"""The OpenStreetMap nodes along each segment. A network keeps only the ids of the two ends."""

import re
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

import osmium

from pipeline.files.source import open_source
from pipeline.network.model import Network
from pipeline.network.osm_file import open_osm
from pipeline.network.osm_scan import scan_osm

# way:from:to, and the next node where that alone is not enough.
_OSM_SEGMENT_ID = re.compile(r"(-?\d+):(-?\d+):(-?\d+)(?::(-?\d+))?(?:#\d+)?", re.ASCII)


def is_from_osm(network: Network) -> bool:
    return any(map(_OSM_SEGMENT_ID.fullmatch, network.segment_ids))


def nodes_along(network: Network, segments: Iterable[int], extract: Path) -> dict[int, list[int]]:
    """In the order driven. A segment that the extract does not hold is left out."""
    names = {one: _OSM_SEGMENT_ID.fullmatch(network.segment_ids[one]) for one in segments}
    ids = {one: list(map(int, filter(None, name.groups()))) for one, name in names.items() if name}
    ways, found = _read_ways(extract, {way for way, *_ in ids.values()}), {}
    for segment, (way, *named) in ids.items():
        count = int(network.shape_start[segment + 1] - network.shape_start[segment])
        if run := _run(ways.get(way, []), count, *named):
            found[segment] = run
    return found


def _run(way: list[int], count: int, first: int, last: int, second: int = 0) -> list[int]:
    """With as many nodes as the segment has points, unless the way leaves no other choice."""
    runs = [
        nodes[start : end + 1]
        for nodes in (way, way[::-1])
        for start in (at for at, node in enumerate(nodes) if node == first)
        for end in range(start + 1, len(nodes))
        if nodes[end] == last and second in (0, nodes[start + 1])
    ]
    return next((run for run in runs if len(run) == count or len(runs) == 1), [])


def _read_ways(extract: Path, wanted: set[int]) -> dict[int, list[int]]:
    with open_source(extract, None) as source:
        file_format = scan_osm(source).file_format
    with open_osm(extract, file_format) as file:
        ways: Any = osmium.FileProcessor(file, osmium.osm.WAY)
        return {
            way.id: [node for node, _ in groupby(one.ref for one in way.nodes)]
            for way in ways
            if way.id in wanted
        }
