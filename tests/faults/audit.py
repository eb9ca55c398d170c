"""Holds what came out against what was sent. Each finding lists what is wrong."""

import itertools
import time
from collections import Counter, defaultdict
from datetime import UTC

import numpy as np

from pipeline.matching.matcher import Matcher
from pipeline.moments.sensors import Sensors
from schemas.messages import SensorReading
from tests.faults.load import tells_of_jam


def audit(network, sent, losses, outcome):
    """`losses` are the ranges that the broker destroyed."""
    totals = {
        "fixes received": len(sent.fixes),
        "fixes late": 0,
        "sensor-readings": len(sent.readings),
        "road-events": sent.road_events,
    }
    return {
        "wrong, missing or extra moments": _wrong_moments(network, sent, outcome),
        "wrong counts of records": [
            (name, outcome.counters.get(name, 0), total)
            for name, total in totals.items()
            if outcome.counters.get(name, 0) != total
        ],
        "closures missing or extra": list(sent.closures ^ outcome.closures),
        **_audit_decisions(sent, outcome),
        "dead letters missing or extra": [
            *(outcome.letters ^ set(outcome.stored_letters)),
            *["a row"] * abs(len(outcome.stored_letters) - sent.poison),
        ],
        "losses not told exactly": list(Counter(losses) - Counter(outcome.losses)),
        "losses told that were none": list(Counter(outcome.losses) - Counter(losses)),
        "forecasts behind": [outcome.forecast_behind_s] if outcome.forecast_behind_s > 0 else [],
    }


def _wrong_moments(network, sent, outcome):
    """Against the same matcher and sensor filter, given everything at once and in order."""
    vehicles, *columns = zip(*sent.fixes, strict=True)
    matched = Matcher(network).advance({}, vehicles, *map(np.array, columns)).link_times
    assert len(matched), "GPS gave no link times to audit"
    sensors = Sensors(network)
    readings, _ = sensors.check([SensorReading(**one) for one in sent.readings], UTC, time.time())
    rows = list(sent.link_times)
    for some in (matched, sensors.convert({}, readings).link_times):
        ids = [network.segment_ids[segment] for segment in some.segment]
        rows += zip(ids, some.time, some.travel_time_s, strict=True)
    expected = defaultdict(list)
    for segment_id, at, seconds in rows:
        expected[segment_id, at // 600 * 600].append(seconds)

    def is_right(key):
        seconds, (count, mean_s, std_s) = expected[key], outcome.moments[key]
        spread = np.std(seconds, ddof=1) if len(seconds) > 1 else 0
        right = [len(seconds), np.mean(seconds), spread]
        return np.allclose([count, mean_s, std_s or 0], right, atol=1e-4)

    both = expected.keys() & outcome.moments.keys()
    return [*(expected.keys() ^ outcome.moments.keys()), *itertools.filterfalse(is_right, both)]


def _audit_decisions(sent, outcome):
    versions = defaultdict(dict)
    for decision in outcome.decisions:
        versions[decision.trip_id, decision.seq][repr(decision)] = decision
    trips = defaultdict(list)
    for (trip_id, _), texts in sorted(versions.items()):
        trips[trip_id].append(next(iter(texts.values())))
    decisions = list(itertools.chain(*trips.values()))
    answered = {(one.trip_id, one.time.timestamp()) for one in decisions}
    arrived = {one.trip_id: one.time.timestamp() for one in decisions if one.status == "arrived"}
    # An event after arrival is answered by repeating that decision.
    due = {(trip_id, at) for trip_id, at in sent.trip_events if at <= arrived.get(trip_id, at)}
    jam_notices = {
        trip_id: sum(tells_of_jam(one.notices) for one in trips[trip_id][1:])
        for trip_id in sent.jams
    }
    return {
        "trip events without a decision": list(due - answered),
        "trip events rejected": [one for one in decisions if one.status == "rejected"],
        "(trip_id, seq) with two decisions": [one for one in versions if len(versions[one]) > 1],
        "decisions not both stored and sent": list(versions.keys() ^ outcome.stored_decisions),
        "decisions made twice": [
            (before, one)
            for some in trips.values()
            for before, one in itertools.pairwise(some)
            if _gist(before) == _gist(one)
        ],
        "tours that went wrong": [
            (trip_id, _stages(trips[trip_id]))
            for trip_id, expected in sent.tours.items()
            if _stages(trips[trip_id]) != expected
        ],
        "jams not told": [trip_id for trip_id, count in jam_notices.items() if not count],
        "jams told twice": [
            trips[one] for one, count in jam_notices.items() if count > _jams_met(sent, trips[one])
        ],
    }


def _jams_met(sent, decisions):
    return len({one for decision in decisions for one in decision.route} & set(sent.jams.values()))


def _gist(decision):
    """One that nobody asked for must bring another route, or a notice."""
    return decision.time, decision.status, decision.stop_id, decision.route, decision.notices


def _stages(decisions):
    stages = (("driving" if one.next_segment else one.status, one.stop_id) for one in decisions)
    return [stage for stage, _ in itertools.groupby(stages)]
