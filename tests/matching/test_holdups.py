"""Vehicles that are still on a segment."""

import numpy as np
import pytest

from pipeline.matching.holdups import holdups
from tests.matching.driving import MATCHER, NETWORK, START, drive, noisy


def seen_after(fixes, seconds):
    fixes = fixes[fixes[:, 0] <= START + seconds]
    states = MATCHER.advance({}, ["van"] * len(fixes), *fixes.T).states
    seen = holdups(NETWORK, states)
    return [
        (NETWORK.segment_ids[one], s) for one, s in zip(seen.segment, seen.seconds, strict=True)
    ]


@pytest.mark.parametrize("every_s", [1, 10, 30])
@pytest.mark.parametrize("standing_s", [165, 405])
def test_a_standing_vehicle_is_seen_also_once_it_counts_as_parked(every_s, standing_s):
    fixes = noisy(drive("ABCDE", every_s=every_s, stops=[(2.5, 600)]), 3)
    [(segment_id, seconds)] = seen_after(fixes, 75 + standing_s)
    assert segment_id == "CD"
    assert seconds == pytest.approx(standing_s, abs=35)


def test_a_crawling_vehicle_is_seen_from_when_it_entered():
    fixes = drive("ABCDE", every_s=10, stops=[(at, 25) for at in np.arange(2.05, 3, 0.1)])
    [(segment_id, seconds)] = seen_after(fixes, 260)
    assert (segment_id, seconds) == ("CD", pytest.approx(200, abs=15))


@pytest.mark.parametrize(
    ("stop", "after_s"),
    [((2.5, 80), 150), ((2.5, 600), 720), ((2.5, 3000), 1500), ((0, 600), 170), ((0, 600), 400)],
    ids=["at a light", "gone on", "parked for long", "never moved", "never moved, and parked"],
)
def test_no_other_vehicle_is_held_up(stop, after_s):
    assert seen_after(drive("ABCDEFG", every_s=10, stops=[stop]), after_s) == []
