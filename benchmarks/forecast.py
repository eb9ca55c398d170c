"""Forecast cycles and refits, in simulated traffic: `python -m benchmarks.forecast [--nodes N]`.

The forecast worker and PostgreSQL share one core. A cycle runs from the notices that close a bin
until every district's forecast is committed. The baseline is reading that cycle's moments.
"""

import argparse
import os
import time
from statistics import median

from benchmarks.measuring import OTHER_CORE, WORKER_CORE, peak_memory_mb, pin_tree
from pipeline.forecast.districts import district_count
from pipeline.forecast.features import WINDOW
from pipeline.moments.statistics import BIN_S, Moments, bin_of
from pipeline.progress import progress
from pipeline.settings import Settings
from pipeline.simulation.city import SAMARA_NODES, SAMARA_SEGMENTS, generate_city
from pipeline.simulation.simulator import SimulatedTraffic
from pipeline.stack.running import run_stack
from pipeline.stack.servers import throwaway_servers
from pipeline.store.binary_copy import copy_in
from pipeline.store.clock import changing_clock
from pipeline.store.forecasts import count_fitted
from pipeline.store.moment_partitions import partitions_for
from pipeline.store.moments import read_moments
from pipeline.streams.bins import notices

NOW = bin_of(1_741_852_800)  # a Thursday, 08:00
DAY = 144


def store_history(stack, traffic, first_bin, end_bin):
    rows = 0
    with progress("Simulating history", end_bin - first_bin) as advance:
        for start in range(first_bin, end_bin, 12):
            part = Moments.aggregate(traffic.link_times(start * BIN_S, (start + 12) * BIN_S))
            with stack.database.transaction() as cursor:
                copy_moments(cursor, stack.stored, part)
            rows += len(part)
            advance(12)
    stack.database.run(lambda cursor: cursor.execute("ANALYZE moment_sums"))
    return rows


def copy_moments(cursor, stored, moments):
    """Straight into the table: ingest has a benchmark of its own."""
    partitions_for(cursor, moments.bin)
    sums = moments.count, moments.samples, moments.mean_s, moments.m2
    copy_in(cursor, "moment_sums", [moments.bin, stored.keys[moments.segment], *sums])


def cycle(stack, end_bin):
    started = time.monotonic()
    for notice in notices(end_bin * BIN_S, district_count(stack.stored.network)):
        stack.publisher.send(notice)
    stack.publisher.flush()
    stack.supervisor.wait_until(lambda: stack.forecast_time() == end_bin * BIN_S, "a forecast")
    return time.monotonic() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=SAMARA_NODES)
    parser.add_argument("--days", type=int, default=28)
    given = parser.parse_args()
    segments = round(given.nodes * SAMARA_SEGMENTS / SAMARA_NODES)
    network = generate_city(seed=1, nodes=given.nodes, segments=segments)
    traffic, districts = SimulatedTraffic(network, seed=1), district_count(network)
    with (
        throwaway_servers(Settings(log_level="ERROR")) as servers,
        run_stack(servers, network, roles=["forecast"]) as stack,
    ):
        rows = store_history(stack, traffic, NOW - given.days * DAY, NOW + 24)
        print(f"{network.segment_count:,} segments, {rows:,} moments over {given.days} days")
        worker = stack.supervisor.processes["forecast"].pid
        pin_tree(worker, WORKER_CORE)
        pin_tree(servers.postgres.process.pid, WORKER_CORE)
        os.sched_setaffinity(0, OTHER_CORE)
        started = time.monotonic()
        cycle(stack, NOW)
        stack.supervisor.wait_until(
            lambda: (
                stack.database.run(lambda c: count_fitted(c, stack.stored, range(NOW, NOW + 1)))
                == districts
            ),
            "the fits",
            timeout_s=3600,
        )
        print(f"fitting all {districts} districts      {time.monotonic() - started:6.1f} s")
        started = time.monotonic()
        stack.database.run(lambda c: read_moments(c, stack.stored, NOW - WINDOW, NOW))
        baseline_s = time.monotonic() - started
        quiet_s = median(cycle(stack, NOW + step) for step in range(1, 6))
        print(
            f"a cycle                      {quiet_s:6.1f} s  "
            f"{quiet_s / baseline_s:.0f} x reading its moments"
        )
        cycle(stack, NOW + 6)
        with stack.database.transaction() as cursor, changing_clock(cursor) as clock:
            clock.revise_history(time.time())
        time.sleep(3)
        busy_s = max(cycle(stack, NOW + step) for step in range(7, 12))
        print(
            f"the slowest during a refit   {busy_s:6.1f} s  {busy_s / quiet_s:.1f} x a quiet cycle"
        )
        print(f"the worker's peak memory     {peak_memory_mb(worker):6,.0f} MB")


if __name__ == "__main__":
    main()
