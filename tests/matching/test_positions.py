"""Where a followed vehicle is, as the router is told."""

import numpy as np
import pytest

from tests.matching.driving import (
    BLOCK_S,
    MAIN_STREET,
    MATCHER,
    NETWORK,
    START,
    drive,
    match,
    moved,
    noisy,
    segments_of,
)

WINDING = "aABbcCDdeEFG"


def names(segments):
    return [NETWORK.segment_ids[segment] for segment in segments]


def follow(fixes):
    return match(fixes, follow=["van"]).positions


def test_only_followed_vehicles_get_positions():
    fixes = np.repeat(drive("ABC", every_s=5), 2, axis=0)
    matched = MATCHER.advance({}, ["van", "bus"] * (len(fixes) // 2), *fixes.T, follow=["bus"])
    assert {position.vehicle_id for position in matched.positions} == {"bus"}


def test_a_position_waits_for_no_later_fix():
    fixes = drive("ABCD", every_s=5)[:10]
    last = MATCHER.advance({}, ["van"] * 10, *fixes.T, follow=["van"]).positions[-1]
    assert (last.time, names([last.segment])) == (fixes[-1, 0], ["BC"])
    assert last.fraction == pytest.approx(0.5, abs=0.01)


def test_no_position_is_given_until_the_direction_is_clear():
    positions = follow(drive("FED", every_s=5)[2:])
    assert positions[0].time == START + 15
    assert names([positions[0].segment]) == ["FE"]


@pytest.mark.parametrize("every_s", [1, 5, 20])
@pytest.mark.parametrize("seed", range(4))
def test_mid_block_positions_are_right_through_noise(every_s, seed):
    checked = set()
    for position in follow(noisy(drive(WINDING, every_s=every_s), 5, seed)):
        block, fraction = divmod((position.time - START) / BLOCK_S, 1)
        if 0.2 < fraction < 0.8:
            assert names([position.segment]) == [segments_of(WINDING)[int(block)]]
            assert position.fraction == pytest.approx(fraction, abs=0.08)
            checked.add(block)
    assert len(checked) == len(WINDING) - 1


@pytest.mark.parametrize("every_s", [1, 10, 100])
def test_each_finished_segment_is_told_once(every_s):
    positions = follow(drive(MAIN_STREET)[10::every_s])
    passed = [segment for position in positions for segment in position.passed]
    blocks = int((positions[-1].time - START - 0.5) // BLOCK_S) + 1
    assert blocks > 10
    assert names([*passed, positions[-1].segment]) == segments_of(MAIN_STREET)[:blocks]


def test_a_wild_or_late_fix_moves_nobody():
    fixes = drive("ABCDE", every_s=2)[5:]
    fixes[20] = moved(fixes[20], north_m=-300)
    fixes[[30, 31]] = fixes[[31, 30]]
    positions = follow(fixes)
    assert set(names(position.segment for position in positions)) == set(segments_of("ABCDE"))
    assert (np.diff([position.time for position in positions]) > 0).all()
