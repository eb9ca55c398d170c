"""Which kernels are called with which types. `python -m tests.kernels --list` writes that down."""

import json
import subprocess
import sys
from datetime import UTC
from pathlib import Path

import numpy as np

from pipeline.eta.trees import LEAF, Trees
from pipeline.evaluation.backtest import Backtest
from pipeline.matching.matcher import Matcher
from pipeline.routing.drives import GUIDED
from pipeline.routing.matrices import travel_matrix
from pipeline.routing.queries import Question
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.simulation.city import generate_city
from pipeline.simulation.simulator import SimulatedTraffic
from solver import signatures, warming
from solver.compiling import KERNELS
from tests.maps import draw
from tests.simulation.cities import DAY_S, MONDAY


def _matching():
    Matcher(draw("A--B", "AB")).flush({"any": b""})


def _trip_times():
    snapshot = Snapshot.assumed(RoadMap(draw("A--B", "AB")))
    Question.between(snapshot, "A", "B", 0.0).decision(600.0, "any")


def _matrices():
    travel_matrix(Snapshot.assumed(RoadMap(draw("A--B", "AB"))), ["A"], ["B"], 0.0, GUIDED)


def _learned_trip_times():
    zero, leaf = np.zeros(1, np.int32), np.full(1, LEAF, np.int32)
    Trees(["any"], zero, leaf, np.zeros(1), zero, zero).predict({"any": np.zeros(1)})


def _forecasts():
    town = generate_city(seed=1, nodes=50)
    seen = SimulatedTraffic(town, seed=1, probe_density=3).link_times(MONDAY, MONDAY + 2 * DAY_S)
    for predictor in ("combined", "paper"):
        backtest = Backtest(town, seen, UTC, predictor=predictor)
        list(backtest.run(backtest.observed_bins[-1:], lambda _: True))


STAGES = {
    "solver": warming.STAGES,
    "pipeline": {
        "matching": _matching,
        "forecasts": _forecasts,
        "trip times": _trip_times,
        "matrices": _matrices,
        "learned trip times": _learned_trip_times,
    },
}


def called_in_a_new_process():
    """By package and stage: the kernels that it is the first to call, the largest first."""
    command = [sys.executable, "-m", "tests.kernels"]
    found = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
    # Compiling a kernel also loads those that it calls, so only a full cache tells.
    return found or json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))


def _called():
    """None if any had to be compiled in this process."""
    known, found = set(), {package: {} for package in STAGES}
    for package, stages in STAGES.items():
        for stage, run in stages.items():
            run()
            jobs = {(name, one) for name, kernel in KERNELS.items() for one in kernel.signatures}
            new = sorted(jobs - known, key=lambda job: -KERNELS[job[0]]._cache.size_of(job[1]))
            found[package][stage] = [[name, [*map(signatures.to_plain, one)]] for name, one in new]
            known = jobs
    return None if any(kernel.stats.cache_misses for kernel in KERNELS.values()) else found


def _as_text(stages):
    """A line to a kernel."""
    blocks = (
        f"{json.dumps(stage)}: [\n" + ",\n".join(map(json.dumps, jobs)) + "\n]"
        for stage, jobs in stages.items()
    )
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    if sys.argv[1:] == ["--list"]:
        for package, stages in called_in_a_new_process().items():
            signatures.list_of(package).write_text(_as_text(stages))
    else:
        print(json.dumps(_called()))
