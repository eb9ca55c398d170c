"""A network as the solver takes it."""

from pipeline.network.model import Network
from solver import Graph


def graph_of(network: Network) -> Graph:
    return Graph(network.node_count, network.from_node, network.to_node, network.banned_turns)
