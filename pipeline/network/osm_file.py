"""The ways, nodes and turn restrictions in an OpenStreetMap file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.network.findings import Findings
from pipeline.network.osm_scan import Deleted
from pipeline.network.osm_tags import Rank, WayUse, use_of
from pipeline.network.rules.meaning import Tags
from pipeline.network.rules.reading import report_doubts
from pipeline.network.rules.vocabulary import FERRIES, MODES, NEVER_ROADS, PATHS
from pipeline.progress import progress

Place = tuple[float, float]  # latitude, longitude
_STEP = 1000
_MAY_OPEN = ("access", *MODES)


class OsmWay(NamedTuple):
    id: int
    tags: Tags
    use: WayUse
    nodes: list[int]


class OsmRestriction(NamedTuple):
    id: int
    tags: Tags
    members: list[tuple[str, str, int]]  # role, type, id

    def ids(self, role: str, kind: str) -> list[int]:
        return list(dict.fromkeys(ref for *what, ref in self.members if what == [role, kind]))


@dataclass
class OsmData:
    ways: dict[int, OsmWay] = field(default_factory=dict)  # those that some vehicle may use
    restrictions: list[OsmRestriction] = field(default_factory=list)
    places: dict[int, Place] = field(default_factory=dict)
    node_tags: dict[int, Tags] = field(default_factory=dict)


@contextmanager
def open_osm(path: Path, file_format: str) -> Iterator[osmium.io.File]:
    try:
        yield osmium.io.File(str(path.resolve()), file_format)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path} cannot be read as OpenStreetMap data: {error}") from None


def read_elements(path: Path, file_format: str, deleted: Deleted, findings: Findings) -> OsmData:
    """Ways first, then just their nodes: so any order of elements, and any id, will do."""
    data = OsmData()
    with open_osm(path, file_format) as file:
        _read_ways(file, data, deleted, findings, f"Reading {path.name}")
        wanted = {node for way in data.ways.values() for node in way.nodes}
        _read_nodes(file, data, wanted - deleted.get("node", set()))
        if len(data.places) < len(wanted) and (
            file_format != "pbf" or 2 * len(data.places) < len(wanted)
        ):
            _read_places_on_ways(file, data)
    return data


def _read_ways(
    file: osmium.io.File, data: OsmData, deleted: Deleted, findings: Findings, label: str
) -> None:
    elements: Any = osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION)
    with progress(label) as advance:
        wanted = elements.with_filter(osmium.filter.KeyFilter("highway", "type", "route", "bridge"))
        for count, element in enumerate(wanted, 1):
            if count % _STEP == 0:
                advance(_STEP)
            kind = "way" if element.is_way() else "relation"
            if not element.visible or element.id in deleted.get(kind, ()):
                findings.add("left_out", "it is marked as deleted", f"{kind} {element.id}")
            elif kind == "way":
                _add_way(element, data, findings)
            elif element.tags.get("type", "").startswith("restriction"):
                members = [(one.role, one.type, one.ref) for one in element.members]
                data.restrictions.append(OsmRestriction(element.id, dict(element.tags), members))


def _add_way(way: Any, data: OsmData, findings: Findings) -> None:
    tags, where = _tags_of(way), f"way {way.id}"
    if _is_bare_movable_bridge(tags, way):
        findings.add("assumed", "a movable bridge with no highway tag is a road", where)
        tags["highway"] = "unclassified"
    highway, is_carrier = tags.get("highway"), tags.get("route") in FERRIES
    if highway is None and not is_carrier:
        return
    is_plain_path = highway in PATHS and not any(key.startswith(_MAY_OPEN) for key in tags)
    if highway in NEVER_ROADS or (is_plain_path and not is_carrier):
        findings.add("left_out", f"highway={highway}", where)
        return
    report_doubts(tags, where, findings)
    if (use := use_of(tags)).rank == Rank.UNUSABLE:
        findings.add("left_out", use.why, where)
    elif len(way.nodes) > limits.MAX_WAY_NODES:
        raise InputError(f"{where} has over {limits.MAX_WAY_NODES:,} nodes, the limit: split it")
    else:
        data.ways[way.id] = OsmWay(way.id, tags, use, [node.ref for node in way.nodes])


def _is_bare_movable_bridge(tags: Tags, way: Any) -> bool:
    """Not a railway's, and not the outline of the structure."""
    return (
        tags.get("bridge") == "movable"
        and not any(map(tags.get, ("highway", "railway", "waterway", "man_made", "route")))
        and len(way.nodes) > 1
        and not way.is_closed()
    )


def _read_nodes(file: osmium.io.File, data: OsmData, wanted: set[int]) -> None:
    nodes: Iterable[Any] = osmium.FileProcessor(file, osmium.osm.NODE)
    for node in nodes:
        if (number := node.id) in wanted and (place := node.location).valid():
            data.places[number] = place.lat, place.lon
            if len(node.tags):
                data.node_tags[number] = _tags_of(node)


def _tags_of(element: Any) -> dict[str, str]:
    """Stopping at the last tag spares osmium's exception at the end, which is most of the cost."""
    tags = element.tags
    return dict(islice(tags, len(tags)))


def _read_places_on_ways(file: osmium.io.File, data: OsmData) -> None:
    """Overpass's `out geom` puts the places on the ways, and may give no node ids at all."""
    ways: Any = osmium.FileProcessor(file, osmium.osm.WAY)
    for element in ways.with_filter(osmium.filter.KeyFilter("highway", "route")):
        way = data.ways.get(element.id)
        if way is None or all(map(data.places.__contains__, way.nodes)):
            continue
        for at, node in enumerate(element.nodes):
            if (place := node.location).valid():
                way.nodes[at] = node.ref or -((place.y + 10**9) * 2**32 + place.x + 2**31)
                data.places.setdefault(way.nodes[at], (place.lat, place.lon))
