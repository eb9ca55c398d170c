from datetime import UTC

import pytest

from pipeline.moments.sensors import Sensors
from schemas.messages import SensorReading
from tests.maps import draw, places

START = 1_700_000_000.0
# 10 m a character. Lower-case letters are sensors.
MAP = """
              C


               n
     w
    A---------B---------D
                   e






                   f
"""
AT = {letter: {"lat": lat, "lon": lon} for letter, (lat, lon) in places(MAP, cell_m=10).items()}
NETWORK = draw(MAP, {"ABC": {}, "B>D": {}, "D>D": {}}, cell_m=10)


def read(records, states=None):
    """Link times as (segment, seconds), reasons for refusal, and readings ignored."""
    sensors, states = Sensors(NETWORK), {} if states is None else states
    readings, refused = sensors.check(records, UTC, now=START)
    converted = sensors.convert(states, readings)
    states |= converted.states
    links = converted.link_times
    ids = [NETWORK.segment_ids[segment] for segment in links.segment]
    return list(zip(ids, links.travel_time_s.round(1), strict=True)), refused, converted.ignored


def series(speeds, every_s=600, **fields):
    return [
        SensorReading(START + every_s * step, speed, "AB", **fields)
        for step, speed in enumerate(speeds)
    ]


def test_a_speed_on_a_segment_becomes_its_travel_time():
    sensors = Sensors(NETWORK)
    readings, _ = sensors.check(series([18], count=7), UTC, now=START)
    links = sensors.convert({}, readings).link_times
    assert links.travel_time_s == pytest.approx([20], abs=0.01)
    assert (links.time.tolist(), links.count.tolist()) == ([START], [7])


@pytest.mark.parametrize(
    ("place", "bearing", "segments"),
    [
        ("w", 90, ["AB"]),
        ("w", 250, ["BA"]),
        ("n", 355, ["BC"]),
        ("n", 180, ["CB"]),
        ("n", 90, ["BD"]),
        ("w", None, ["AB", "BA"]),
        ("e", None, ["BD"]),
    ],
)
def test_a_position_and_bearing_pick_the_segment(place, bearing, segments):
    links, refused, _ = read([SensorReading(START, 36, bearing=bearing, **AT[place])])
    assert ([segment for segment, _ in links], refused) == (segments, {})


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"segment_id": "XY"}, "unknown segment 'XY'"),
        ({"lat": 56.0}, "needs segment_id, or lat and lon"),
        (AT["f"], "is 80 m from the nearest road"),
        (AT["w"] | {"bearing": 0}, "runs at a bearing of 0"),
        ({"segment_id": "AB", "speed_kph": -1}, "speed_kph is -1"),
        ({"segment_id": "AB", "speed_kph": 255}, "speed_kph is 255"),
        ({"segment_id": "AB", "speed_kph": float("nan")}, "speed_kph is nan"),
        ({"segment_id": "AB", "time": START + 1e6}, "in the future"),
    ],
)
def test_an_impossible_reading_is_refused_alone(fields, reason):
    bad = SensorReading(**{"time": START, "speed_kph": 30} | fields)
    links, refused, _ = read([bad, *series([36])])
    assert links == [("AB", 10)]
    assert list(refused) == [0]
    assert reason in refused[0]


def test_readings_that_say_nothing_are_ignored_without_complaint():
    empty = [*series([0]), *series([255, -1], count=0), SensorReading(START, 30, "DD")]
    assert read(empty) == ([], {}, {"zero speed": 1, "no vehicles": 2, "segment of no length": 1})


def test_a_speed_near_zero_does_not_close_the_road():
    assert read(series([0.01]))[0] == [("AB", 120)]


def test_a_repeat_counts_once():
    assert read(series([36]) * 2) == ([("AB", 10)], {}, {"repeat": 1})


def test_a_stuck_sensor_is_ignored_until_it_moves():
    links, _, ignored = read(series([9] * 20 + [36]))
    assert links == [("AB", 40)] * 6 + [("AB", 10)]
    assert ignored == {"stuck": 14}


def test_a_stuck_sensor_is_found_across_calls_and_newest_first():
    states = {}
    links = [link for one in series([9] * 20)[::-1] for link in read([one], states)[0]]
    assert len(links) == 6


def test_steady_traffic_is_not_stuck():
    assert len(read(series([50] * 30, every_s=30))[0]) == 30
    assert len(read(series([50, 50, 51] * 10))[0]) == 30


def test_a_stuck_lane_does_not_silence_its_neighbour():
    lanes = series([9] * 20, sensor_id="left"), series(range(40, 60), sensor_id="right")
    links, _, ignored = read([one for pair in zip(*lanes, strict=True) for one in pair])
    assert (len(links), ignored) == (26, {"stuck": 14})
