"""Where a map falls apart: the pieces that a car cannot drive to, or cannot leave."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pipeline.network.model import Network
from pipeline.network.reach import reached_from
from pipeline.network.rules.vehicle_rules import VehicleRules
from pipeline.network.spatial import FlatMap, describe_distance, lines_of
from pipeline.network.vehicles import CAR

_GAP_M = 5.0
_CAUSES = (
    "a barrier, or a road that is shut to cars, cuts it off",
    "it can be driven to, but not left",
    "it can be left, but not driven to",
)


class DetachedPart(NamedTuple):
    nodes: int
    node: str  # the one nearest to the main network
    lat: float
    lon: float
    cause: str


def detached_parts(network: Network) -> list[DetachedPart]:
    """The largest first. The main network is the largest set of nodes that lead to each other."""
    count, passable = network.node_count, ~VehicleRules(network, CAR).impassable

    def graph(kept: np.ndarray) -> csr_array:
        ends = network.from_node[kept], network.to_node[kept]
        return csr_array((np.ones(kept.sum()), ends), (count, count))

    roads = graph(passable)
    circuit = connected_components(roads, connection="strong")[1]
    main = circuit == np.bincount(circuit).argmax()
    root = int(main.argmax())
    reach = np.zeros(count, int)
    reach[reached_from(roads, root)] = 1
    reach[reached_from(roads.T.tocsr(), root)] = 2
    island = connected_components(graph(np.ones_like(passable)), connection="weak")[1]
    joined = connected_components(roads, connection="weak")[1]
    outside = passable & ~main[network.from_node] & ~main[network.to_node]
    outside &= reach[network.from_node] == reach[network.to_node]
    part = connected_components(graph(outside), connection="weak")[1]

    nodes, gap_m = np.flatnonzero(~main), _gaps_m(network, main)
    nodes = nodes[np.lexsort((gap_m[nodes], part[nodes]))]
    parts, sizes = [], np.bincount(part)
    for node in nodes[np.diff(part[nodes], prepend=-1) > 0].tolist():
        cause = _CAUSES[reach[node]]
        if island[node] != island[root]:
            cause = f"no road joins it; the main network is {describe_distance(gap_m[node])} away"
            if gap_m[node] <= _GAP_M:
                cause = f"it misses the main network by {gap_m[node]:.2f} m"
        elif not reach[node] and joined[node] == joined[root]:
            cause = "one-way roads lead neither to it from the main network, nor back"
        place = float(network.node_lat[node]), float(network.node_lon[node])
        parts.append(DetachedPart(int(sizes[part[node]]), network.node_ids[node], *place, cause))
    return sorted(parts, key=lambda one: -one.nodes)


def _gaps_m(network: Network, main: np.ndarray) -> np.ndarray:
    """From each node to the main network's roads."""
    flat_map, gap_m = FlatMap(network), np.zeros(network.node_count)
    points = shapely.points(flat_map.project(network.node_lat, network.node_lon))
    lines = lines_of(network, flat_map)[main[network.from_node] & main[network.to_node]]
    tree = shapely.STRtree(lines if len(lines) else points[main])
    gap_m[~main] = tree.query_nearest(points[~main], return_distance=True, all_matches=False)[1]
    return gap_m
