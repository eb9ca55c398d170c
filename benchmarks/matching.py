"""Route mismatch and speed of the map matcher, beside fastmm: python -m benchmarks.matching DATA

Mismatch is the length wrongly added plus the length missed, over the true length. Our route is read
from the table that `duetime match` writes, so a segment that gets no time counts as missed.
"""

import argparse
import contextlib
import csv
import io
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pyarrow.csv

from benchmarks.matching_baseline import MAX_INTERVAL_S, Baseline
from pipeline.cli.match import match
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_whole_table
from pipeline.files.tables import GPS_FIXES
from pipeline.matching.matcher import Matcher
from pipeline.network.load import load_network
from pipeline.progress import progress

INTERVALS_S = (1, 10, 30, 60, 120)
_REPEATS = 3


def thinned(fixes, interval_s):
    """The first fix, then each that is at least `interval_s` after the last one kept."""
    kept, due = [], -np.inf
    for row, at in enumerate(fixes["time"].to_pylist()):
        if at >= due:
            kept.append(row)
            due = at + interval_s
    return fixes.take(kept)


def mismatch_m(network, route, true_route):
    """The length added, missed and true. A segment counts as often as it is driven."""
    found, true = Counter(route), Counter(true_route)
    return [
        network.length_m[list(part.elements())].sum() for part in (found - true, true - found, true)
    ]


def read_route(path, network):
    with path.open(newline="") as file:
        return [network.segment_index[row["segment_id"]] for row in csv.DictReader(file)]


def written_route(network_file, network, fixes, scratch):
    pyarrow.csv.write_csv(fixes, scratch / "gps.csv")
    with contextlib.redirect_stderr(io.StringIO()):
        match(network_file, scratch / "gps.csv", scratch / "links.csv")
    return read_route(scratch / "links.csv", network)


def least_cpu_s(work, *arguments, **keywords):
    """Of the whole process, so that a second thread would be charged."""
    spent = []
    for _ in range(_REPEATS):
        start = time.process_time()
        work(*arguments, **keywords)
        spent.append(time.process_time() - start)
    return min(spent)


def measure(folder, scratch):
    """By interval and matcher: length added, missed and true, fixes, and CPU seconds."""
    network = load_network(folder / "network.csv.xz", ReadOptions())
    every_fix = read_whole_table(folder / "gps.csv", GPS_FIXES, ReadOptions()).sort_by("time")
    true_route = read_route(folder / "true-route.csv", network)
    matcher, baseline = Matcher(network), Baseline(network, scratch)
    for interval_s in INTERVALS_S:
        fixes = thinned(every_fix, interval_s)
        ids = fixes["vehicle_id"].to_pylist()
        columns = [fixes[name].to_numpy() for name in ("time", "lat", "lon")]
        route = written_route(folder / "network.csv.xz", network, fixes, scratch)
        cpu_s = least_cpu_s(matcher.advance, {}, ids, *columns, flush=ids[:1])
        yield (interval_s, "duetime"), [*mismatch_m(network, route, true_route), len(ids), cpu_s]
        if interval_s > MAX_INTERVAL_S:
            continue
        trajectory = baseline.trajectory(*columns)
        route, cpu_s = baseline.route(trajectory), least_cpu_s(baseline.match, trajectory)
        yield (interval_s, "fastmm"), [*mismatch_m(network, route, true_route), len(ids), cpu_s]


def report(results):
    print("every  matcher  mismatch   added  missed  median track  mean track    fixes/s")
    for (interval_s, name), rows in results.items():
        added, missed, true, fixes, cpu_s = np.array(rows).T
        by_track, total = (added + missed) / true, true.sum()
        print(
            f"{interval_s:3} s  {name:7}  {(added + missed).sum() / total:8.1%}"
            f"  {added.sum() / total:6.1%}  {missed.sum() / total:6.1%}"
            f"  {np.median(by_track):12.1%}  {by_track.mean():10.1%}"
            f"  {fixes.sum() / cpu_s.sum():9,.0f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds tracks/")
    folders = sorted(path.parent for path in parser.parse_args().data.glob("tracks/*/gps.csv"))
    if not folders:
        parser.error("no tracks/*/gps.csv there")
    results = defaultdict(list)
    with progress("Tracks", len(folders)) as advance:
        for folder in folders:
            with tempfile.TemporaryDirectory() as scratch:
                for key, row in measure(folder, Path(scratch)):
                    results[key].append(row)
            advance(1)
    report(results)


if __name__ == "__main__":
    main()
