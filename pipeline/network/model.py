"""The road network as arrays. Segments and nodes are numbered; users' ids are kept beside them."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NotRequired, TypedDict

import numpy as np

from pipeline.arrays import Bools, Floats, Ints
from pipeline.network.assumed import AssumedTimes, assumed_times
from pipeline.network.id_table import IdTable

_STD_PER_GIVEN_MEAN = 0.3


class RoadClass(IntEnum):
    """Stored by number: add to the end only."""

    UNKNOWN = 0
    MOTORWAY = 1
    TRUNK = 2
    PRIMARY = 3
    SECONDARY = 4
    TERTIARY = 5
    RESIDENTIAL = 6
    SERVICE = 7


class MapRule(TypedDict):
    """OpenStreetMap's tags for a segment, as if it were a way drawn in its own direction.

    With `at`, they are those of a node that far along it. With several segments, they are those of
    a turn restriction that names this path.
    """

    segments: list[int]
    tags: dict[str, str]
    at: NotRequired[float]


def is_timed(rule: MapRule) -> bool:
    """Whether it may depend on the time."""
    return any(key.endswith((":conditional", "opening_hours")) for key in rule["tags"])


@dataclass(frozen=True, eq=False)
class Network:
    """Directed segments. Parallel segments, self-loops, zero lengths and islands are allowed."""

    node_ids: list[str]
    node_lat: Floats
    node_lon: Floats
    segment_ids: list[str]
    from_node: Ints
    to_node: Ints
    length_m: Floats
    speed_kph: Floats  # always positive: importers fill in a fallback
    road_class: Ints
    names: list[str]
    mean_s: Floats  # as the user gave them, else NaN
    std_s: Floats
    # Segment i's line is points shape_start[i] to shape_start[i + 1] - 1, both ends included.
    shape_start: Ints
    shape_lat: Floats
    shape_lon: Floats
    banned_turns: Ints  # rows of (from segment, to segment), for every vehicle at all times
    # Left out, these two are none on every segment.
    tunnel: Bools = field(default_factory=lambda: np.zeros(0, bool))
    signals: Ints = field(default_factory=lambda: np.zeros(0, np.int16))  # along it, or at its end
    rules: list[MapRule] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name in ("tunnel", "signals"):
            if not len(given := getattr(self, name)):
                object.__setattr__(self, name, np.zeros(self.segment_count, given.dtype))

    @property
    def segment_count(self) -> int:
        return len(self.segment_ids)

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    @cached_property
    def segment_table(self) -> IdTable:
        return IdTable(self.segment_index)

    @cached_property
    def segment_index(self) -> dict[str, int]:
        return {segment_id: index for index, segment_id in enumerate(self.segment_ids)}

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node_id: index for index, node_id in enumerate(self.node_ids)}

    @cached_property
    def free_flow_s(self) -> Floats:
        return self.length_m / (self.speed_kph / 3.6)

    @cached_property
    def prior_mean_s(self) -> Floats:
        """Mean travel time before any observation. It is zero for a segment of no length."""
        return np.where(np.isnan(self.mean_s), self._assumed.mean_s, self.mean_s)

    @cached_property
    def prior_std_s(self) -> Floats:
        beside_given_mean = self.mean_s * _STD_PER_GIVEN_MEAN
        assumed = np.where(np.isnan(self.mean_s), self._assumed.std_s, beside_given_mean)
        return np.where(np.isnan(self.std_s), assumed, self.std_s)

    @cached_property
    def is_motorway(self) -> Bools:
        return self.road_class == RoadClass.MOTORWAY

    @cached_property
    def is_ferry(self) -> Bools:
        """Or a shuttle train."""
        carried = [rule["segments"][0] for rule in self.rules if "route" in rule["tags"]]
        return np.isin(np.arange(self.segment_count), carried)

    @cached_property
    def _assumed(self) -> AssumedTimes:
        return assumed_times(self)
