"""The paper's Algorithm 1 with nothing pruned: every node, at every step, compiled and vectorised.

It shares no code with the solver. At a 1 s step it is the baseline for speed, and at a finer one
the reference for accuracy.
"""

import time
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.special import ndtr

_TAIL = 4.5


@dataclass(frozen=True)
class Unpruned:
    chances: np.ndarray  # [node, k]: the chance of a vehicle that is there k steps after `depart`
    depart: float
    step_s: float
    sweep_s: float  # CPU time of the recurrence alone, without discretising

    def probability(self, node, when):
        return float(self.chances[node, round((when - self.depart) / self.step_s)])


def solve_unpruned(graph, times, destination, depart, deadline, step_s):
    """`times` must be a grid. The budget must be a whole number of steps."""
    steps = round((deadline - depart) / step_s)
    clock = depart + step_s * np.arange(steps + 1)
    rows, row_at = np.unique(np.searchsorted(times.starts, clock, "right") - 1, return_inverse=True)
    mean_s = times.mean_s.reshape(-1, graph.segment_count)[rows].astype(float)
    std_s = times.std_s.reshape(-1, graph.segment_count)[rows].astype(float)
    start, weights = _weights(mean_s.ravel() / step_s, std_s.ravel() / step_s, steps)
    # Nearest first, so that mass at zero steps finds the next node already solved.
    reverse = csr_array(
        (mean_s[0] + 1e-6, (graph.to_node, graph.from_node)), (graph.node_count,) * 2
    )
    order = np.argsort(dijkstra(reverse, indices=destination), kind="stable")[1:]
    chances = np.zeros((graph.node_count, steps + 2), np.float32)
    chances[destination, :steps], chances[destination, steps] = 1, 0.5
    ways = graph.out_start, graph.out_segments, graph.to_node
    began = time.thread_time()
    _sweep(chances, order, *ways, row_at, start, weights)
    return Unpruned(chances, depart, step_s, time.thread_time() - began)


def _weights(mean, std, steps):
    """Share each possible time between the two steps beside it, which keeps the mean."""
    mean = np.maximum(mean, 1e-9)
    sigma = np.sqrt(np.log1p((np.maximum(std / mean, 1e-6)) ** 2))
    mu = np.log(mean) - sigma**2 / 2
    counts = np.minimum(np.exp(mu + _TAIL * sigma), steps).astype(int) + 2
    start = np.concatenate([[0], np.cumsum(counts)])
    weights = np.empty(start[-1], np.float32)
    for some in np.array_split(np.arange(len(mean)), 1 + start[-1] // 1_000_000):
        owner = np.repeat(some, counts[some] + 2)
        first = np.repeat(np.cumsum(counts[some] + 2) - counts[some] - 2, counts[some] + 2)
        point = np.arange(len(owner)) - first - 1
        z = (mu[owner] - np.log(np.maximum(point, 1e-300))) / sigma[owner]
        overshoot = mean[owner] * ndtr(z + sigma[owner]) - point * ndtr(z)
        inside = (point >= 0) & (point < counts[owner])
        weights[start[some[0]] : start[some[-1] + 1]] = np.diff(overshoot, 2)[inside[1:-1]]
    weights[weights < 1e-12] = 0
    return start, weights


@njit(cache=True, fastmath=True, _nrt=False)
def _sweep(chances, order, out_start, out_segments, to_node, row_at, start, weights):
    for now in range(len(row_at) - 1, -1, -1):
        for node in order:
            best = np.float32(0)
            for slot in range(out_start[node], out_start[node + 1]):
                segment = out_segments[slot]
                which = row_at[now] * len(to_node) + segment
                ahead = chances[to_node[segment], now:]
                shares = weights[start[which] : start[which + 1]]
                total = np.float32(0)
                for step in range(min(len(shares), len(ahead))):
                    total += shares[step] * ahead[step]
                best = max(best, total)
            # Denormal numbers are slow, and the next step's first guess is this step's answer.
            best = best if best > 1e-12 else np.float32(0)
            chances[node, now] = chances[node, max(now - 1, 0)] = best
