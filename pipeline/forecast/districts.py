"""Districts: groups of neighbouring tiles, which are the unit of work for a forecaster."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pipeline.arrays import Bools, Floats, Ints
from pipeline.forecast.lognormal import LEAST_MEAN_S, log_variance
from pipeline.network.assumed import kinds_of_road
from pipeline.network.model import Network
from pipeline.network.spatial import turns_from
from pipeline.network.tiles import TILE_M, midpoints, tiles_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SEGMENTS_PER_DISTRICT = 3000


@dataclass(frozen=True, eq=False)
class District:
    """It forecasts its first `size` segments. It also watches the rest, which border on them."""

    number: int
    segments: Ints
    size: int
    share: float  # of the whole network
    prior_log_mean: Floats
    prior_variance: Floats  # of the log
    borrows: Bools  # False where the user gave mean_s, which beats a guess from other roads
    road_class: Ints
    tiles: Ints  # two rows, numbered within the district
    downstream: csr_array  # [i, j] is 1 if j can follow i, other than by turning back
    opposite: csr_array

    def columns_of(self, segments: Ints) -> Ints:
        """The place of each of the network's segments in `self.segments`, or -1."""
        return self._columns.take(segments, mode="clip")

    @cached_property
    def _columns(self) -> Ints:
        columns = np.full(self.segments.max() + 2, -1, np.int32)
        columns[self.segments] = np.arange(len(self.segments))
        return columns

    @cached_property
    def tile_members(self) -> csr_array:
        """[tile, segment]"""
        from scipy.sparse import csr_array

        columns = np.tile(np.arange(len(self.segments)), 2)
        return csr_array((np.ones(self.tiles.size, np.float32), (self.tiles.ravel(), columns)))

    @cached_property
    def upstream(self) -> csr_array:
        return self.downstream.T.tocsr()

    @cached_property
    def adjoining(self) -> csr_array:
        return self.upstream + self.downstream + self.opposite


def district_count(network: Network) -> int:
    return math.ceil(network.segment_count / _SEGMENTS_PER_DISTRICT)


def plan_districts(network: Network) -> list[District]:
    """The same network always gives the same districts."""
    from scipy.sparse import csr_array

    places = midpoints(network)
    tiles = tiles_of(places)
    before, after, _ = turns_from(network, np.arange(network.segment_count))
    back = network.to_node[after] == network.from_node[before]
    downstream, opposite = (
        csr_array(
            (np.ones(kept.sum(), np.float32), (before[kept], after[kept])), (len(places),) * 2
        )
        for kept in (~back & (before != after), back & (before != after))
    )
    mean_s = np.maximum(network.prior_mean_s, LEAST_MEAN_S)
    road_class = kinds_of_road(network)
    districts = []
    groups = _halve(np.arange(len(places)), np.floor(places / TILE_M), district_count(network))
    for number, own in enumerate(groups):
        watched = np.isin(tiles[0], tiles[0, own]) | np.isin(tiles[1], tiles[1, own])
        watched[after[np.isin(before, own)]] = watched[before[np.isin(after, own)]] = True
        watched[own] = False
        segments = np.concatenate([own, np.flatnonzero(watched)])
        districts.append(
            District(
                number,
                segments,
                len(own),
                len(own) / len(places),
                np.log(mean_s[segments]).astype(np.float32),
                log_variance(mean_s[segments], network.prior_std_s[segments]).astype(np.float32),
                np.isnan(network.mean_s[segments]),
                road_class[segments],
                np.unique(tiles[:, segments], return_inverse=True)[1].reshape(2, -1),
                downstream[segments][:, segments],
                opposite[segments][:, segments],
            )
        )
    return districts


def _halve(segments: Ints, cells: Floats, count: int) -> list[Ints]:
    """Cut across the longer side, again and again, into `count` groups of equal size."""
    if count == 1:
        return [np.sort(segments)]
    shorter, longer = np.argsort(cells[segments].std(axis=0))
    ordered = segments[np.lexsort((cells[segments, shorter], cells[segments, longer]))]
    half = count // 2
    cut = len(segments) * half // count
    return _halve(ordered[:cut], cells, half) + _halve(ordered[cut:], cells, count - half)
