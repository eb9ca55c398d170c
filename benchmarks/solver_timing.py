"""Times one version of the solver on trips in a file, for `benchmarks.solver`. Prints JSON.

It uses nothing that the release lacks.
"""

import json
import os
import sys
import time

import numpy as np

import solver
from benchmarks.solver_city import grids_of

_ASKED = 5


def timed(work, *arguments, **options):
    """(result, CPU milliseconds)."""
    began = time.thread_time()
    result = work(*arguments, **options)
    return result, 1000 * (time.thread_time() - began)


def save_case(path, conditions, trips):
    graph, times = conditions.graph, conditions.times
    mean_s, std_s = grids_of(times)
    ends = [graph.from_node, graph.to_node]
    np.savez(path, ends=ends, starts=times.starts, mean_s=mean_s, std_s=std_s, trips=trips)


def main(path):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    case = np.load(path)
    conditions = solver.Conditions(
        solver.Graph(int(case["ends"].max()) + 1, *case["ends"]),
        solver.TravelTimes.from_grid(case["starts"], case["mean_s"], case["std_s"]),
    )
    trips = [(conditions, int(a), int(b), *times) for a, b, *times in case["trips"].tolist()]
    asks = {
        "solve": (trips, lambda trip: solver.solve(*trip).advise(trip[1], trip[3])),
        "curve": (trips[:_ASKED], lambda trip: solver.on_time_curve(*trip[:4])),
        "least budget": (trips[:_ASKED], lambda trip: solver.least_budget(*trip[:4], 0.9)),
        "latest departure": (
            trips[:_ASKED],
            lambda trip: solver.latest_departure(*trip[:3], trip[4], 0.9),
        ),
    }
    solver.warm_up()
    cost_ms = {name: [timed(ask, one)[1] for one in some] for name, (some, ask) in asks.items()}
    median, high = np.percentile(cost_ms.pop("solve"), [50, 95])
    medians = {name: np.median(each) for name, each in cost_ms.items()}
    print(json.dumps({"cold solve, median": median, "cold solve, 95th percentile": high} | medians))


if __name__ == "__main__":
    main(sys.argv[1])
