"""All that is known of a vehicle goes through bytes, so any worker can carry on."""

import numpy as np
import pytest

from pipeline.matching.matcher import FixCounts, Matcher
from pipeline.moments.link_times import LinkTimes
from tests.maps import draw
from tests.matching.driving import MAIN_STREET, MATCHER, NETWORK, TOWN, drive, noisy, route, rows


def untidy_fleet():
    """Three vehicles side by side, with stops, wild fixes, repeats and reordering."""
    random = np.random.default_rng(0)
    drives = {
        "van": drive("aABbcCDdeEFG", stops=[(2.9, 60), (6.4, 400)]),
        "bus": drive(MAIN_STREET, every_s=10, stops=[(5, 900)]),
        "cab": drive("edcbaABCDEFGH", every_s=45),
    }
    ids = np.repeat(list(drives), [len(fixes) for fixes in drives.values()]).astype(object)
    fixes = noisy(
        np.vstack(list(drives.values())), random.choice([5, 200], len(ids), p=[0.97, 0.03])
    )
    sent = np.append(np.arange(len(ids)), random.choice(len(ids), 40))
    sent = sent[np.argsort(fixes[sent, 0] + random.exponential(3, len(sent)))]
    return ids[sent], fixes[sent]


def in_calls(ids, fixes, cuts):
    workers, states, results = [MATCHER, Matcher(NETWORK)], {}, []
    for call, part in enumerate(np.split(np.arange(len(ids)), cuts)):
        results.append(workers[call % 2].advance(states, ids[part], *fixes[part].T, follow=ids))
        states |= results[-1].states
    results.append(MATCHER.flush(states))
    return (
        sorted(rows(LinkTimes.concatenate([result.link_times for result in results]))),
        [position for result in results for position in result.positions],
        sum((result.counts for result in results), FixCounts()),
        states,
    )


@pytest.mark.parametrize("size", [1, 2, 17, 400])
def test_cutting_fixes_into_calls_changes_nothing(size):
    ids, fixes = untidy_fleet()
    whole = in_calls(ids, fixes, [])
    assert len(whole[0]) > 30
    assert in_calls(ids, fixes, np.arange(0, len(ids), size)) == whole


def test_vehicles_do_not_affect_each_other_and_following_changes_no_time():
    ids, fixes = untidy_fleet()
    alone = [
        MATCHER.advance({}, ids[ids == one], *fixes[ids == one].T, flush=[one]) for one in set(ids)
    ]
    assert (
        sorted(row for one in alone for row in rows(one.link_times)) == in_calls(ids, fixes, [])[0]
    )


def test_link_times_come_while_the_vehicle_is_still_driving():
    fixes = drive(MAIN_STREET)[:200]
    assert route(MATCHER.advance({}, ["van"] * 200, *fixes.T))[:5] == ["AB", "BC", "CD", "DE", "EF"]


def test_state_stays_small_however_long_the_day():
    fixes = noisy(drive("AabB" * 200 + "A", stops=[(400.5, 7200)]), 6)
    states, largest = {}, 0
    for part in np.array_split(fixes, 200):
        states = MATCHER.advance(states, ["van"] * len(part), *part.T).states
        largest = max(largest, len(states["van"]))
    assert largest < 10_000


def test_state_from_another_network_is_ignored():
    fixes = drive("ABCDE")
    states = MATCHER.advance({}, ["van"] * 50, *fixes[:50].T).states
    other = draw(TOWN, "EDC")
    matched = Matcher(other).advance(states, ["van"] * 61, *fixes[60:].T, flush=["van"])
    assert route(matched, other) == ["CD", "DE"]
    assert matched.states == {}
