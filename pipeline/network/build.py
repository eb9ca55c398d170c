"""Assembles a Network from one value per segment. Every importer ends here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Floats, Ints
from pipeline.errors import InputError
from pipeline.network.geodesy import line_lengths_m
from pipeline.network.model import MapRule, Network, RoadClass
from pipeline.network.soundness import check_degrees, check_network
from pipeline.network.speeds import fill_speeds


class Shapes(NamedTuple):
    """Line i is points start[i] to start[i + 1] - 1. Each has at least two."""

    start: Ints
    lat: Floats
    lon: Floats

    @classmethod
    def of(cls, lines: Sequence[ArrayLike]) -> Self:
        """From one sequence of (lat, lon) points per segment."""
        arrays = [np.asarray(line, np.float64) for line in lines]
        lat, lon = np.concatenate([np.empty((0, 2)), *arrays]).T.copy()
        return cls(np.cumsum([0, *map(len, arrays)]), lat, lon)


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentColumns:
    """What a source says of its segments: one value each, or one number for all."""

    segment_ids: Sequence[str]
    from_node: Sequence[str]
    to_node: Sequence[str]
    from_lat: ArrayLike
    from_lon: ArrayLike
    to_lat: ArrayLike
    to_lon: ArrayLike
    length_m: ArrayLike = np.nan  # NaN is measured along the shape
    speed_kph: ArrayLike = np.nan  # NaN falls back by road class
    road_class: ArrayLike = RoadClass.UNKNOWN
    names: Sequence[str] | None = None
    mean_s: ArrayLike = np.nan
    std_s: ArrayLike = np.nan
    tunnel: ArrayLike = False
    signals: ArrayLike = 0
    shapes: Shapes | None = None  # straight if not given


def build_network(
    columns: SegmentColumns,
    banned_turns: Iterable[tuple[int, int]] = (),
    rules: Iterable[MapRule] = (),
) -> Network:
    """Nodes are given by id, and numbered in the order in which they first appear.

    A node stands at the median of the places given for it. `banned_turns` holds pairs of segment
    indices.
    """
    count = len(columns.segment_ids)
    if not count:
        raise InputError("the network has no segments")

    def floats(values: ArrayLike) -> Floats:
        return np.full(count, np.asarray(values, np.float64))

    index: dict[str, int] = {}
    pairs = zip(columns.from_node, columns.to_node, strict=True)
    ends = np.array([index.setdefault(node, len(index)) for pair in pairs for node in pair])
    lat = np.column_stack([floats(columns.from_lat), floats(columns.to_lat)]).ravel()
    lon = np.column_stack([floats(columns.from_lon), floats(columns.to_lon)]).ravel()
    node_lat, node_lon = _medians(lat, ends), _medians(lon, ends)
    shapes = columns.shapes or Shapes(np.arange(count + 1) * 2, node_lat[ends], node_lon[ends])
    check_degrees(np.append(lat, shapes.lat), np.append(lon, shapes.lon))
    lengths, classes = floats(columns.length_m), np.full(count, columns.road_class, np.int8)
    network = Network(
        node_ids=list(index),
        node_lat=node_lat,
        node_lon=node_lon,
        segment_ids=list(columns.segment_ids),
        from_node=ends[0::2].astype(np.int32),
        to_node=ends[1::2].astype(np.int32),
        length_m=np.where(np.isnan(lengths), line_lengths_m(*shapes).round(2), lengths),
        speed_kph=fill_speeds(floats(columns.speed_kph), classes),
        road_class=classes,
        names=[name.replace("\0", "") for name in columns.names or [""] * count],
        mean_s=floats(columns.mean_s),
        std_s=floats(columns.std_s),
        shape_start=shapes.start.astype(np.int64),
        shape_lat=shapes.lat,
        shape_lon=shapes.lon,
        banned_turns=np.array(sorted(set(banned_turns)), np.int32).reshape(-1, 2),
        tunnel=np.full(count, columns.tunnel, bool),
        signals=np.full(count, columns.signals, np.int16),
        rules=sorted(rules, key=lambda rule: rule["segments"][0]),
    )
    check_network(network)
    return network


def _medians(values: Floats, groups: Ints) -> Floats:
    """Each group's lower median: a value that was really given, so one bad row cannot move it."""
    sizes = np.bincount(groups)
    return values[np.lexsort((values, groups))][np.cumsum(sizes) - sizes + (sizes - 1) // 2]
