"""The solver on San Francisco's streets: `python -m benchmarks.solver DATA [PART ...]`."""

import argparse
import json
import subprocess
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.release import RUNS, python_of, span, versions
from benchmarks.solver_baseline import solve_unpruned
from benchmarks.solver_city import (
    MORNING,
    enlarged,
    invent_times,
    learned_times,
    pick_trips,
    with_heavy_tails,
    with_slack,
)
from benchmarks.solver_timing import save_case, timed
from pipeline.files.options import ReadOptions
from pipeline.learning.model_file import read_model
from pipeline.network.graph import graph_of
from pipeline.network.load import load_network
from pipeline.routing.queries import Question
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from schemas.messages import Point
from solver import (
    MAX_BUDGET_S,
    BudgetError,
    Conditions,
    Navigator,
    best_fixed_route,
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
LEAVE_BY = (0.9, 0.95)


def first_advice(conditions, trip):
    return solve(conditions, *astuple(trip)).advise(trip.origin, trip.depart)


def unpruned(conditions, trip, step_s):
    return solve_unpruned(conditions.graph, conditions.times, *astuple(trip)[1:], step_s)


def speed(network, conditions, trips):
    """The versions take turns, each in a new process on one core."""
    with TemporaryDirectory() as folder:
        case = Path(folder, "case.npz")
        save_case(case, conditions, [astuple(trip) for trip in trips])
        commands = [
            python_of(one, "-m", "benchmarks.solver_timing", case) for one in versions().values()
        ]
        runs = [
            [json.loads(subprocess.check_output(**one)) for one in commands] for _ in range(RUNS)
        ]
    print("| CPU ms | release | checkout | times faster |")
    for name in runs[0][0]:
        old, new = np.transpose([[version[name] for version in run] for run in runs])
        print(f"| {name} | {span(old)} | {span(new)} | {span(old / new)} |")


def pruning(network, conditions, trips):
    """The baseline is given its distributions ready made. The solver pays for everything."""
    some = trips[::BASELINE_EVERY]
    solver_ms = np.median([timed(first_advice, conditions, trip)[1] for trip in some])
    baseline_ms = np.median([1000 * unpruned(conditions, trip, 1.0).sweep_s for trip in some])
    print(f"unpruned {baseline_ms:,.0f} ms, {baseline_ms / solver_ms:.0f} x as long")


def accuracy(network, conditions, trips):
    """One reference table answers for every origin and departure, so each serves many trips."""
    heavy = Conditions(conditions.graph, with_heavy_tails(conditions.times, HEAVY_SHARE, seed=2))
    for name, each in [("usual tails", conditions), ("heavy tails", heavy)]:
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


def fixed(network, conditions, trips):
    cost_ms = [timed(best_fixed_route, conditions, *astuple(trip))[1] for trip in trips[:20]]
    print(f"best fixed route, median  {np.median(cost_ms):.0f} ms")


def dispatcher(snapshot, trips):
    """What the map asks, between doors and with the whole-trip correction."""
    network, depart, cost_ms = snapshot.network, MORNING, []
    Question.between(snapshot, *network.node_ids[:2], depart).guidance(depart + 600)
    for trip in trips[:20]:
        doors = [
            Point(network.node_lat[node] + 1e-4, network.node_lon[node] + 1e-4)
            for node in (trip.origin, trip.destination)
        ]
        question = partial(Question.between, snapshot, *doors, depart)
        cost_ms.append([timed(question().curve)[1], timed(_leave_by, question())[1]])
    for name, each in zip(("curve", "leave-by"), np.transpose(cost_ms), strict=True):
        print(f"{name:<26}median {np.median(each):.0f} ms, at most {each.max():.0f} ms")


def _leave_by(question):
    for probability in LEAVE_BY:
        question.latest_departure(question.depart + 3600, probability, not_before=question.depart)
        question.least_budget(probability)


PARTS = {
    part.__name__: part
    for part in (speed, pruning, accuracy, decisions, threads, scale, driving, fixed)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    names = [*PARTS, "dispatcher"]
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(names)}; by default, all")
    parser.add_argument(
        "--model", type=Path, help="learned from the taxis; else times are invented"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(names):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(names)}")
    if arguments.model:
        snapshot = read_model(arguments.model).snapshot
        network, times = snapshot.network, learned_times(snapshot)
    else:
        network = load_network(arguments.data / "san-francisco" / "network.csv.xz", ReadOptions())
        snapshot, times = (
            Snapshot.assumed(RoadMap(network)),
            invent_times(network.free_flow_s, seed=1),
        )
    conditions = Conditions(graph_of(network), times)
    warm_up()
    trips = pick_trips(conditions, TRIPS, seed=1)
    source = "learned" if arguments.model else "invented"
    print(f"{network.node_count:,} nodes, {network.segment_count:,} segments, {source} times")
    for name in arguments.parts or names:
        print(f"\n{name}")
        if name == "dispatcher":
            dispatcher(snapshot, trips)
        else:
            PARTS[name](network, conditions, trips)


if __name__ == "__main__":
    main()
