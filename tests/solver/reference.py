"""The solver's plain twin: the recurrence on one fine grid, with nothing pruned or compiled."""

import numpy as np
from scipy.special import ndtr


def lognormal_parameters(mean_s, std_s):
    mean_s = np.maximum(mean_s, 1e-9)
    sigma = np.sqrt(np.log1p(np.maximum(std_s / mean_s, 1e-9) ** 2))
    return np.log(mean_s) - sigma**2 / 2, sigma


def lognormal_cdf(x, mean_s, std_s):
    mu, sigma = lognormal_parameters(mean_s, std_s)
    return ndtr((np.log(np.maximum(x, 1e-300)) - mu) / sigma)


def allowed_turns(graph):
    """[e, f]: whether a vehicle may go from segment e to segment f."""
    allowed = graph.to_node[:, None] == graph.from_node[None, :]
    banned_from = np.repeat(np.arange(graph.segment_count), np.diff(graph.ban_start))
    allowed[banned_from, graph.ban_to] = False
    return allowed


def reference_probability(conditions, origin, destination, depart, deadline, *, steps=1000):
    """Each time is rounded to the nearest step, and the deadline falls between two steps."""
    graph, step_s = conditions.graph, (deadline - depart) / (steps - 0.5)
    segments, allowed = np.arange(graph.segment_count), allowed_turns(graph)
    arrives = graph.to_node == destination
    exits = np.zeros((graph.segment_count, steps))
    exits[arrives] = 1
    moments = None
    for step in reversed(range(steps)):
        time = depart + step * step_s
        now = np.array(conditions.times.at(segments, time))
        if not np.array_equal(now, moments):
            moments = now
            below = lognormal_cdf((np.arange(steps) + 0.5) * step_s, *now[:, :, None])
            weights = np.diff(below, prepend=0)
        is_open = np.ones(graph.segment_count)
        is_open[[each.segment for each in conditions.closures if each.start <= time < each.end]] = 0
        # A segment may take no step at all, so a step's values depend on each other.
        while True:
            entries = is_open * np.vecdot(weights[:, : steps - step], exits[:, step:])
            best = np.where(arrives, 1, (allowed * entries).max(axis=1))
            settled = np.allclose(best, exits[:, step], rtol=0, atol=1e-4)
            exits[:, step] = best
            if settled:
                break
    return entries[graph.from_node == origin].max(initial=0)


def simple_routes(graph, origin, destination):
    """Every route that passes no node twice and makes no banned turn."""
    allowed = allowed_turns(graph)

    def extend(route, nodes):
        if nodes[-1] == destination:
            yield route
            return
        for segment in np.flatnonzero(graph.from_node == nodes[-1]).tolist():
            onto = graph.to_node[segment]
            if onto not in nodes and (not route or allowed[route[-1], segment]):
                yield from extend((*route, segment), (*nodes, onto))

    return list(extend((), (origin,)))
