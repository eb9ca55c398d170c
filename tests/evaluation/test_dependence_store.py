"""The running system learns what the offline evaluation learns, however records arrive."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pipeline.forecast.dependence_learning import FinishedTrip, learn
from pipeline.forecast.dependence_sample import MAX_PERIODS, MAX_RUN_ROWS, Runs
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.statistics import Moments
from pipeline.simulation.simulator import SimulatedTraffic
from pipeline.store.database import one_value
from pipeline.store.dependence import learn_dependence, prune, record_link_times, record_trip
from pipeline.store.moments import add_moments
from pipeline.store.networks import read_network, write_network
from tests.simulation.cities import DAY_S, MONDAY, TOWN

UNTIL = MONDAY + DAY_S


@pytest.fixture
def stored(database):
    database.run(lambda cursor: write_network(cursor, TOWN, None))
    return database.run(read_network)


def sampled_rows(database):
    return database.run(lambda cursor: one_value(cursor, "SELECT count(*) FROM sampled_link_times"))


def test_shuffled_batches_from_two_workers_teach_the_same_as_one_file(database, stored):
    rows = SimulatedTraffic(TOWN, seed=1).link_times(MONDAY, UNTIL)
    moments = Moments.aggregate(rows)
    offline = learn(Runs.of(rows).sample(UNTIL), moments, [])
    assert offline.learned

    def ingest(batch):
        database.run(lambda cursor: record_link_times(cursor, stored, rows[batch]))

    database.run(lambda cursor: add_moments(cursor, stored, moments))
    with ThreadPoolExecutor(2) as workers:
        list(
            workers.map(ingest, np.array_split(np.random.default_rng(1).permutation(len(rows)), 40))
        )
    assert database.run(lambda cursor: learn_dependence(cursor, UNTIL)) == offline

    database.run(lambda cursor: prune(cursor, most_trips=1000))
    assert sampled_rows(database) == len(Runs.of(rows).lowest_ranks()) < len(rows) / 5
    assert database.run(lambda cursor: learn_dependence(cursor, UNTIL)) == offline
    assert database.run(lambda cursor: learn_dependence(cursor, UNTIL + 999 * DAY_S)) == offline


def test_only_newer_periods_displace_a_sample(database, stored):
    times = MONDAY + 50 * DAY_S * np.arange(MAX_PERIODS + 5)
    ids = np.full(len(times), "van", object)
    rows = LinkTimes.of(np.zeros(len(times)), times, np.ones(len(times)), vehicle_id=ids)
    database.run(lambda cursor: record_link_times(cursor, stored, rows))
    database.run(lambda cursor: prune(cursor, most_trips=1000))
    assert sampled_rows(database) == MAX_PERIODS


def test_a_whole_fleet_under_one_id_does_not_fill_the_table(database, stored):
    ids = np.full(1000, "fleet", object)
    rows = LinkTimes.of(np.zeros(1000), MONDAY + np.arange(1000), np.ones(1000), vehicle_id=ids)
    for _ in range(3):
        database.run(lambda cursor: record_link_times(cursor, stored, rows))
    assert sampled_rows(database) == MAX_RUN_ROWS + 1
    assert not database.run(lambda cursor: learn_dependence(cursor, UNTIL)).learned


def test_only_trips_that_have_arrived_are_learned_from(database):
    seconds, std_s = np.random.default_rng(1).normal(600, 60, 100).round(), np.full(10, 10.0)
    with database.transaction() as cursor:
        for number, one in enumerate(seconds.tolist()):
            arrived = MONDAY + number
            record_trip(
                cursor, depart=arrived - one, arrived=arrived, mean_s=[60] * 10, std_s=std_s
            )
        assert not learn_dependence(cursor, MONDAY).learned
        learned = learn_dependence(cursor, MONDAY + 80)
    nothing = LinkTimes.concatenate([])
    trips = [FinishedTrip(one, 600, std_s) for one in seconds[:80]]
    assert learned == learn(Runs.of(nothing), Moments.aggregate(nothing), trips)
    assert learned.trips == 80
