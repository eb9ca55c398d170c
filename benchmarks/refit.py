"""Refit time in a city, and in one ten times larger: `python -m benchmarks.refit`.

Two districts of each are refitted from nothing, as the forecast role does it, with PostgreSQL on
the same core. The baseline is the release's way to read: a scan of each day for a district's rows.
Moments are random, since their values do not matter to a read.
"""

import argparse
import os
from functools import partial

import numpy as np

from benchmarks.forecast import DAY, NOW, copy_moments
from benchmarks.measuring import WORKER_CORE, wall_timed
from benchmarks.release import RUNS, span
from pipeline.forecast.district_model import DistrictModel, fit_model
from pipeline.forecast.districts import plan_districts
from pipeline.moments.statistics import Moments
from pipeline.settings import Settings
from pipeline.simulation.city import SAMARA_NODES, SAMARA_SEGMENTS, generate_city
from pipeline.stack.servers import set_apart, throwaway_servers
from pipeline.store.database import Database
from pipeline.store.migrations import migrate
from pipeline.store.moment_partitions import index_ended_day
from pipeline.store.moments import read_day_of, read_moments
from pipeline.store.networks import read_network, write_network
from pipeline.store.profile_sums import read_training_data

OBSERVED = 0.2  # of segments, in each bin


def store_history(cursor, stored, days):
    random, usual_s = np.random.default_rng(1), stored.network.prior_mean_s + 1
    for day in days:
        bins, segments = np.nonzero(random.random((len(day), len(usual_s))) < OBSERVED)
        seconds, ones = usual_s[segments] * random.lognormal(0, 0.3, len(bins)), np.ones(len(bins))
        bins = (day.start + bins).astype(np.int32)
        copy_moments(cursor, stored, Moments(bins, segments, ones, ones, seconds, 0 * ones))
    cursor.execute("ANALYZE moment_sums; SELECT count(*) FROM moment_sums")
    return cursor.fetchone()[0]


def measure(settings, segments, day_count):
    """For each measure, the seconds that all districts would take, in each run."""
    nodes = round(segments * SAMARA_NODES / SAMARA_SEGMENTS)
    network = generate_city(seed=1, nodes=nodes, segments=segments)
    districts, today = plan_districts(network), NOW // DAY * DAY
    sample = districts[len(districts) // 2 - 1 :][:2]
    days = [range(at, min(at + DAY, NOW)) for at in range(today - day_count * DAY, NOW, DAY)]
    with Database(set_apart(settings, "refit")) as database:
        migrate(database)
        database.run(lambda cursor: write_network(cursor, network, None))
        stored = database.run(read_network)
        rows = database.run(lambda cursor: store_history(cursor, stored, days))
        index = partial(index_ended_day, end_bin=NOW)
        indexing_s = sum(wall_timed(database.run, index)[0] for _ in days)
        print(f"{segments:,} segments in {len(districts)} districts, {rows:,} moments")
        print(f"  indexing a day that has ended   {indexing_s / day_count:.2f} s")

        def scan(cursor, one):
            return [read_moments(cursor, stored, day.start, day.stop, one.segments) for day in days]

        def read(cursor, one):
            return [read_day_of(cursor, stored, day, one.segments) for day in days]

        def refit(cursor, one):
            data = read_training_data(cursor, stored, one, NOW)
            fit_model(one, data, NOW, stored.timezone, DistrictModel.untrained(one))

        seconds = {}
        with database.transaction() as cursor:
            refit(cursor, sample[0])  # which compiles the kernels
            for name, work in {"baseline read": scan, "read": read, "whole refit": refit}.items():
                runs = [
                    np.mean([wall_timed(work, cursor, one)[0] for one in sample])
                    for _ in range(RUNS)
                ]
                print(f"  {name + ' of a district':31} {span(runs, 2)} s")
                seconds[name] = np.array(runs) * len(districts)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=9000, help="of the smaller city")
    parser.add_argument("--times", type=int, default=10)
    parser.add_argument("--days", type=int, default=4)
    given = parser.parse_args()
    os.sched_setaffinity(0, WORKER_CORE)
    with throwaway_servers(Settings(log_level="ERROR")) as servers:
        small, large = (
            measure(servers.settings, given.segments * times, given.days)
            for times in (1, given.times)
        )
    print(f"For all districts of a city {given.times} times larger:")
    for name in small:
        print(f"  {name:14} takes {span(large[name] / small[name])} times as long")


if __name__ == "__main__":
    main()
