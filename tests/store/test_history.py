import numpy as np
import pytest

from pipeline.moments.link_times import LinkTimes
from pipeline.moments.statistics import Moments, bin_of
from pipeline.store.clock import changing_clock
from pipeline.store.dependence import record_trip
from pipeline.store.moments import add_moments, bin_range, read_moments
from pipeline.store.networks import read_network, write_network
from pipeline.store.past_trips import add_past_trips, mark_learned, read_past_trips
from pipeline.store.read_marks import prune_marks
from pipeline.store.retention import prune
from schemas.messages import PastTrip
from tests.maps import draw

T = 1_700_000_400
DAY = 86_400


@pytest.fixture
def cursor(database):
    with database.transaction() as opened:
        yield opened


def imported(cursor, roads):
    result = write_network(cursor, draw("A--B--C", roads), None)
    return result, read_network(cursor)


def test_merging_in_sql_equals_aggregating_at_once(cursor):
    _, stored = imported(cursor, "ABC")
    random = np.random.default_rng(1)
    link_times = LinkTimes.of(
        random.integers(4, size=300),
        T + random.uniform(0, 3000, 300),
        random.uniform(5, 90, 300),
        count=random.integers(1, 5, 300),
        std_s=random.choice([np.nan, 4.0], 300),
    )
    for part in np.array_split(np.arange(300), 7):
        add_moments(cursor, stored, Moments.aggregate(link_times[part]))
    read, expected = read_moments(cursor, stored, 0, bin_of(T) + 9), Moments.aggregate(link_times)
    for column in ("bin", "segment", "count", "samples", "mean_s", "m2"):
        assert getattr(read, column) == pytest.approx(getattr(expected, column))


def test_a_newer_map_keeps_the_history_of_unchanged_segments_only(cursor):
    _, old = imported(cursor, "A>B>C")
    add_moments(cursor, old, Moments.aggregate(LinkTimes.of([0, 1], [T, T], [20, 30])))
    assert not imported(cursor, "A>B>C")[0].changed
    result, new = imported(cursor, {"C>B": {}, "B>C": {"length_m": 900}, "A>B": {}})
    assert (result.kept, result.added, result.retired) == (1, 2, 1)
    moments = read_moments(cursor, new, 0, bin_of(T) + 1)
    assert (moments.segment.tolist(), moments.mean_s.tolist()) == ([2], [20])


def test_retention_counts_traffic_from_the_watermark_and_trips_from_the_wall_clock(
    cursor, settings
):
    _, stored = imported(cursor, "ABC")
    times = [T - 91 * DAY, T - 89 * DAY]
    add_moments(cursor, stored, Moments.aggregate(LinkTimes.of([0, 0], times, [20, 30])))
    with changing_clock(cursor) as clock:
        clock.watermark = T
    cursor.execute(
        """INSERT INTO trips (trip_id, updated_at)
           VALUES ('old', now() - interval '31 days'), ('new', now());
           INSERT INTO decisions VALUES ('old', 0, '{}'), ('new', 0, '{}');
           INSERT INTO devices VALUES ('vehicle', 'old', '', now() - interval '2 days')"""
    )
    prune(cursor, settings)
    assert list(bin_range(cursor)) == [bin_of(times[1])]
    cursor.execute("SELECT trip_id FROM decisions UNION ALL SELECT device_id FROM devices")
    assert cursor.fetchall() == [("new",)]


def test_closures_and_finished_trips_expire_though_no_traffic_ever_came(cursor, settings):
    imported(cursor, "ABC")
    cursor.execute(
        """INSERT INTO closures (segment_id, start_time, end_time) VALUES
               ('old', 'epoch', now() - interval '91 days'), ('new', 'epoch', now()),
               ('open', 'epoch', NULL)"""
    )
    for arrived in range(1, 103):
        record_trip(cursor, depart=0, arrived=arrived, mean_s=[1], std_s=[1])
    prune(cursor, settings.changed(keep_past_trips=100))
    cursor.execute("SELECT segment_id FROM closures ORDER BY 1")
    assert cursor.fetchall() == [("new",), ("open",)]
    cursor.execute("SELECT min(arrived), count(*) FROM finished_trips")
    assert cursor.fetchall() == [(3, 100)]


def test_past_trips_stay_within_their_limit_even_if_they_end_together(cursor):
    _, stored = imported(cursor, "ABC")
    departs = [T - 1, T, T, T, T + 1]
    trips = [PastTrip(depart, 60, number, "A", "C") for number, depart in enumerate(departs)]
    add_past_trips(cursor, trips, stored.timezone)
    mark_learned(cursor, [], keep=3)
    assert [trip.depart for trip in read_past_trips(cursor)[0]] == [T, T, T + 1]


def test_offsets_go_a_year_after_their_topic_was_last_read_and_replaced(cursor):
    cursor.execute(
        """INSERT INTO offsets (topic, topic_id, partition, updated_at) VALUES
               ('t', 'current', 0, 'epoch'), ('t', 'old', 0, 'epoch'),
               ('t', 'recent', 0, 'epoch'), ('t', 'recent', 1, now() - interval '300 days')"""
    )
    prune_marks(cursor, {"t": "current"}, [])
    cursor.execute("SELECT topic_id FROM offsets ORDER BY 1")
    assert cursor.fetchall() == [("current",), ("recent",), ("recent",)]
