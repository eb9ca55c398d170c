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
# Lists of weights are padded to this, so that whole vector instructions cover them.
_BLOCK = 32


@dataclass(frozen=True)
class Unpruned:
    chances: np.ndarray  # [rank, k]: the chance of a vehicle that is there k steps after `depart`
    rank: np.ndarray  # by node
    depart: float
    step_s: float
    sweep_s: float  # CPU time of the recurrence alone, without discretising

    def probability(self, node, when):
        return float(self.chances[self.rank[node], round((when - self.depart) / self.step_s)])


def solve_unpruned(graph, times, destination, depart, deadline, step_s):
    """`times` must be a grid. The budget must be a whole number of steps."""
    steps = round((deadline - depart) / step_s)
    clock = depart + step_s * np.arange(steps + 1)
    rows, row_at = np.unique(np.searchsorted(times.starts, clock, "right") - 1, return_inverse=True)
    mean_s = times.mean_s.reshape(-1, graph.segment_count)[rows].astype(float)
    std_s = times.std_s.reshape(-1, graph.segment_count)[rows].astype(float)
    # Nearest first, so that mass at zero steps finds the next node already solved.
    reverse = csr_array(
        (mean_s[0] + 1e-6, (graph.to_node, graph.from_node)), (graph.node_count,) * 2
    )
    rank = np.argsort(np.argsort(dijkstra(reverse, indices=destination), kind="stable"))
    # Nodes and segments lie in memory in the order in which they are swept.
    order = np.argsort(rank[graph.from_node], kind="stable")
    out_start = np.searchsorted(rank[graph.from_node[order]], np.arange(graph.node_count + 1))
    mean, std = mean_s[:, order].ravel() / step_s, std_s[:, order].ravel() / step_s
    start, weights = _weights(mean, std, steps)
    chances = np.zeros((graph.node_count, steps + 1 + _BLOCK), np.float32)
    chances[0, :steps], chances[0, steps] = 1, 0.5
    ways = (each.astype(np.uint32) for each in (out_start, rank[graph.to_node[order]], row_at))
    began = time.thread_time()
    _sweep(chances, *ways, start.astype(np.uint32), weights)
    return Unpruned(chances, rank, depart, step_s, time.thread_time() - began)


def _weights(mean, std, steps):
    """Share each possible time between the two steps beside it, which keeps the mean."""
    mean = np.maximum(mean, 1e-9)
    sigma = np.sqrt(np.log1p((np.maximum(std / mean, 1e-6)) ** 2))
    mu = np.log(mean) - sigma**2 / 2
    counts = np.minimum(np.exp(mu + _TAIL * sigma), steps).astype(int) + 2
    counts += -counts % _BLOCK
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
def _sweep(chances, out_start, to_node, row_at, start, weights):
    for now in range(len(row_at) - 1, -1, -1):
        row, left = row_at[now] * len(to_node), (len(row_at) - now + _BLOCK - 1) // _BLOCK * _BLOCK
        for node in range(1, len(chances)):
            best = np.float32(0)
            for segment in range(out_start[node], out_start[node + 1]):
                ahead = chances[to_node[segment], now:]
                shares = weights[start[row + segment] : start[row + segment + 1]]
                total = np.float32(0)
                for step in range(min(len(shares), left)):
                    total += shares[step] * ahead[step]
                best = max(best, total)
            # Denormal numbers are slow, and the next step's first guess is this step's answer.
            best = best if best > 1e-12 else np.float32(0)
            chances[node, now] = chances[node, max(now - 1, 0)] = best
