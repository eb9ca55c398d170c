"""A network with its time zone, and the indexes that questions about it need."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.errors import InputError
from pipeline.matching.lines import LineMatcher
from pipeline.network.assumed import arms_at_end
from pipeline.network.bearings import end_bearings
from pipeline.network.legal import LegalRoads
from pipeline.network.model import Network
from pipeline.network.places import Locator
from pipeline.network.vehicles import CAR, Vehicle
from solver.graph import grouped


@dataclass(frozen=True, eq=False)
class RoadMap:
    network: Network
    zone: tzinfo = UTC

    @cached_property
    def legal(self) -> LegalRoads:
        return LegalRoads(self.network, self.zone)

    def locator(self, vehicle: Vehicle = CAR) -> Locator:
        return self.legal.locator(vehicle)

    @cached_property
    def line_matcher(self) -> LineMatcher:
        return LineMatcher(self.network)

    @cached_property
    def hub(self) -> str | None:
        """A busy node of the largest part whose nodes all reach each other, if that is most."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        network = self.network
        ways = np.ones(network.segment_count), (network.from_node, network.to_node)
        graph = csr_array(ways, (network.node_count,) * 2)
        _, part = connected_components(graph, connection="strong")
        in_main = part == np.bincount(part).argmax()
        speeds = np.bincount(network.from_node, np.minimum(network.speed_kph, 60), len(part))
        return network.node_ids[(speeds * in_main).argmax()] if in_main.mean() > 0.5 else None

    @cached_property
    def bearings(self) -> tuple[Floats, Floats]:
        """At which each segment is entered, and left."""
        return end_bearings(self.network)

    @cached_property
    def arms(self) -> Ints:
        """How many roads meet where each segment ends."""
        return arms_at_end(self.network)

    def segments_from(self, node: int) -> list[int]:
        start, segments = self._by_first_node
        return segments[start[node] : start[node + 1]].tolist()

    @cached_property
    def _by_first_node(self) -> tuple[Ints, Ints]:
        return grouped(self.network.from_node, self.network.node_count)

    def node(self, node_id: str) -> int:
        if node_id not in self.network.node_index:
            raise InputError(f"unknown node {node_id!r}")
        return self.network.node_index[node_id]

    def segment(self, segment_id: str) -> int:
        if segment_id not in self.network.segment_index:
            raise InputError(f"unknown segment {segment_id!r}")
        return self.network.segment_index[segment_id]

    def segments(self, segment_ids: list[str]) -> list[int]:
        return [self.segment(segment_id) for segment_id in segment_ids]
