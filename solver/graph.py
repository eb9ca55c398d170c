"""Who leads where: segments by the node that they leave and reach, and the banned turns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.compiled import Ints

# For the two ends of a trip, where they lie along segments.
SPARE_NODES = 2


class Copies(NamedTuple):
    """Segments that repeat real ones, and are numbered after them.

    Bans lead a vehicle onto the copy that stands for how it came, so a rule with a memory becomes
    plain banned turns. A copy must allow nothing that its original does not.
    """

    original: ArrayLike = ()
    resumed_as: ArrayLike = ()  # what a vehicle that is found on each is taken to have come by


_NO_COPIES = Copies()


class Graph:
    """Directed segments between nodes numbered from 0.

    Parallel segments, self-loops and islands are allowed. `banned_turns` holds rows of
    (from segment, to segment). No search enters a segment that is `barred`.
    """

    def __init__(
        self,
        node_count: int,
        from_node: ArrayLike,
        to_node: ArrayLike,
        banned_turns: ArrayLike | None = None,
        *,
        barred: ArrayLike = (),
        copies: Copies = _NO_COPIES,
    ) -> None:
        self.node_count = node_count
        self.from_node = checked_indices(from_node, node_count, "node")
        self.to_node = checked_indices(to_node, node_count, "node")
        if self.from_node.ndim != 1 or self.from_node.shape != self.to_node.shape:
            raise ValueError("from_node and to_node must each hold one node a segment")
        self.real_count = real_count = len(self.from_node)
        copied = checked_indices(copies.original, real_count, "segment")
        self.original = np.append(np.arange(real_count, dtype=np.int32), copied)
        self.segment_count = len(self.original)
        self.from_node, self.to_node = self.from_node[self.original], self.to_node[self.original]
        self.resumed_as = checked_indices(copies.resumed_as, self.segment_count, "segment")
        self.copies_of: dict[int, list[int]] = {}
        for copy, original in enumerate(copied.tolist(), real_count):
            self.copies_of.setdefault(original, []).append(copy)
        is_barred = np.isin(self.original, checked_indices(barred, real_count, "segment"))
        usable = np.flatnonzero(~is_barred).astype(np.int32)
        self.padded_out_start, leaving = grouped(self.from_node[usable], node_count + SPARE_NODES)
        self.padded_in_start, entering = grouped(self.to_node[usable], node_count + SPARE_NODES)
        self.out_segments, self.in_segments = usable[leaving], usable[entering]
        self.out_start = self.padded_out_start[:-SPARE_NODES]
        self.in_start = self.padded_in_start[:-SPARE_NODES]
        bans: ArrayLike = [] if banned_turns is None else banned_turns
        turns = checked_indices(bans, self.segment_count, "segment").reshape(-1, 2)
        self.ban_start, order = grouped(turns[:, 0], self.segment_count)
        self.ban_to = turns[order, 1]
        self.has_bans_at = np.zeros(node_count + SPARE_NODES, np.bool_)
        self.has_bans_at[self.to_node[turns[:, 0]]] = True

    def banned_after(self, segment: int) -> list[int]:
        return self.ban_to[self.ban_start[segment] : self.ban_start[segment + 1]].tolist()


def checked_indices(values: ArrayLike, count: int, kind: str) -> Ints:
    """Kernels do not check bounds, so every index is checked on its way in."""
    indices = np.asarray(values, np.int64)
    outside = indices.view(np.uint64) >= count  # a negative one reads as huge
    if np.count_nonzero(outside):
        raise ValueError(f"there is no {kind} {indices[outside][0]}: there are {count} {kind}s")
    return indices.astype(np.int32)


def grouped(keys: Ints, key_count: int) -> tuple[Ints, Ints]:
    """(start, items), such that items[start[k]:start[k + 1]] are the positions that hold key k."""
    start = np.zeros(key_count + 1, np.int32)
    np.cumsum(np.bincount(keys, minlength=key_count), out=start[1:])
    return start, np.argsort(keys, kind="stable").astype(np.int32)
