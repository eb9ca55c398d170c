"""One cut of a street map, read by netconvert and by duetime, with each one's roads mapped."""

import subprocess
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import osmium
import sumo
import sumolib

from benchmarks.sumo import scenario
from pipeline.network.findings import Findings
from pipeline.network.load import load_network
from pipeline.network.model import MapRule, Network
from pipeline.routing.road_map import RoadMap

SUMO_HOME = Path(sumo.SUMO_HOME)
_STREETS = {"motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential"}


@dataclass(frozen=True, eq=False)
class Town:
    net_file: Path
    net: sumolib.net.Net
    network: Network  # with a ban on each turn that SUMO lacks
    edges: list[list[str]]  # SUMO's, for each segment; none for one inside a junction

    @classmethod
    def build(cls, osm_file, folder):
        streets, net_file = folder / "streets.osm", folder / "streets.net.xml"
        if not net_file.exists():
            _cut(osm_file, streets)
            _convert(streets, net_file)
        net, network = sumolib.net.readNet(net_file), load_network(streets, findings=Findings())
        edges = list(_edges_by_segment(net, network, streets))
        network = _with_sumos_turns(network, edges)
        return cls(net_file, net, network, [[edge.getID() for edge in some] for some in edges])

    def edges_along(self, segments):
        return [edge for segment in segments for edge in self.edges[segment]]


def _cut(osm_file, target):
    """The public streets inside the box, with their signals and turn restrictions."""
    west, south, east, north = scenario.BOX
    nodes, ways = set(), set()
    with osmium.SimpleWriter(target, overwrite=True) as writer:
        for one in osmium.FileProcessor(osm_file):
            if one.is_node() and west < one.lon < east and south < one.lat < north:
                nodes.add(one.id)
                writer.add(one)
            elif one.is_way() and one.tags.get("highway", "").removesuffix("_link") in _STREETS:
                runs = groupby((node.ref for node in one.nodes), nodes.__contains__)
                inside = max((list(run) for is_in, run in runs if is_in), key=len, default=[])
                if len(inside) > 1:
                    ways.add(one.id)
                    writer.add(one.replace(nodes=inside))
            elif one.is_relation() and one.tags.get("type") == "restriction":
                kept = {"n": nodes, "w": ways}
                if all(part.ref in kept.get(part.type, ()) for part in one.members):
                    writer.add(one)
    if not ways:
        raise SystemExit(f"{osm_file} has no street inside scenario.BOX, {scenario.BOX}")


def _convert(streets, net_file):
    """Where divided roads cross, SUMO needs one junction. Lanes inside it would cost much time."""
    options = (
        "--keep-edges.by-vclass passenger --no-internal-links --no-turnarounds.except-deadend "
        "--tls.guess-signals --tls.discard-simple --tls.join --osm.turn-lanes --no-warnings "
        "--junctions.join --junctions.join-dist 20 --output.original-names "
        f"--tls.cycle.time {scenario.SIGNAL_CYCLE_S}"
    )
    types = SUMO_HOME / "data/typemap"
    urban = f"{types / 'osmNetconvert.typ.xml'},{types / 'osmNetconvertUrbanDe.typ.xml'}"
    command = [SUMO_HOME / "bin/netconvert", "--osm-files", streets, "-t", urban, "-o", net_file]
    subprocess.run([*command, *options.split()], check=True, stdout=subprocess.DEVNULL)


def _edges_by_segment(net, network, streets):
    """Both name a road by its OSM way and nodes. SUMO also cuts it at signals."""
    nodes = osmium.FileProcessor(streets, osmium.osm.NODE)
    node_at = {(node.lat, node.lon): str(node.id) for node in nodes}
    of_way = defaultdict(list)
    for edge in net.getEdges():
        start = edge.getParam("origFrom", edge.getFromNode().getID())
        end = edge.getParam("origTo", edge.getToNode().getID())
        of_way[edge.getID().lstrip("-").split("#")[0]].append((start, end, edge))
    points = [node_at[one] for one in zip(network.shape_lat, network.shape_lon, strict=True)]
    for name, (first, last) in zip(network.segment_ids, pairwise(network.shape_start), strict=True):
        line = points[first:last]
        along = {
            line.index(start): edge
            for start, end, edge in of_way[name.split(":")[0]]
            if start in line and end in line[line.index(start) + 1 :]
        }
        yield [along[at] for at in sorted(along)]


def _with_sumos_turns(network, edges):
    """Each turn that SUMO has keeps one way across its junction. Every other way is banned."""
    road_map, banned = RoadMap(network), []

    def onward(way):
        return [(*way, one) for one in road_map.segments_from(network.to_node[way[-1]])]

    for segment in (segment for segment, some in enumerate(edges) if some):
        wanted, allowed = set(edges[segment][-1].getAllowedOutgoing("passenger")), {(segment,)}
        waiting, seen = onward((segment,)), set()
        for way in waiting:
            if edges[way[-1]] and edges[way[-1]][0] in wanted - seen:
                seen.add(edges[way[-1]][0])
                allowed.update(way[:end] for end in range(2, len(way) + 1))
            elif not edges[way[-1]] and way[-1] not in seen:
                seen.add(way[-1])
                waiting += onward(way)
        inside = sorted(way for way in allowed if len(way) == 1 or not edges[way[-1]])
        banned += [one for way in inside for one in onward(way) if one not in allowed]
    turns = np.concatenate([network.banned_turns, [way for way in banned if len(way) == 2]])
    tags = {"restriction": "no_u_turn"}
    rules = [MapRule(segments=list(way), tags=tags) for way in banned if len(way) > 2]
    turns = np.unique(turns, axis=0).astype(np.int32)
    return replace(network, banned_turns=turns, rules=network.rules + rules)
