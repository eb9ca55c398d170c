"""Finds jams among recent sightings: delays that several vehicles share, and few contradict."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Bools, Columns, Floats, Ints
from pipeline.moments.sightings import Sightings
from pipeline.network.model import Network

# So many slow vehicles may each have a reason of their own.
_BY_CHANCE = 2.0
_SUPPORT_FADES_S = 900.0
# A vehicle that got through shortly before the slow ones says little against them.
_DOUBT_FADES_S = 60.0
_AFTERWARDS = 2.0  # one that got through after them all outweighs two
# A wait of unknown length is, on average, half over. A long one ends when its cause does.
_MOST_STILL_TO_WAIT_S = 120.0
_STILL_THERE_S = 90.0  # a vehicle that has not been seen held up for longer has moved on


@dataclass(frozen=True, eq=False)
class Jams(Columns):
    """A row for each jammed segment, in order."""

    segment: Ints
    seconds: Floats  # that the slow vehicles take
    time: Floats  # when the last of them was seen
    confidence: Floats
    vehicles: Floats  # that were slow in the whole queue

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.int32), *np.empty((4, 0)))

    @property
    def expected_s(self) -> Floats:
        """`seconds`, as far as it is believed."""
        return self.confidence * self.seconds

    @classmethod
    def among(cls, network: Network, seen: Sightings, is_slow: Bools, now: float) -> Self:
        slow = seen[is_slow]
        segments, of_slow = np.unique(slow.segment, return_inverse=True)
        if not len(segments):
            return cls.none()
        weight = slow.count * np.exp(-np.maximum(now - slow.time, 0) / _SUPPORT_FADES_S)
        support = np.bincount(of_slow, weight)
        is_waiting = ~slow.finished & (now - slow.time <= _STILL_THERE_S)
        seconds = slow.seconds + is_waiting * np.minimum(slow.seconds, _MOST_STILL_TO_WAIT_S)
        seconds = np.exp(np.bincount(of_slow, weight * np.log(seconds)) / support)
        newest = np.full(len(segments), -np.inf)
        np.maximum.at(newest, of_slow, slow.time)
        middle = np.bincount(of_slow, weight * slow.time) / support
        doubt = _doubt(seen[seen.finished & ~is_slow], segments, middle, newest)
        # Only a segment that is slow by its own sightings belongs to a queue, or lends it support.
        in_queue = support > doubt
        queue, counted = _queues(network, segments, in_queue), in_queue[of_slow]
        of_queue = queue[of_slow][counted], slow.witness[counted], len(segments)
        shared = _once_each(weight[counted], *of_queue)[queue] * (1 - doubt / support)
        confidence = 1 - (_BY_CHANCE / np.maximum(shared, _BY_CHANCE)) ** 2
        vehicles = _once_each(slow.count[counted], *of_queue)[queue]
        jams = cls(segments, seconds, np.minimum(newest, now), confidence, vehicles)
        return jams[confidence > 0]


def _doubt(flowing: Sightings, segments: Ints, middle: Floats, newest: Floats) -> Floats:
    """For each of `segments`, the weight of those that got through it, among the slow or after."""
    flowing = flowing[np.isin(flowing.segment, segments)]
    at = np.searchsorted(segments, flowing.segment)
    weight = np.exp(np.minimum(flowing.time - middle[at], 0) / _DOUBT_FADES_S)
    weight *= np.where(flowing.time > newest[at], _AFTERWARDS, 1)
    return np.bincount(at, flowing.count * weight, len(segments)).astype(float)


def _queues(network: Network, segments: Ints, in_queue: Bools) -> Ints:
    """A number for each segment, which those share that lead into one another."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    starts, ends = network.from_node[segments], network.to_node[segments]
    rows, shape = np.flatnonzero(in_queue), (len(segments), network.node_count)
    entering, leaving = (
        coo_array((np.ones(len(rows)), (rows, nodes[rows])), shape).tocsr()
        for nodes in (ends, starts)
    )
    turns = (entering @ leaving.T).tocoo()
    turns.data[starts[turns.row] == ends[turns.col]] = 0  # the other side of the road
    turns.eliminate_zeros()
    return connected_components(turns, directed=False)[1]


def _once_each(weight: Floats, queue: Ints, witness: Ints, size: int) -> Floats:
    """The total for each queue, in which a vehicle that crawls along it counts once."""
    order = np.lexsort((-weight, witness, queue))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(queue[order]) != 0) | (np.diff(witness[order]) != 0)
    return np.bincount(queue[order[is_first]], weight[order[is_first]], size).astype(float)
