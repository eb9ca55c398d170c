import numpy as np
import pytest

from pipeline.evaluation.live_feed import LiveFeed
from pipeline.evaluation.recorded import RecordedTraffic, UnseenTraffic
from pipeline.moments.link_times import LinkTimes
from tests.simulation.cities import DAY_S, HOUR_S, MONDAY, TOWN

ROWS = [
    (0, 300, 20),
    (1, 100, 7),
    (0, 0, 10),
    (0, 600, 60),
    (0, 5 * HOUR_S, 90),
    (0, 9 * HOUR_S, 99),
]


@pytest.fixture
def traffic():
    segments, times, seconds = np.array(ROWS).T
    return RecordedTraffic(TOWN, LinkTimes.of(segments, MONDAY + times, seconds))


@pytest.mark.parametrize(
    ("time", "seconds", "recorded"),
    [
        pytest.param(300, 20, True, id="at a record"),
        pytest.param(599, 20, True, id="a record holds until the next"),
        pytest.param(5 * HOUR_S - 900, 90, True, id="the next record, after a gap"),
        pytest.param(DAY_S + 300, 20, False, id="that time on other days"),
        pytest.param(15 * HOUR_S, 60, False, id="all of its records"),
    ],
)
def test_a_segment_takes_the_time_recorded(traffic, time, seconds, recorded):
    assert traffic.travel_time(0, MONDAY + time, "any") == seconds
    assert traffic.was_recorded(0, MONDAY + time) == recorded


def test_a_segment_never_recorded_takes_the_networks_time(traffic):
    assert traffic.travel_time(5, MONDAY, "any") == TOWN.prior_mean_s[5]


def test_a_window_holds_its_start_but_not_its_end(traffic):
    assert traffic.link_times(MONDAY, MONDAY + 600).travel_time_s.tolist() == [10, 7, 20]


def test_an_experiments_vehicle_takes_a_record_that_the_router_has_not_seen():
    segments, times, seconds = np.array(ROWS).T
    unseen = UnseenTraffic(TOWN, LinkTimes.of(segments, MONDAY + times, seconds))
    for time in (0, 299, 300, 450):
        seen = LiveFeed(unseen).sightings(MONDAY + time)
        assert unseen.travel_time(0, MONDAY + time) == (20 if time < 300 else 60)
        assert max(seen.seconds[seen.segment == 0]) == (10 if time < 300 else 20)


def test_a_single_vehicle_is_heard_of_only_once_it_has_left_the_segment():
    link_times = LinkTimes.of([0], [MONDAY], [90], vehicle_id=np.array(["van"], object))
    feed = LiveFeed(UnseenTraffic(TOWN, link_times))
    assert [len(feed.sightings(MONDAY + time)) for time in (89, 90)] == [0, 1]
