"""A red light or a queue is travel time. Parking is not."""

import numpy as np
import pytest

from tests.matching.driving import BLOCK_S, drive, match, noisy, route, seconds, segments_of

STREET = "BCDEFGHI"


@pytest.mark.parametrize("every_s", [1, 10, 30])
@pytest.mark.parametrize("wait_s", [45, 150])
def test_a_red_light_is_travel_time(every_s, wait_s):
    times = seconds(match(drive(STREET, every_s=every_s, stops=[(2.8, wait_s)])))
    assert list(times) == segments_of(STREET)
    assert times["DE"] == pytest.approx(BLOCK_S + wait_s, abs=1 + every_s / 2)
    assert sum(times.values()) == pytest.approx(7 * BLOCK_S + wait_s, abs=1)


@pytest.mark.parametrize("blocks", [2.5, 2.97], ids=["mid-block", "junction"])
@pytest.mark.parametrize("seed", range(8))
def test_jitter_while_standing_adds_no_segment(blocks, seed):
    matched = match(noisy(drive(STREET, stops=[(blocks, 120)]), 7, seed))
    assert route(matched) == segments_of(STREET)
    assert matched.link_times.travel_time_s.sum() == pytest.approx(7 * BLOCK_S + 120, abs=5)


@pytest.mark.parametrize("every_s", [1, 10, 30, 60, 120])
@pytest.mark.parametrize("blocks", [3.0, 3.3, 3.7])
@pytest.mark.parametrize("wait_s", [400, 3600])
def test_a_parked_vehicle_is_not_a_jam(every_s, blocks, wait_s):
    matched = match(noisy(drive(STREET, every_s=every_s, stops=[(blocks, wait_s)]), 5))
    assert set(route(matched)) <= set(segments_of(STREET))
    assert every_s > 60 or {"BC", "CD", "HI"} <= set(route(matched))
    assert (matched.link_times.travel_time_s < 2.5 * BLOCK_S).all()
    assert matched.counts.parked >= 0.95 * wait_s / every_s - 3


@pytest.mark.parametrize("wait_s", [300, 3600])
def test_parking_with_the_receiver_off_is_not_a_jam(wait_s):
    fixes = drive(STREET, stops=[(3.3, wait_s)])
    times = seconds(match(np.delete(fixes, slice(100, 99 + wait_s), axis=0)))
    assert times == pytest.approx(dict.fromkeys(segments_of(STREET), BLOCK_S), abs=2)


@pytest.mark.parametrize("every_s", [1, 30])
def test_a_vehicle_that_never_moves_gives_no_link_time(every_s):
    standing = drive("BC", every_s=every_s, stops=[(0, 3600)])[: 3600 // every_s]
    assert route(match(noisy(standing, 10))) == []


@pytest.mark.parametrize("every_s", [1, 10, 60])
def test_a_crawling_queue_is_a_jam(every_s):
    times = seconds(match(noisy(drive(STREET, every_s=every_s, block_s=400), 3)))
    assert times == pytest.approx(dict.fromkeys(segments_of(STREET), 400), rel=0.08)


def test_stop_and_go_traffic_is_a_jam():
    stops = [(2.1 + step / 5, 100) for step in range(5)]
    times = seconds(match(noisy(drive(STREET, every_s=5, stops=stops), 2)))
    assert times["DE"] == pytest.approx(BLOCK_S + 500, abs=5)
