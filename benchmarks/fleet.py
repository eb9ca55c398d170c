"""One router follows a fleet through Kafka: `python -m benchmarks.fleet DATA [--trips N]`.

San Francisco's map, with invented times. Once every trip has its first route, the vehicles set
off. After a steady minute a new forecast lands, and they drive on for another.
"""

import argparse
import asyncio
import gc
import os
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
import numpy as np
import psutil

from benchmarks.fleet_vehicles import Vehicles
from benchmarks.measuring import peak_memory_mb
from benchmarks.release import RUNS, python_of, span, versions
from benchmarks.solver_city import START, invent_times
from benchmarks.trimmed_servers import trimmed_servers
from pipeline.forecast.calendar import HORIZONS
from pipeline.forecast.lognormal import LEAST_MEAN_S, parameters
from pipeline.forecast.network_forecast import Evidence
from pipeline.moments.statistics import BIN_S
from pipeline.settings import Settings
from pipeline.stack import processes
from pipeline.stack.supervisor import ROLE_ENVIRONMENT
from pipeline.store.activity import live_workers
from pipeline.store.database import Database
from pipeline.store.networks import read_network

_START_WITHIN_S, _FINISH_WITHIN_S = 300.0, 10.0
_FORECAST_CHANGE = 0.1  # in log time, for each segment
_DECISIONS_KEPT_MB = 2  # the embedded broker stands still while it copies what it keeps
_PHASES = ("steady", "new forecast")


class Forecast:
    """Written with the columns that every version has, from text that is made beforehand."""

    def __init__(self, network, issued, seed):
        segments, times = (
            np.arange(network.segment_count),
            invent_times(network.free_flow_s, seed=1),
        )
        moments = np.array([times.at(segments, START + BIN_S * one) for one in range(HORIZONS)])
        moments *= np.random.default_rng(seed).lognormal(0, _FORECAST_CHANGE, len(segments))
        mean_s, std_s = np.maximum(moments[:, 0], LEAST_MEAN_S), moments[:, 1]
        self.issued, self.moments = issued, (mean_s[0], std_s[0])
        arrays = segments, np.full(len(segments), Evidence.LIVE), *parameters(mean_s, std_s)
        lists = (msgspec.json.encode(one.round(4).ravel().tolist()).decode() for one in arrays)
        self._arrays = ["{" + one[1:-1] + "}" for one in lists]

    def write(self, cursor):
        cursor.execute(
            """DELETE FROM district_forecasts;
               INSERT INTO district_forecasts VALUES (0, (SELECT version FROM network),
                   nextval('forecast_revisions'), %s, %s, %s, %s, %s, %s)""",
            [self.issued, int(Evidence.LIVE), *self._arrays],
        )


@contextmanager
def running_router(folder, settings, database, network_file):
    """That version's own, on tables of its own making, set up as `duetime up` would."""
    environment = ROLE_ENVIRONMENT | settings.environment()
    importing = python_of(
        folder, "-m", "pipeline", "network", "import", network_file, **environment
    )
    subprocess.run(**importing, check=True, capture_output=True)
    command = python_of(folder, "-m", "pipeline", "run", "router", **environment)
    router = processes.spawn(command["args"], env=command["env"])
    try:
        while "router" not in database.run(live_workers):
            assert router.poll() is None, "the router failed"
            time.sleep(0.2)
        yield router
    finally:
        processes.stop([router])


def cpu_seconds(router, servers):
    def used(name, pid):
        root, total = psutil.Process(pid), 0.0
        for one in [root, *(root.children() if name == "PostgreSQL" else [])]:
            with suppress(psutil.Error):
                total += sum(one.cpu_times()[:2])
        return total

    pids = {"router": router.pid, **servers.pids, "vehicles": os.getpid()}
    return {name: used(name, pid) for name, pid in pids.items()}


def run_once(folder, network_file, trips, phase_s):
    """Figures by name."""
    with (
        trimmed_servers(
            Settings(log_level="WARNING", broker_keep_mb=_DECISIONS_KEPT_MB)
        ) as servers,
        Database(servers.settings) as database,
        running_router(folder, servers.settings, database, network_file) as router,
    ):
        return asyncio.run(drive_fleet(servers, database, router, trips, phase_s))


async def drive_fleet(servers, database, router, trips, phase_s):
    network, issued = database.run(read_network).network, time.time() // BIN_S * BIN_S
    old, new = Forecast(network, issued - BIN_S, seed=1), Forecast(network, issued, seed=2)
    database.run(old.write)
    vehicles = Vehicles(network, *old.moments, trips, issued - phase_s)
    gc.freeze()
    async with vehicles.connected(servers.settings):
        began = time.monotonic()
        if not await vehicles.take_first_routes(_START_WITHIN_S):
            return {f"gave up: not all had a first route in {_START_WITHIN_S:g} s": 1}
        figures = {"first routes a second": trips / (time.monotonic() - began)}
        cpu = [cpu_seconds(router, servers)]
        await vehicles.run(phase_s)
        cpu.append(cpu_seconds(router, servers))
        vehicles.meet(*new.moments)
        await asyncio.gather(asyncio.to_thread(database.run, new.write), vehicles.run(2 * phase_s))
        cpu.append(cpu_seconds(router, servers))
        await vehicles.finish(2 * phase_s, _FINISH_WITHIN_S)
    for number, phase in enumerate(_PHASES):
        due = [one for one in vehicles.answers if one.due_s // phase_s == number]
        used = {name: cpu[number + 1][name] - before for name, before in cpu[number].items()}
        figures |= {
            f"{phase}: {name}": one for name, one in phase_figures(due, used, phase_s).items()
        }
        answered = sum(one.answered_s // phase_s == number for one in vehicles.answers)
        figures[f"{phase}: the router's CPU a decision, µs"] = (
            1e6 * used["router"] / max(answered, 1)
        )
    stale = [one.answered_s for one in due if one.forecast_time == old.issued]
    return figures | {
        "new forecast: % of decisions from the previous one": 100 * len(stale) / len(due),
        "new forecast: the last of those, after s": max(stale, default=phase_s) - phase_s,
        "the router's peak memory, MB": peak_memory_mb(router.pid),
    }


def phase_figures(answers, cpu_s, seconds):
    """An event that was never answered counts with its wait until the end of the run."""
    latency_ms = [1000 * (one.answered_s - one.due_s) for one in answers]
    statuses = [one.status for one in answers]
    percentiles = np.percentile(latency_ms, [50, 99, 100])
    return {
        "events a second": len(answers) / seconds,
        "arrivals a second": statuses.count("arrived") / seconds,
        "events never answered": statuses.count("unanswered"),
        **dict(zip(("median, ms", "99th percentile, ms", "worst, ms"), percentiles, strict=True)),
        **{f"% of a core, {name}": 100 * used / seconds for name, used in cpu_s.items()},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--trips", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--seconds", type=float, default=60.0, help="of each phase")
    parser.add_argument("--only", choices=["release", "checkout"])
    options = parser.parse_args()
    network_file = options.data / "san-francisco/network.csv.xz"
    folders = {name: one for name, one in versions().items() if options.only in (None, name)}
    figures = {}
    for _ in range(options.runs):
        for version, folder in folders.items():
            run = run_once(folder, network_file, options.trips, options.seconds)
            for name, value in run.items():
                figures.setdefault(name, {}).setdefault(version, []).append(value)
    print(f"{f'{options.trips:,} trips':<52}" + "".join(f"{one:>24}" for one in folders))
    for name, values in figures.items():
        cells = (span(values[one], 0) if one in values else "" for one in folders)
        print(f"{name:<52}" + "".join(f"{cell:>24}" for cell in cells))


if __name__ == "__main__":
    main()
