import json
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.decoding import Refusal, decode, is_array, plain_decoder, split
from schemas.messages import GpsFix, LinkTime, TripEvent
from schemas.topics import MAX_MESSAGE_BYTES, MAX_NESTING

GOOD = {"segment_id": "AB", "time": 1_700_000_000, "travel_time_s": 30}
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


@given(ANY_JSON)
def test_any_bad_record_leaves_its_neighbours_alone(bad):
    value = json.dumps([GOOD, bad, GOOD]).encode()
    assert [type(one) for one in decode(value, LinkTime)] == [LinkTime, Refusal, LinkTime]
    assert json.loads(split(value)[2]) == GOOD


@given(st.binary(max_size=40) | st.text('[]{}",:\\a1', max_size=60).map(str.encode))
def test_arbitrary_bytes_are_refused_with_a_reason(value):
    try:
        reasons = [one.reason for one in decode(value, TripEvent)]
    except ValueError as error:
        reasons = [str(error)]
    assert all(reasons)


def test_a_refusal_names_the_field():
    [refusal] = decode(json.dumps(GOOD | {"count": -1}).encode(), LinkTime)
    assert "count" in refusal.reason


def test_unknown_fields_and_a_byte_order_mark_are_ignored():
    value = b"\xef\xbb\xbf" + json.dumps(GOOD | {"lane": {"id": [2]}}).encode()
    assert decode(value, LinkTime) == [LinkTime("AB", 1_700_000_000, 30)]


def test_limits_of_size_and_nesting():
    with pytest.raises(ValueError, match="limit"):
        decode(b" " * MAX_MESSAGE_BYTES + b"{}", LinkTime)
    with pytest.raises(ValueError, match="levels deep"):
        decode(b"[" * (MAX_NESTING + 1) + b"]" * (MAX_NESTING + 1), LinkTime)
    brackets_in_text = json.dumps(GOOD | {"note": "[" * 100}).encode()
    assert isinstance(decode(brackets_in_text, LinkTime)[0], LinkTime)


# The ids hold the bytes of a brace and a bracket.
FRAMES = {
    "Confluent": lambda value: b"\0\0\0{[" + value,
    "Confluent with a GUID": lambda value: b"\1" + b"[{" * 8 + value,
    "Apicurio 2": lambda value: b"\0" * 8 + b"{" + value,
    "Glue": lambda value: b"\3\0" + bytes(range(16)) + value,
    "Glue with zlib": lambda value: b"\3\5" + bytes(range(16)) + zlib.compress(value),
}


@pytest.mark.parametrize("registry", FRAMES)
def test_json_in_a_schema_registrys_frame_is_read(registry):
    one, many = (FRAMES[registry](json.dumps(value).encode()) for value in (GOOD, [GOOD, {}]))
    assert decode(one, LinkTime) == [LinkTime("AB", 1_700_000_000, 30)]
    assert [type(record) for record in decode(many, LinkTime)] == [LinkTime, Refusal]
    assert (is_array(one), is_array(many), split(many)[1]) == (False, True, b"{}")


def test_what_only_resembles_framed_json():
    assert decode(json.dumps([GOOD], indent=0).encode("utf-16-be"), LinkTime)[0].segment_id == "AB"
    with pytest.raises(ValueError, match="not Avro"):
        decode(b"\0\0\0\0\7\4AB\x80\xc4", LinkTime)
    with pytest.raises(ValueError, match="not JSON"):
        decode(FRAMES["Glue with zlib"](b" " * 10 * MAX_MESSAGE_BYTES + b"{}"), LinkTime)


def test_a_position_that_traccar_forwards_is_a_fix():
    position = {"deviceId": 7, "latitude": 50.5, "longitude": 10, "valid": True}
    position |= {"fixTime": "2023-11-14T22:13:20.000+00:00", "serverTime": "2024-01-01T00:00:00Z"}
    device = {"id": 7, "uniqueId": "0356", "name": "Van"}
    forwarded = [
        {"position": position | change, "device": device}
        for change in ({}, {"valid": False}, {"latitude": 95})
    ]
    fix, invalid, off_globe = decode(json.dumps(forwarded).encode(), GpsFix)
    assert (fix.vehicle_id, fix.time.timestamp(), fix.lat, fix.lon) == ("0356", 1.7e9, 50.5, 10)
    assert "not valid" in invalid.reason
    assert "position.latitude" in off_globe.reason


def test_the_quick_decoder_takes_only_what_the_full_one_would():
    record = b'{"segment_id": "a", "time": 1, "travel_time_s": 2%s}'
    decode_plain = plain_decoder(LinkTime)
    for value in (record % b"", record % b', "more": [{"x": 1}]'):
        assert [decode_plain(value)] == decode(value, LinkTime)
    deep = b', "more": ' + b"[" * MAX_NESTING + b"]" * MAX_NESTING
    large = b', "more": "' + b"x" * MAX_MESSAGE_BYTES + b'"'
    others = [None, b"", b"{", b"{}", record % deep, record % large, b"[%s]" % (record % b"")]
    assert [decode_plain(value) for value in others] == [None] * len(others)
