"""The solver on San Francisco's streets: `python -m benchmarks.solver DATA [PART ...]`."""

import argparse
import os
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.solver_baseline import solve_unpruned
from benchmarks.solver_city import enlarged, invent_times, pick_trips, with_slack
from pipeline.files.options import ReadOptions
from pipeline.network.graph import graph_of
from pipeline.network.load import load_network
from solver import (
    MAX_BUDGET_S,
    BudgetError,
    Conditions,
    Navigator,
    best_fixed_route,
    latest_departure,
    least_budget,
    on_time_curve,
    solve,
    warm_up,
)
from tests.solver.driving import drive

TRIPS = 100
BASELINE_EVERY = 20
FINE_STEP_S = 0.5
LONGEST_BUDGET_S = 2700
# Time to spare, in standard deviations of the fastest route.
SLACK = {"tight": -1.5, "ordinary": 0.5, "generous": 2.5, "very generous": 10}
HEAVY_SHARE = 0.1
VEHICLES = 1000


def timed(work, *arguments, **options):
    """(result, CPU milliseconds)."""
    began = time.thread_time()
    result = work(*arguments, **options)
    return result, 1000 * (time.thread_time() - began)


def first_advice(conditions, trip):
    return solve(conditions, *astuple(trip)).advise(trip.origin, trip.depart)


def unpruned(conditions, trip, step_s):
    return solve_unpruned(conditions.graph, conditions.times, *astuple(trip)[1:], step_s)


def speed(network, conditions, trips):
    """The baseline is given its distributions ready made. The solver pays for everything."""
    solver_ms, baseline_ms = [], []
    for index, trip in enumerate(trips):
        solver_ms.append(timed(first_advice, conditions, trip)[1])
        if index % BASELINE_EVERY == 0:
            baseline_ms.append(1000 * unpruned(conditions, trip, 1.0).sweep_s)
    (median, high), baseline = np.percentile(solver_ms, [50, 95]), np.median(baseline_ms)
    print(f"baseline, median          {baseline:,.0f} ms")
    print(f"cold solve, median        {median:.1f} ms, {baseline / median:.0f} x faster")
    print(f"cold solve, 95th          {high:.1f} ms, {high / median:.2f} x the median")


def accuracy(network, conditions, trips):
    """One reference table answers for every origin and departure, so each serves many trips."""
    heavy = invent_times(network.free_flow_s, seed=2, heavy_share=HEAVY_SHARE)
    for name, each in [
        ("usual tails", conditions),
        ("heavy tails", Conditions(conditions.graph, heavy)),
    ]:
        first = pick_trips(each, 1, seed=3)[0]
        first = replace(first, depart=first.deadline - LONGEST_BUDGET_S)
        reference, others = (
            unpruned(each, first, FINE_STEP_S),
            pick_trips(each, 30, seed=4, like=first),
        )
        for kind, deviations in SLACK.items():
            asked = [with_slack(each, trip, deviations, not_before=first.depart) for trip in others]
            expected = np.array([reference.probability(trip.origin, trip.depart) for trip in asked])
            errors = abs(
                expected - [first_advice(each, trip).on_time_probability for trip in asked]
            )
            print(
                f"{name}, {kind:<14}chance {expected.min():.3f} to {expected.max():.3f}, "
                f"error at most {errors.max():.4f}, mean {errors.mean():.4f}"
            )


def decisions(network, conditions, trips):
    """Vehicles take random times. Every decision counts, also one that has to solve again."""
    random, cold_ms, later_ms = np.random.default_rng(4), [], []
    for trip in trips:
        navigator, spent_ms = Navigator(trip.destination, trip.deadline), []

        def advise(*place, navigator=navigator, spent_ms=spent_ms, **history):
            advice, cost_ms = timed(navigator.advise, conditions, *place, **history)
            spent_ms.append(cost_ms)
            return advice

        drive(conditions, advise, trip.origin, trip.depart, random)
        cold_ms.append(spent_ms[0])
        later_ms += spent_ms[1:-1]
    for name, cost_ms in [("median", np.median(later_ms)), ("mean", np.mean(later_ms))]:
        share = np.median(cold_ms) / cost_ms
        print(f"later decision, {name:<10}{cost_ms:.3f} ms, 1/{share:.0f} of a cold solve")


def threads(network, conditions, trips):
    """By the wall clock, so this needs two idle cores."""
    some = trips[:40]

    def solves_per_s(count):
        with ThreadPoolExecutor(count) as pool:
            began = time.perf_counter()
            list(pool.map(partial(first_advice, conditions), some))
            return len(some) / (time.perf_counter() - began)

    one, two = np.median([(solves_per_s(1), solves_per_s(2)) for _ in range(5)], axis=0)
    print(f"solves a second           {one:.0f} on one thread, {two:.0f} on two, {two / one:.2f} x")


def scale(network, conditions, trips):
    """The same trips, on the map and on a map ten times its size."""
    maps = conditions, enlarged(conditions, network.node_lat, network.node_lon, 10)
    for minutes in [(4, 6), (23, 30)]:
        some = pick_trips(conditions, 30, seed=6, minutes=minutes)
        medians = np.median([[_costs(each, trip) for each in maps] for trip in some], axis=0)
        for each, (cost_ms, peak, kept) in zip(maps, medians, strict=True):
            print(
                f"{minutes[0]:>2} to {minutes[1]:>2} minutes, {each.graph.node_count:>7,} nodes: "
                f"{cost_ms:.1f} ms, {peak / 1e6:.2f} MB while solving, {kept / 1e3:.0f} kB kept"
            )
    began = time.thread_time()
    try:
        first_advice(maps[1], replace(trips[0], deadline=trips[0].depart + MAX_BUDGET_S + 1))
    except BudgetError as error:
        print(f"refused in {1000 * (time.thread_time() - began):.2f} ms: {error}")


def _costs(conditions, trip):
    cost_ms = timed(first_advice, conditions, trip)[1]
    tracemalloc.start()
    kept = solve(conditions, *astuple(trip)).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return cost_ms, peak, kept


def driving(network, conditions, trips):
    """Monte Carlo: vehicles follow the policy, each taking its own random times."""
    random, pairs = np.random.default_rng(5), []
    for trip in trips[:5]:
        policy = solve(conditions, *astuple(trip))
        promised = policy.advise(trip.origin, trip.depart).on_time_probability
        drives = (
            drive(conditions, _guide(policy), trip.origin, trip.depart, random)
            for _ in range(VEHICLES)
        )
        pairs.append((promised, np.mean([each.on_time(trip.deadline) for each in drives])))
        print("promised {:.3f}, on time {:.3f}".format(*pairs[-1]))
    promised, shares = np.transpose(pairs)
    error = np.sqrt((promised * (1 - promised)).mean() / (VEHICLES * len(pairs)))
    print(f"in all: promised {promised.mean():.3f}, on time {shares.mean():.3f} ± {error:.3f}")


def _guide(policy):
    """Advice for one vehicle, which keeps any policy that it has had to solve for itself."""

    def advise(node, time, *, came_by, visited):
        nonlocal policy
        policy = policy.onward(node, time, came_by, visited)
        return policy.advise(node, time, came_by=came_by)

    return advise


def questions(network, conditions, trips):
    asks = {
        "curve": lambda trip: on_time_curve(conditions, *astuple(trip)[:3]),
        "least budget": lambda trip: least_budget(conditions, *astuple(trip)[:3], 0.9),
        "latest departure": lambda trip: latest_departure(
            conditions, trip.origin, trip.destination, trip.deadline, 0.9
        ),
        "best fixed route": lambda trip: best_fixed_route(conditions, *astuple(trip)),
    }
    for name, ask in asks.items():
        print(f"{name:<26}{np.median([timed(ask, trip)[1] for trip in trips[:5]]):.0f} ms")


def compiling(network, conditions, trips):
    """In new processes: first with an empty cache, then with the cache that the first one left."""
    code = "import solver, time; solver.warm_up(); print(time.process_time())"
    with TemporaryDirectory() as cache:
        for name in ("first start", "later start"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            output = subprocess.check_output([sys.executable, "-c", code], env=environment)
            print(f"{name:<26}{float(output):.1f} s")


PARTS = {
    part.__name__: part
    for part in (speed, accuracy, decisions, threads, scale, driving, questions, compiling)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    network = load_network(arguments.data / "san-francisco" / "network.csv.xz", ReadOptions())
    conditions = Conditions(graph_of(network), invent_times(network.free_flow_s, seed=1))
    warm_up()
    trips = pick_trips(conditions, TRIPS, seed=1)
    print(f"{network.node_count:,} nodes, {network.segment_count:,} segments, invented times")
    for name in arguments.parts or PARTS:
        print(f"\n{name}")
        PARTS[name](network, conditions, trips)


if __name__ == "__main__":
    main()
