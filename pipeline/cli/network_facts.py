"""What `duetime network info` counts."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pipeline.network.model import Network, is_timed
from pipeline.network.rules.vehicle_rules import VehicleRules
from pipeline.network.vehicles import CAR, TRUCK


def count_facts(network: Network) -> dict[str, float]:
    ways = (np.ones(network.segment_count), (network.from_node, network.to_node))
    count, component = connected_components(
        csr_array(ways, (network.node_count,) * 2), connection="strong"
    )
    car, truck = VehicleRules(network, CAR), VehicleRules(network, TRUCK)
    ends = network.from_node.astype(np.int64), network.to_node.astype(np.int64)
    forth, back = (first * network.node_count + last for first, last in (ends, ends[::-1]))
    timed = [rule for rule in network.rules if is_timed(rule)]
    return {
        "nodes": network.node_count,
        "segments": network.segment_count,
        "length_km": round(float(network.length_m.sum()) / 1000, 1),
        "turn_restrictions": len(network.banned_turns)
        + sum(len(rule["segments"]) > 1 for rule in network.rules),
        "components": int(count),
        "largest_component_nodes": int(np.bincount(component).max()),
        "self_loops": int((network.from_node == network.to_node).sum()),
        "zero_length_segments": int((network.length_m == 0).sum()),
        "two_way_segments": int(np.isin(back, forth).sum()),
        "ferry_segments": int(network.is_ferry.sum()),
        "local_only_segments": len(car.local),
        "segments_shut_to_cars": int(car.impassable.sum()),
        "segments_shut_to_trucks": int(truck.impassable.sum()),
        "conditional_rules": len(timed),
    }
