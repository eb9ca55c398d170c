"""The network as the kernel reads it: straight pieces in a grid of cells, and turns with costs."""

from typing import NamedTuple

import numpy as np

from pipeline.arrays import Floats, Ints, Records
from pipeline.matching.parameters import SEARCH_RADIUS_M, MatchCosts
from pipeline.network.model import Network
from pipeline.network.spatial import FlatMap, spread, turns_from, unit_vectors

CELL_M = 2 * SEARCH_RADIUS_M
CELL_ROWS = 1 << 32  # a cell's key is column * CELL_ROWS + row
NO_SEGMENT = -1

_MAX_PARTS = 2000  # of one piece, so that a stray node on another continent costs little memory


_SEGMENT = np.dtype(
    [
        ("end_x", "f4"),
        ("end_y", "f4"),
        ("length_m", "f4"),  # of its line on the flat map
        ("free_flow_s", "f4"),
        ("weight", "f4"),  # what a metre of it costs: 1 on fast roads, more on slow ones
        ("first_turn", "i4"),
        ("last_turn", "i4"),  # exclusive
        ("reverse", "i4"),  # the same road the other way
        ("has_entry", "i4"),
    ]
)
_TURN = np.dtype([("segment", "i4"), ("cost", "f4")])
_PIECE = np.dtype(
    [
        ("segment", "i4"),
        ("offset_m", "f4"),
        ("length_m", "f4"),
        ("x", "f4"),
        ("y", "f4"),
        ("east", "f4"),  # (east, north) is its unit vector
        ("north", "f4"),
    ]
)


class RoadGrid(NamedTuple):
    segments: Records
    turns: Records
    pieces: Records  # once for each cell that it touches, in the order of `cell_keys`
    cell_keys: Ints


def index_roads(network: Network, flat_map: FlatMap, costs: MatchCosts) -> RoadGrid:
    points = flat_map.project(network.shape_lat, network.shape_lon)
    pieces = _pieces(network, points)
    segments = np.zeros(network.segment_count, _SEGMENT)
    segments["end_x"], segments["end_y"] = points[network.shape_start[1:] - 1].T
    last_pieces = pieces[network.shape_start[1:] - np.arange(network.segment_count) - 2]
    first_pieces = pieces[network.shape_start[:-1] - np.arange(network.segment_count)]
    segments["length_m"] = last_pieces["offset_m"] + last_pieces["length_m"]
    segments["free_flow_s"] = network.free_flow_s
    slowness = np.percentile(network.speed_kph, 95) / network.speed_kph
    segments["weight"] = np.clip(slowness, 1, 3) ** costs.slow_road_power

    before, after, banned = turns_from(network, np.arange(network.segment_count))
    cosine = sum(
        last_pieces[axis][before] * first_pieces[axis][after] for axis in ("east", "north")
    )
    length_m = segments["length_m"]
    back = (network.to_node[after] == network.from_node[before]) & (cosine < -0.9)
    back &= np.abs(length_m[after] - length_m[before]) < 1
    turns = np.zeros(len(after), _TURN)
    turns["segment"] = after
    turns["cost"] = np.where(back, costs.u_turn, costs.right_angle * (1 - cosine))
    turns["cost"] += banned * costs.banned_turn
    first = np.searchsorted(before, np.arange(network.segment_count + 1))
    segments["first_turn"], segments["last_turn"] = first[:-1], first[1:]
    segments["reverse"] = NO_SEGMENT
    segments["reverse"][before[back]] = after[back]
    segments["has_entry"][after[~back]] = 1

    piece, keys = _cells(pieces)
    return RoadGrid(segments, turns, pieces[piece], keys)


def _pieces(network: Network, points: Floats) -> Records:
    counts = np.diff(network.shape_start) - 1
    segment, rank = spread(counts)
    start = network.shape_start[segment] + rank
    vectors = points[start + 1] - points[start]
    length_m = np.hypot(*vectors.T)
    before_m = np.cumsum(length_m) - length_m
    pieces = np.zeros(len(segment), _PIECE)
    pieces["segment"], pieces["length_m"] = segment, length_m
    pieces["offset_m"] = before_m - before_m[np.arange(len(segment)) - rank]
    pieces["x"], pieces["y"] = points[start].T
    pieces["east"], pieces["north"] = unit_vectors(vectors).T
    return pieces


def _cells(pieces: Records) -> tuple[Ints, Ints]:
    """Pairs of a piece and the key of a cell that it may touch, sorted by key."""
    parts = np.minimum(pieces["length_m"] // CELL_M + 1, _MAX_PARTS).astype(np.int64)
    piece, rank = spread(parts)
    part_m = (pieces["length_m"] / parts)[piece]
    # A part is shorter than a cell, so the corners of its box name every cell that it touches.
    columns, rows = (
        [
            ((pieces[at][piece] + pieces[way][piece] * part_m * end) // CELL_M).astype(np.int64)
            for end in (rank, rank + 1)
        ]
        for at, way in (("x", "east"), ("y", "north"))
    )
    keys = np.stack([column * CELL_ROWS + row for column in columns for row in rows], axis=1)
    order = np.argsort(keys.ravel(), kind="stable")
    piece, keys = piece[order // 4], keys.ravel()[order]
    fresh = np.concatenate([[True], (piece[1:] != piece[:-1]) | (keys[1:] != keys[:-1])])
    return piece[fresh], keys[fresh]
