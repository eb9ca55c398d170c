"""Roads that may be used only to begin or end a trip, and the public ones that lie behind them."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from pipeline.arrays import Bools
from pipeline.network.reach import reached_from
from pipeline.network.rules.vehicle_rules import VehicleRules
from pipeline.network.rules.vocabulary import Access
from pipeline.network.spatial import turns_from

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class RoadStanding(IntEnum):
    PUBLIC = 0
    LOCAL = 1
    LOCAL_AT_TIMES = 2
    BEHIND = 3  # public, but with no way in or no way out except by a local road


def standings(rules: VehicleRules) -> list[RoadStanding]:
    standing = np.zeros(rules.network.segment_count, np.int8)
    for segment, verdicts in rules.local.items():
        at_times = all(verdict.best == Access.YES for verdict in verdicts)
        standing[segment] = RoadStanding.LOCAL_AT_TIMES if at_times else RoadStanding.LOCAL
    if rules.local:
        public = standing == RoadStanding.PUBLIC.value
        standing[public & _behind(rules, public)] = RoadStanding.BEHIND
    return list(map(list(RoadStanding).__getitem__, standing.tolist()))


def _behind(rules: VehicleRules, public: Bools) -> Bools:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    network, count = rules.network, rules.network.segment_count
    before, after, banned = turns_from(network, np.arange(count), rules.banned_turns)
    allowed = ~(banned | rules.impassable[after])
    # A trip may begin or end before a barrier, but no through route can use its segment.
    through = allowed & ~rules.impassable[before]

    def graph(turns: Bools) -> csr_array:
        return csr_array((np.ones(turns.sum()), (before[turns], after[turns])), (count, count))

    by_any, by_public = graph(through), graph(through & public[before] & public[after])
    behind = ~_in_largest_part(by_public, by_any, public * (network.length_m + 1))
    circuit = connected_components(by_public, connection="strong")[1]
    sizes = np.bincount(circuit)
    if sizes.max() > 1:
        main = int(np.argmax(circuit == sizes.argmax()))
        behind |= reached_from(by_any, main) & ~reached_from(by_public, main)
        behind |= reached_from(by_any.T.tocsr(), main) & ~reached_from(by_public.T.tocsr(), main)
    # The stub of a road with a barrier stands as the roads that it joins do.
    joins = np.concatenate([before[allowed & ~through], after[~banned & ~allowed]])
    joined = np.concatenate([after[allowed & ~through], before[~banned & ~allowed]])
    behind[rules.impassable] = False
    behind[joins[(behind | ~public)[joined]]] = True
    return behind & ~rules.barred


def _in_largest_part(by_public: csr_array, by_any: csr_array, weights: np.ndarray) -> Bools:
    """Whether each segment is in the largest body of public roads on its island."""
    from scipy.sparse.csgraph import connected_components

    part, island = (connected_components(one, connection="weak")[1] for one in (by_public, by_any))
    order = np.lexsort((-np.bincount(part, weights)[part], island))
    largest = part[order[np.diff(island[order], prepend=-1) > 0]]
    return part == largest[island]
