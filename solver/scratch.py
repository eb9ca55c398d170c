"""Working arrays as large as the map, lent to one search at a time.

A search puts back only what it changed, so its cost follows the trip and not the size of the map.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from solver.compiled import Bools, Floats, Ints, Records
from solver.heap import ENTRY
from solver.references import by_reference
from solver.roads import Roads
from solver.spots import PART_COUNT

OUTLOOKS = 6  # see shortlist.py
_LABEL = np.dtype([("cost", "f8"), ("time", "f8")])


@by_reference
class Scratch(NamedTuple):
    """Each array has room for every node or every segment, and some for both together."""

    # These must be left as they were found.
    best: Floats
    earliest: Floats
    latest: Floats
    phase: Floats
    entries: Floats
    after: Floats
    leg_of: Ints
    costs: Floats
    waiting: Bools
    # These may be left holding anything.
    touched: Ints
    before: Ints
    onward: Ints
    labels: Records
    heap: Records


def _clean_scratch(size: int, states: int) -> Scratch:
    return Scratch(
        best=np.full(size, math.inf),
        earliest=np.full(size, math.inf),
        latest=np.full(size, -math.inf),
        phase=np.full(size, math.inf),
        entries=np.full(size, -math.inf),
        after=np.full(size, math.inf),
        leg_of=np.full(size, -1, np.int32),
        costs=np.full((states, OUTLOOKS), math.inf, np.float32),
        waiting=np.zeros(states, np.bool_),
        touched=np.empty(states, np.int32),
        before=np.empty(size, np.int32),
        onward=np.empty(size, np.int32),
        labels=np.empty(size, _LABEL),
        # A segment is offered at most twice: after a U-turn, and then after a plain turn.
        heap=np.empty(2 * states + 1, ENTRY),
    )


_idle: list[Scratch] = []


@contextmanager
def borrowed(roads: Roads) -> Iterator[Scratch]:
    nodes, segments = len(roads.out_start), len(roads.to_node) + max(len(roads.parts), PART_COUNT)
    size, states = max(nodes, segments), nodes + segments
    try:
        scratch = _idle.pop()
    except IndexError:
        scratch = _clean_scratch(size, states)
    if len(scratch.best) < size or len(scratch.costs) < states:
        scratch = _clean_scratch(max(size, len(scratch.best)), max(states, len(scratch.costs)))
    yield scratch
    # Not reached after an exception, which may have left the arrays dirty.
    _idle.append(scratch)
