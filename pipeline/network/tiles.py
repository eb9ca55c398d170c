"""Overlapping tiles of 1 km²: two grids, the second shifted by half a tile each way."""

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.network.model import Network
from pipeline.network.spatial import FlatMap

TILE_M = 1000.0


def midpoints(network: Network) -> Floats:
    """Rows of (east, north) in metres."""
    nodes = FlatMap(network).project(network.node_lat, network.node_lon)
    return (nodes[network.from_node] + nodes[network.to_node]) / 2


def tiles_of(places: Floats) -> Ints:
    """Two rows: each place's tile in the first grid, and in the second. Numbers do not repeat."""
    first, second = (
        np.unique(np.floor(places / TILE_M + shift) @ [1 << 20, 1], return_inverse=True)[1]
        for shift in (0, 0.5)
    )
    return np.stack([first, second + first.max() + 1])
