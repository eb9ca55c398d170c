"""Invented drives over drawn maps, and what the matcher makes of them."""

import numpy as np

from pipeline.matching.matcher import Matcher
from pipeline.network.geodesy import EARTH_RADIUS_M
from tests.maps import TOP_LEFT, draw, places

START = 1_700_000_000.0
BLOCK_S = 30.0  # 300 m at the limit of 36 km/h

TOWN = """
    A--B--C--D--E--F--G--H--I--J--K--L--M
    |  |  |  |  |
    |  |  |  |  |
    a--b--c--d--e
"""
MAIN_STREET = "ABCDEFGHIJKLM"
NETWORK = draw(TOWN, f"{MAIN_STREET} abcde Aa Bb Cc Dd Ee")
MATCHER = Matcher(NETWORK)


def drive(nodes, *, every_s=1.0, block_s=BLOCK_S, stops=(), ascii_map=TOWN):
    """Rows of (time, lat, lon). A stop is the blocks driven so far and a wait in seconds."""
    blocks, times, waited_s = [0.0], [0.0], 0.0
    for at, wait_s in [*stops, (len(nodes) - 1, 0.0)]:
        blocks += [at, at]
        times += [at * block_s + waited_s, at * block_s + waited_s + wait_s]
        waited_s += wait_s
    time = np.append(np.arange(0, times[-1], every_s), times[-1])
    along = np.interp(time, times, blocks)
    lat, lon = np.array([places(ascii_map)[node] for node in nodes]).T
    where = (np.interp(along, np.arange(len(nodes)), axis) for axis in (lat, lon))
    return np.column_stack([START + time, *where])


def moved(fixes, *, north_m=0.0, east_m=0.0):
    degrees = np.degrees(1 / EARTH_RADIUS_M)
    fixes = fixes.copy()
    fixes[..., 1] += north_m * degrees
    fixes[..., 2] += east_m * degrees / np.cos(np.radians(TOP_LEFT[0]))
    return fixes


def noisy(fixes, error_m, seed=0):
    north_m, east_m = np.random.default_rng(seed).normal(0, error_m, (2, len(fixes)))
    return moved(fixes, north_m=north_m, east_m=east_m)


def match(fixes, matcher=MATCHER, **options):
    return matcher.advance({}, ["van"] * len(fixes), *fixes.T, flush=["van"], **options)


def segments_of(nodes):
    return [nodes[at : at + 2] for at in range(len(nodes) - 1)]


def route(matched, network=NETWORK):
    return [network.segment_ids[segment] for segment in matched.link_times.segment]


def seconds(matched, network=NETWORK):
    return dict(zip(route(matched, network), matched.link_times.travel_time_s, strict=True))


def rows(link_times):
    columns = link_times.vehicle_id, link_times.time, link_times.segment, link_times.travel_time_s
    return list(zip(*(column.tolist() for column in columns), strict=True))
