"""Ingest beside the release: `python -m benchmarks.ingest [speed | memory | sparse]`.

One worker of each version drains the same full topic into an empty database, with fsync on. The
worker and PostgreSQL share one core; the broker and this script have the other.
"""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from benchmarks.measuring import OTHER_CORE, WORKER_CORE, peak_memory_mb, pin_tree
from benchmarks.release import RUNS, python_of, span, versions
from pipeline.settings import Settings
from pipeline.stack import processes
from pipeline.stack.servers import start_servers
from pipeline.stack.supervisor import ROLE_ENVIRONMENT
from pipeline.store.activity import read_counters
from pipeline.store.database import Database, one_value
from pipeline.store.migrations import drop_schema
from pipeline.store.outbox import Outgoing
from pipeline.streams.cluster import Cluster
from pipeline.streams.publisher import Publisher
from schemas.messages import LinkTime
from schemas.topics import LINK_TIMES

SEGMENTS = 26_000
PER_BIN = 500_000  # about 20 vehicles a segment in each 10 minutes
START = 1.7e9
# A version that is too slow to drain the topic in this time is measured on what it did drain.
LONGEST_S = 8.0


@dataclass(frozen=True)
class Load:
    label: str
    records: int
    array: int
    per_bin: int = PER_BIN
    longest_s: float = LONGEST_S
    runs: int = RUNS


PARTS = {
    "speed": [Load("single records", 300_000, 1), Load("arrays of 500", 3_000_000, 500)],
    "memory": [Load("arrays, for long", 30_000_000, 500, longest_s=np.inf, runs=1)],
    "sparse": [Load("a new row each", 1_500_000, 500, per_bin=SEGMENTS // 10)],
}


def write_ring_road(path):
    angles = 2 * np.pi * np.arange(SEGMENTS) / SEGMENTS
    places = [f"{np.sin(angle):.6f},{np.cos(angle):.6f}" for angle in angles]
    rows = ["segment_id,from_node,to_node,from_lat,from_lon,to_lat,to_lon,speed_kph"]
    for start in range(SEGMENTS):
        end = (start + 1) % SEGMENTS
        rows.append(f"s{start},n{start},n{end},{places[start]},{places[end]},30")
    path.write_text("\n".join(rows))


def fill(settings, load):
    random = np.random.default_rng(1)
    with Cluster(settings) as cluster, Publisher(settings, compress=True) as publisher:
        cluster.create_topics()
        for first in range(0, load.records, 50_000):
            rows = np.arange(first, min(first + 50_000, load.records))
            records = [
                LinkTime(f"s{segment}", at, seconds, vehicle_id=f"car-{vehicle}")
                for segment, at, seconds, vehicle in zip(
                    random.integers(SEGMENTS, size=len(rows)).tolist(),
                    (START + rows * 600 / load.per_bin).round(1).tolist(),
                    random.uniform(5, 90, len(rows)).round(1).tolist(),
                    random.integers(50_000, size=len(rows)).tolist(),
                    strict=True,
                )
            ]
            for start in range(0, len(records), load.array):
                value = records[start : start + load.array] if load.array > 1 else records[start]
                publisher.send(Outgoing(LINK_TIMES.name, msgspec.json.encode(value)))


@contextmanager
def ingest_worker(folder, settings, network):
    """One that has just been given its partitions."""
    arguments = ["-m", "pipeline", "run", "ingest", "--network", network]
    worker = subprocess.Popen(
        **python_of(folder, *arguments, **ROLE_ENVIRONMENT, **settings.environment()),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, WORKER_CORE),
    )
    try:
        logged = []
        while "partitions assigned" not in (line := worker.stderr.readline()):
            assert line, f"the worker failed: {logged}"
            logged.append(line)
        yield worker
    finally:
        processes.stop([worker])


def stored_records(cursor):
    return read_counters(cursor).get(LINK_TIMES.name, 0)


def drain(folder, settings, network, load):
    """Records a second from the first fetch to the last commit, and the worker's peak MB."""
    with Database(settings) as database:
        with ingest_worker(folder, settings, network) as worker:
            began, stored, seconds = time.perf_counter(), 0, 0.0
            while stored < load.records and seconds < load.longest_s:
                assert worker.poll() is None, f"the worker failed: {worker.stderr.read()}"
                time.sleep(0.02)
                if (found := database.run(stored_records)) > stored:
                    stored, seconds = found, time.perf_counter() - began
            peak_mb = peak_memory_mb(worker.pid)
        summed = database.run(lambda c: one_value(c, "SELECT sum(count) FROM moment_sums"))
        assert summed == database.run(stored_records), "the moments do not add up"
        drop_schema(database)
    return stored / seconds, peak_mb


def measure(load):
    results = {name: [] for name in versions()}
    with (
        TemporaryDirectory() as folder,
        start_servers(Settings(broker_port=0, log_level="INFO"), Path(folder)) as servers,
    ):
        pin_tree(servers.postgres.process.pid, WORKER_CORE)
        write_ring_road(network := Path(folder, "network.csv"))
        fill(servers.settings, load)
        for _ in range(load.runs):
            for name, version in versions().items():
                results[name].append(drain(version, servers.settings, network, load))
    rates = {name: np.array(runs)[:, 0] for name, runs in results.items()}
    for name, runs in results.items():
        memory = span(np.array(runs)[:, 1], 0)
        print(f"{load.label:<18}{name:<10}{span(rates[name], 0):>20} records/s{memory:>12} MB")
    ratios = span(rates["checkout"] / rates["release"])
    print(f"{load.label:<18}{'ratio':<10}{ratios:>20} x", flush=True)


def main(part="speed"):
    if part not in PARTS:
        sys.exit(f"the parts are {', '.join(PARTS)}")
    os.sched_setaffinity(0, OTHER_CORE)
    for load in PARTS[part]:
        measure(load)


if __name__ == "__main__":
    main(*sys.argv[1:2])
