"""What must hold of any network, from a map or a model file. Compiled code takes it on trust."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.network.model import MapRule, Network, RoadClass
from schemas.messages import MAX_ID_LENGTH

# Far beyond any road's. Importers may ask for less.
_RANGES = {
    "length_m": (0, 1e8),
    "speed_kph": (0.001, 1e6),
    "mean_s": (0, 1e8),
    "std_s": (0, 1e8),
    "signals": (0, 2**15),
    "road_class": (0, max(RoadClass)),
}
_MAY_BE_UNKNOWN = ("mean_s", "std_s")


def check_network(network: Network) -> None:
    if not _holds_together(network):
        raise InputError("the network does not hold together")
    _check_ids(network.segment_ids, "segments", "each direction of each road")
    _check_ids(network.node_ids, "nodes", "each")
    check_degrees(network.node_lat, network.node_lon)
    check_degrees(network.shape_lat, network.shape_lon)
    _check_junctions(network)
    for name, (least, most) in _RANGES.items():
        values = getattr(network, name)
        sound = (values >= least) & (values <= most)
        if not (sound := sound | (np.isnan(values) & (name in _MAY_BE_UNKNOWN))).all():
            raise InputError(
                f"segment {network.segment_ids[sound.argmin()]!r}: {name} is "
                f"{values[sound.argmin()]:g}, and must be from {least:g} to {most:,.0f}"
            )
    for rule in network.rules:
        _check_rule(rule, network)


def check_degrees(lat: Floats, lon: Floats) -> None:
    wrong = np.flatnonzero(~((np.abs(lat) <= 90) & (np.abs(lon) <= 180)))
    if len(wrong):
        raise InputError(
            f"latitude {lat[wrong[0]]:g}, longitude {lon[wrong[0]]:g} is no place on Earth: "
            "coordinates must be WGS 84 degrees (EPSG:4326), with x the longitude"
        )


def check_rule_length(value: str, what: str) -> None:
    if len(value) > limits.MAX_RULE_CHARACTERS:
        raise InputError(
            f"{what} has over {limits.MAX_RULE_CHARACTERS:,} characters, the limit: shorten it"
        )


def _holds_together(network: Network) -> bool:
    count, starts, turns = network.segment_count, network.shape_start, network.banned_turns
    by_segment = ("from_node", "to_node", "tunnel", *_RANGES)
    return bool(
        count == len(network.names) > 0
        and all(getattr(network, name).shape == (count,) for name in by_segment)
        and network.node_lat.shape == network.node_lon.shape == (network.node_count,)
        and starts.shape == (count + 1,)
        and starts[0] == starts.min() == 0
        and (np.diff(starts) >= 2).all()
        and network.shape_lat.shape == network.shape_lon.shape == (starts[-1],)
        and turns.shape[1:] == (2,)
        and ((turns >= 0) & (turns < count)).all()
        and "\0" not in "".join(network.names)
    )


def _check_ids(ids: Sequence[str], kind: str, each: str) -> None:
    if len(set(ids)) < len(ids):
        ((commonest, uses),) = Counter(ids).most_common(1)
        raise InputError(
            f"{uses} different {kind} have the id {commonest!r}: give {each} an id of its own"
        )
    for one in ids:
        if not 0 < len(one) <= MAX_ID_LENGTH or "\0" in one:
            raise InputError(
                f"the id {one[:40]!r} must have 1 to {MAX_ID_LENGTH} characters, and no NUL"
            )


def _check_junctions(network: Network) -> None:
    """A node's turns are as many as the square of its segments."""
    for nodes in (network.from_node, network.to_node):
        if (outside := (nodes < 0) | (nodes >= network.node_count)).any():
            raise InputError(f"the network has no node {nodes[outside][0]}")
        if (counts := np.bincount(nodes)).max() > limits.MAX_SEGMENTS_AT_NODE:
            raise InputError(
                f"{counts.max():,} segments meet at node {network.node_ids[counts.argmax()]!r}, "
                f"and the limit is {limits.MAX_SEGMENTS_AT_NODE:,}: "
                "give each junction an id of its own"
            )


def _check_rule(rule: MapRule, network: Network) -> None:
    path = rule["segments"]
    if not (
        0 <= min(path, default=-1) <= max(path) < network.segment_count
        and all(network.to_node[one] == network.from_node[other] for one, other in pairwise(path))
        and 0 <= rule.get("at", 1) <= 1
    ):
        raise InputError("a rule of the road lies on no path of the network")
    for key, value in rule["tags"].items():
        check_rule_length(value, f"segment {network.segment_ids[path[0]]!r}: {key}")
