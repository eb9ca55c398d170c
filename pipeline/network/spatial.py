"""The network on a flat map in metres, and which segments lead into each other."""

import numpy as np
import shapely
from numpy.typing import NDArray

from pipeline.arrays import Bools, Floats, Ints
from pipeline.network.geodesy import EARTH_RADIUS_M
from pipeline.network.model import Network


class FlatMap:
    """A stereographic projection about the network's middle.

    It keeps angles, has no seam at the date line, and stretches lengths by 0.6% at 1,000 km.
    """

    def __init__(self, network: Network) -> None:
        middle = np.median(_on_unit_sphere(network.node_lat, network.node_lon), axis=1)
        self._lat = float(np.arctan2(middle[2], np.hypot(middle[0], middle[1])))
        self._lon = float(np.degrees(np.arctan2(middle[1], middle[0])))

    def project(self, lat: Floats | float, lon: Floats | float) -> Floats:
        """Rows of (east, north) in metres."""
        outward, east, polar = _on_unit_sphere(lat, np.subtract(lon, self._lon))
        north = polar * np.cos(self._lat) - outward * np.sin(self._lat)
        up = polar * np.sin(self._lat) + outward * np.cos(self._lat)
        scale = 2 * EARTH_RADIUS_M / np.maximum(1 + up, 1e-9)
        return np.stack([east * scale, north * scale], axis=-1)

    def unproject(self, points: Floats) -> tuple[Floats, Floats]:
        """(lat, lon) of rows of (east, north)."""
        east, north = points.T / EARTH_RADIUS_M
        up = 1 - (east**2 + north**2) / 4  # the three share a scale, which angles ignore
        polar = north * np.cos(self._lat) + up * np.sin(self._lat)
        outward = up * np.cos(self._lat) - north * np.sin(self._lat)
        lon = self._lon + np.degrees(np.arctan2(east, outward))
        return np.degrees(np.arctan2(polar, np.hypot(east, outward))), (lon + 180) % 360 - 180

    def direction(self, lat: float, lon: float, bearing: float) -> Floats:
        """The unit vector of a compass bearing at a place."""
        north, east = np.cos(np.radians(bearing)), np.sin(np.radians(bearing))
        ahead = self.project(lat + 1e-5 * north, lon + 1e-5 * east / np.cos(np.radians(lat)))
        return unit_vectors(ahead - self.project(lat, lon))


def lines_of(network: Network, flat_map: FlatMap) -> NDArray[np.object_]:
    """Each segment's line on the flat map."""
    points = flat_map.project(network.shape_lat, network.shape_lon)
    owners = np.repeat(np.arange(network.segment_count), np.diff(network.shape_start))
    return shapely.linestrings(points, indices=owners)


def turns_from(
    network: Network, segments: Ints, banned_turns: Ints | None = None
) -> tuple[Ints, Ints, Bools]:
    """Every turn off these segments, in their order: from, to, and whether it is banned."""
    banned_turns = network.banned_turns if banned_turns is None else banned_turns
    by_start = np.argsort(network.from_node, kind="stable")
    first = np.searchsorted(network.from_node[by_start], np.arange(network.node_count + 1))
    ends = network.to_node[segments]
    row, rank = spread(first[ends + 1] - first[ends])
    before, after = segments[row], by_start[first[ends[row]] + rank]
    pair = np.array([network.segment_count, 1], np.int64)
    return before, after, np.isin(before * pair[0] + after, banned_turns @ pair)


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """Each row repeated as often as its count, and the repeats numbered from 0."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def unit_vectors(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def describe_distance(distance_m: float) -> str:
    return f"{distance_m:.0f} m" if distance_m < 1000 else f"{distance_m / 1000:,.1f} km"


def _on_unit_sphere(lat: Floats | float, lon: Floats | float) -> Floats:
    phi, lam = np.radians(lat), np.radians(lon)
    return np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
