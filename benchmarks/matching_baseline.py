"""fastmm, an offline C++ matcher that looks routes up in a precomputed table."""

import os
from contextlib import contextmanager
from itertools import groupby, pairwise
from pathlib import Path

import fastmm

from pipeline.network.spatial import FlatMap

# The table grows with the square of its reach. This one covers 30 s at 180 km/h.
_TABLE_REACH_M = 1500.0
MAX_INTERVAL_S = 30
# The best of a small grid on the smaller maps, among those with 8 candidates, its default.
_SETTINGS = {
    "max_candidates": 8,
    "candidate_search_radius": 50,
    "gps_error": 20,
    "reverse_tolerance": 60,
}


@contextmanager
def _quietly():
    """fastmm logs to standard output from C++, and has no switch for it."""
    saved = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


class Baseline:
    @_quietly()
    def __init__(self, network, table_folder):
        self._flat_map = FlatMap(network)
        points = list(
            map(tuple, self._flat_map.project(network.shape_lat, network.shape_lon).tolist())
        )
        self._roads = fastmm.Network()
        for segment, (start, end) in enumerate(pairwise(network.shape_start)):
            source, target = int(network.from_node[segment]), int(network.to_node[segment])
            self._roads.add_edge(segment, source=source, target=target, geom=points[start:end])
        self._roads.finalize()
        self._matcher = fastmm.FastMapMatch(
            self._roads,
            fastmm.TransitionMode.SHORTEST,
            max_distance_between_candidates=_TABLE_REACH_M,
            cache_dir=table_folder,
        )

    def trajectory(self, time, lat, lon):
        x, y = self._flat_map.project(lat, lon).T.tolist()
        return fastmm.Trajectory.from_xyt_tuples(list(zip(x, y, time.tolist(), strict=True)))

    def match(self, trajectory):
        return self._matcher.match(trajectory, **_SETTINGS)

    def route(self, trajectory):
        touched = (
            edge.edge_id
            for part in self.match(trajectory).subtrajectories
            if part.error_code == fastmm.MatchErrorCode.SUCCESS
            for stretch in part.segments
            for edge in stretch.edges
        )
        return [segment for segment, _ in groupby(touched)]
