"""What can be reached from where, by allowed turns."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pipeline.arrays import Bools, Ints
from pipeline.network.model import Network
from pipeline.network.spatial import turns_from

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NOWHERE = -1


class Reach:
    """A goal is a segment, the segment count plus a node, or NOWHERE.

    The main network is the largest set of segments that all lead to each other.
    """

    def __init__(self, network: Network, banned_turns: Ints, impassable: Bools) -> None:
        """A vehicle may leave an impassable segment, but not enter one."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        self._network, self._impassable, count = network, impassable, network.segment_count
        segments, size = np.arange(count), count + network.node_count + 1
        before, after, banned = turns_from(network, segments, banned_turns)
        allowed = ~(banned | impassable[after])
        before, after = before[allowed], after[allowed]
        tails, heads = np.append(before, segments), np.append(after, count + network.to_node)
        self._graph = csr_array((np.ones(len(tails)), (tails, heads)), (size, size))
        component = connected_components(self._graph, connection="strong")[1]
        _, first, sizes = np.unique(component, return_index=True, return_counts=True)
        self._leader = first[component]
        self._from_leader = lru_cache(32)(lambda leader: reached_from(self._graph, leader))
        # Whether a vehicle on a segment can come round to its start.
        self.on_circuit: Bools = sizes[component[:count]] > 1
        self.on_circuit[before[before == after]] = True
        self.from_main, self.to_main = np.zeros((2, size), bool)
        if sizes.max() > 1:
            main = first[sizes.argmax()]
            self.from_main = reached_from(self._graph, main)
            self.to_main = reached_from(self._graph.T.tocsr(), main)
            self.to_main[count + network.from_node[self.to_main[:count] & ~impassable]] = True

    def from_segment(self, segment: int, goals: Ints) -> Bools:
        """Which goals a vehicle on the segment can reach. The segment itself is among them."""
        return self._from_leader(int(self._leader[segment]))[goals] & (goals != NOWHERE)

    def from_node(self, node: int, goals: Ints) -> Bools:
        reached = goals == self._network.segment_count + node
        leaving = (self._network.from_node == node) & ~self._impassable
        for segment in np.flatnonzero(leaving).tolist():
            reached |= self.from_segment(segment, goals)
        return reached


def reached_from(graph: csr_array, start: int) -> Bools:
    from scipy.sparse.csgraph import breadth_first_order

    reached = np.zeros(graph.shape[0], bool)
    reached[breadth_first_order(graph, start, return_predecessors=False)] = True
    return reached
