"""`evaluate forecast` on Aarhus, beside the release: `python -m benchmarks.backtest DATA`.

Each run is the whole command, reading of files included, on one core.
"""

import argparse
import json
import os
import resource
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import AARHUS_COLUMNS, WORKER_CORE
from benchmarks.release import RUNS, python_of, span, versions

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def evaluate(version, data, link_times, start, end):
    """The command's CPU seconds, and its forecast's scores."""
    flags = ["--network", data / "trafficMetaData.csv", "--link-times", link_times, "--json"]
    flags += ["--columns", AARHUS_COLUMNS, "--test-from", start, "--test-until", end]
    command = python_of(version, "-m", "pipeline", "evaluate", "forecast", *flags, **ONE_THREAD)
    before = cpu_of_children()
    done = subprocess.run(**command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    scores = [one for one in json.loads(done.stdout) if one["method"] == "forecast"]
    return cpu_of_children() - before, scores


def cpu_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compile_kernels(version, data):
    """A day of made-up records is enough to train on."""
    segments = [row.split(",") for row in (data / "trafficMetaData.csv").read_text().splitlines()]
    column, random = segments[0].index("REPORT_ID"), np.random.default_rng(1)
    rows = [
        f"{segment[column]},{1_406_851_200 + 600 * step},{random.integers(50, 99)},5\n"
        for step in range(144)
        for segment in segments[1:20]
    ]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "day.csv"
        path.write_text("".join(["REPORT_ID,TIMESTAMP,avgMeasuredTime,vehicleCount\n", *rows]))
        evaluate(version, data, path, "2014-08-01T23:00Z", "2014-08-01T23:10Z")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--test-from", default="2014-08-26T01:00Z")
    parser.add_argument("--test-until", default="2014-08-29T00:00Z")
    parser.add_argument("--runs", type=int, default=RUNS)
    given = parser.parse_args()
    data, period = given.data / "aarhus", (given.test_from, given.test_until)
    os.sched_setaffinity(0, WORKER_CORE)
    seconds, scores = {name: [] for name in versions()}, {}
    for version in versions().values():
        compile_kernels(version, data)
    for _ in range(given.runs):
        for name, version in versions().items():
            cpu_s, scores[name] = evaluate(version, data, data / "traffic.csv.xz", *period)
            seconds[name].append(cpu_s)
    print("From {} until {}".format(*period))
    for name in versions():
        print(f"{name}: {span(seconds[name])} s of CPU")
        for one in scores[name]:
            print(
                "  {horizon_min} min: MAE {mae_s:.3f}, RMSE {rmse_s:.2f}, CRPS {crps_s:.3f} s; "
                "{coverage_90:.1%} inside the 90% interval".format_map(one)
            )
    print(f"{span(np.divide(seconds['release'], seconds['checkout']))} times faster")


if __name__ == "__main__":
    main()
