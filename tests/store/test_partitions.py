import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC
from importlib.resources import files

import numpy as np
import pytest

from pipeline.forecast.districts import plan_districts
from pipeline.forecast.profile_sums import ProfileSums
from pipeline.forecast.training_data import TrainingData
from pipeline.moments.statistics import Moments, bin_of
from pipeline.store import moment_partitions
from pipeline.store.binary_copy import copy_in
from pipeline.store.database import one_value
from pipeline.store.migrations import drop_schema, migrate
from pipeline.store.moment_partitions import END_OF_TIME, index_ended_day, partitions_between
from pipeline.store.moments import add_moments, read_day_of, read_moments
from pipeline.store.networks import read_network, write_network
from pipeline.store.profile_sums import archive_moments, read_profile_sums, read_training_data
from tests.history import DAY, IN_2008, driven, same_sums
from tests.maps import draw

ROAD = draw("A--B--C--D--E--F", "ABCDEF")
THREE_DAYS = driven(range(10), range(IN_2008, IN_2008 + 3 * DAY, 2), 60)


def imported(cursor):
    write_network(cursor, ROAD, None)
    return read_network(cursor)


@pytest.fixture
def stored(database):
    return database.run(imported)


def add(database, stored, moments):
    database.run(lambda cursor: add_moments(cursor, stored, moments))


def partitions(database):
    found = database.run(lambda cursor: partitions_between(cursor, 0, END_OF_TIME))
    query = "SELECT count(*) FROM pg_inherits WHERE inhparent = 'moment_sums'::regclass"
    assert database.run(lambda cursor: one_value(cursor, query)) == len(found)
    return found


def assert_knows(database, stored, *parts):
    known = database.run(lambda cursor: read_profile_sums(cursor, stored))
    assert same_sums(known, ProfileSums.of(ROAD, Moments.merge(parts), UTC))


def rows_so_far(cursor, counted):
    query = f"""SELECT sum({counted}) FROM pg_stat_xact_user_tables
                WHERE schemaname = current_schema AND relname LIKE 'moment_sums_%'"""
    return one_value(cursor, query)


@pytest.mark.parametrize("indexed", [0, 2])
def test_a_refit_touches_only_its_own_rows(database, stored, indexed):
    add(database, stored, THREE_DAYS)
    end_bin, [whole] = IN_2008 + 2 * DAY + 60, plan_districts(ROAD)
    district = replace(whole, segments=np.array([7, 2, 3]), size=3)
    if indexed:
        done = [database.run(lambda cursor: index_ended_day(cursor, end_bin)) for _ in range(3)]
        assert done == [True, True, False]
    with database.transaction() as cursor:
        cursor.execute("ANALYZE moment_sums")
        before = rows_so_far(cursor, "seq_tup_read + idx_tup_fetch")
        data = read_training_data(cursor, stored, district, end_bin)
        touched = rows_so_far(cursor, "seq_tup_read + idx_tup_fetch") - before
    expected = TrainingData.from_moments(district, UTC, THREE_DAYS, end_bin)
    np.testing.assert_array_equal(data.history.log_mean, expected.history.log_mean)
    # A few more tell which days have any moments.
    assert 0 <= touched - expected.history.observations < 20


def test_retention_drops_whole_days_and_deletes_no_row(database, stored):
    add(database, stored, THREE_DAYS)
    with database.transaction() as cursor:
        assert archive_moments(cursor, IN_2008 + 2 * DAY + 100)
        assert not archive_moments(cursor, IN_2008 + 2 * DAY + 100)
        assert rows_so_far(cursor, "n_tup_del") == 0
    assert [one.name for one in partitions(database)] == ["moment_sums_20080521"]
    late = driven([3], [IN_2008 + 1], 500)
    add(database, stored, late)
    assert_knows(database, stored, THREE_DAYS, late)


def test_a_long_query_holds_up_neither_a_new_day_nor_retention(database, stored, monkeypatch):
    monkeypatch.setattr(moment_partitions, "_LONGEST_WAIT", "50ms")
    add(database, stored, THREE_DAYS)
    later = driven([0], [IN_2008 + 9 * DAY], 80)
    with database.transaction() as backup:
        backup.execute("SELECT count(*) FROM moments")
        add(database, stored, later)
        assert not database.run(lambda cursor: archive_moments(cursor, IN_2008 + DAY))
    assert_knows(database, stored, THREE_DAYS, later)
    assert database.run(lambda cursor: archive_moments(cursor, IN_2008 + DAY))
    assert_knows(database, stored, THREE_DAYS, later)


def test_days_that_are_fed_indexed_and_dropped_at_once_lose_nothing(database, stored, monkeypatch):
    monkeypatch.setattr(moment_partitions, "_LONGEST_WAIT", "50ms")
    parts = [driven([at % 10], IN_2008 + at // 10 + np.arange(3) * DAY, 60) for at in range(30)]

    def work(part):
        add(database, stored, part)
        database.run(lambda cursor: index_ended_day(cursor, END_OF_TIME))
        database.run(lambda cursor: archive_moments(cursor, IN_2008 + 2 * DAY))

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(work, parts))
    assert_knows(database, stored, *parts)


def test_scattered_history_shares_tables_and_today_has_its_own(database, stored, monkeypatch):
    monkeypatch.setattr(moment_partitions, "MOST_PARTITIONS", 4)
    history, now = driven([0, 1], IN_2008 + 9 * DAY * np.arange(90), 60), bin_of(time.time())
    live = driven([0], [now], 90)
    for part in (history[80:86], history[:80], history[86:], live):
        add(database, stored, part)
    found = partitions(database)
    assert len(found) < 12
    assert found[-1][:2] == (now // DAY * DAY, (now // DAY + 1) * DAY)
    with database.transaction() as cursor:
        while index_ended_day(cursor, now):
            pass
        day = read_day_of(cursor, stored, range(IN_2008, IN_2008 + DAY), np.array([1]))
        assert (day.bin.tolist(), day.segment.tolist()) == ([IN_2008], [1])
        assert archive_moments(cursor, IN_2008 + 10 * DAY)
        assert len(read_moments(cursor, stored, 0, END_OF_TIME)) == len(history) - 4 + 1
    assert_knows(database, stored, history, live)
    database.run(lambda cursor: archive_moments(cursor, now))
    assert partitions(database) == found[-1:]
    assert_knows(database, stored, history, live)


@pytest.mark.parametrize(("applied", "days"), [(5, 3), (9, 403)])
def test_an_older_database_is_cut_into_days_whole(database, applied, days):
    drop_schema(database)
    moments = driven([0, 1], IN_2008 + 143 + 2 * DAY * np.arange(days), 60)
    with database.transaction() as cursor:
        cursor.execute(f"CREATE SCHEMA {database.schema}; CREATE TABLE migrations (name text)")
        for file in sorted((files("schemas") / "migrations").iterdir(), key=str)[:applied]:
            cursor.execute(file.read_text(encoding="utf-8"))
            cursor.execute("INSERT INTO migrations VALUES (%s)", [file.name])
        stored, sums = imported(cursor), [moments.count, moments.samples, moments.mean_s]
        keys = stored.keys[moments.segment]
        copy_in(cursor, "moment_sums", [moments.bin, keys, *sums, moments.m2])
        cursor.execute("CREATE VIEW a_users_own AS SELECT * FROM moments ORDER BY time, segment_id")
        cursor.execute("SELECT * FROM a_users_own")
        before = cursor.fetchall()
    migrate(database)
    with database.transaction() as cursor:
        cursor.execute("SELECT * FROM a_users_own")
        assert cursor.fetchall() == before
    assert len(before) == 2 * days
    own_days = [one for one in partitions(database) if not one.is_shared]
    assert len(own_days) == min(days, 400)
    add(database, stored, moments[:1])
    assert database.run(lambda cursor: read_moments(cursor, stored, 0, END_OF_TIME)).count[0] == 4
