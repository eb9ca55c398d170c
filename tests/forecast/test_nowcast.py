"""How recent sightings are weighed."""

import numpy as np
import pytest

from pipeline.moments.link_times import LinkTimes
from pipeline.moments.sightings import Sightings, witnesses
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from tests.maps import draw

NOW = 1_700_000_400.0 + 540
NETWORK = draw("A--B--C--D--E", {"ABCDE": {"mean_s": 30, "std_s": 6}})
USUAL = Snapshot.assumed(RoadMap(NETWORK))


def drove(segment_id, seconds, vehicles, ago_s=0.0, **columns):
    count, names = len(vehicles), np.array(list(vehicles), object)
    segments, times = (
        [NETWORK.segment_index[segment_id]] * count,
        np.full(count, NOW - ago_s - seconds),
    )
    link_times = LinkTimes.of(segments, times, np.full(count, seconds), vehicle_id=names, **columns)
    return Sightings.of_link_times(link_times)


def stuck(segment_id, seconds, vehicles):
    ones = np.ones(len(vehicles))
    segments = np.full(len(vehicles), NETWORK.segment_index[segment_id])
    return Sightings(segments, witnesses(vehicles), NOW * ones, seconds * ones, ones, ones < 1)


def with_nowcast(*parts, now=NOW):
    seen = Sightings.none().with_news(Sightings.concatenate(parts), now)
    return USUAL.revised(nowcast=USUAL.nowcast_from(seen, now))


def mean_s(snapshot, segment_id, time=NOW):
    return float(snapshot.conditions(NOW).times.at(NETWORK.segment_index[segment_id], time)[0])


def jammed(*parts):
    return {NETWORK.segment_ids[one] for one in with_nowcast(*parts).nowcast.jams.segment}


def test_six_crawling_vehicles_move_the_forecast_at_once_and_it_fades():
    snapshot = with_nowcast(drove("BC", 30, "stuvwxyz", ago_s=280), drove("BC", 300, "abcdef"))
    now, soon, later = (mean_s(snapshot, "BC", NOW + lead_s) for lead_s in (0, 900, 7200))
    assert 230 < now < 300
    assert 60 < soon < now / 2
    assert later == 30
    assert mean_s(snapshot, "CB") == mean_s(snapshot, "AB") == 30


@pytest.mark.parametrize(
    "seen",
    [
        [drove("BC", 400, "a")],
        [stuck("BC", 900, "a")],
        [drove("BC", 400, "a"), stuck("BC", 300, "b")],
        [drove("BC", 200, "a", ago_s) for ago_s in (0, 50, 100, 150)],
        [drove(one, 200, "a") for one in ("AB", "BC", "CD", "DE")],
    ],
    ids=["a delivery", "parked", "two vans", "one van's repeats", "one van's round"],
)
def test_a_delivery_stop_moves_nothing(seen):
    assert mean_s(with_nowcast(*seen), "BC") == 30


def test_a_standstill_that_several_share_is_a_jam_unless_others_get_through():
    assert mean_s(with_nowcast(stuck("BC", 200, "abcd")), "BC") > 200
    assert jammed(stuck("BC", 200, "abcd"), drove("BC", 32, "wxyz", ago_s=10)) == set()


@pytest.mark.parametrize(
    ("waited_s", "ago_s", "whole_s"),
    [(100, 0, 200), (700, 0, 820), (700, 240, 700)],
    ids=["half over", "too long to double", "since gone on"],
)
def test_a_holdup_is_taken_to_last_a_little_longer(waited_s, ago_s, whole_s):
    jams = with_nowcast(stuck("BC", waited_s, "abcdef"), now=NOW + ago_s).nowcast.jams
    assert jams.seconds == pytest.approx([whole_s])


def test_a_jam_ends_when_later_vehicles_get_through():
    slow = drove("BC", 300, "abcdef", ago_s=120)
    assert jammed(slow) == {"BC"}
    assert jammed(slow, drove("BC", 30, "xyz")) == set()


def test_vehicles_that_meet_a_red_light_now_and_then_are_no_jam():
    seen = [drove("BC", 28 if at % 3 else 90, [f"v{at}"], ago_s=40 * at) for at in range(15)]
    assert jammed(*seen) == set()


def test_a_queue_spreads_upstream_as_far_as_vehicles_are_held_up():
    queue = [stuck("DE", 200, "ab"), stuck("CD", 150, "cd"), stuck("BC", 130, "e")]
    assert jammed(*queue) == {"BC", "CD", "DE"}
    assert jammed(*queue, stuck("DC", 200, "f"), drove("AB", 30, "g")) == {"BC", "CD", "DE"}
    assert jammed(queue[0], queue[2]) == set()


def test_an_average_counts_as_its_vehicles():
    assert jammed(drove("BC", 300, [None], count=[8])) == {"BC"}
    assert jammed(drove("BC", 300, [None], count=[1])) == set()


def test_ordinary_times_move_it_by_their_weight():
    one, many = (mean_s(with_nowcast(drove("BC", 40, some)), "BC") for some in ("a", "abcdefghij"))
    assert 30 < one < 34 < 37 < many < 40


def test_old_sightings_and_repeats_count_for_nothing():
    slow = drove("BC", 300, "abcdef")
    assert not with_nowcast(slow, now=NOW + 1300).nowcast
    assert mean_s(with_nowcast(slow, slow), "BC") == mean_s(with_nowcast(slow), "BC")


def test_a_trip_on_another_day_is_left_alone():
    snapshot, segment = with_nowcast(drove("BC", 300, "abcdef")), NETWORK.segment_index["BC"]
    for time in (NOW - 86_400, NOW + 86_400):
        assert snapshot.conditions(time).times.at(segment, time)[0] == 30
