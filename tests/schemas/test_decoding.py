import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.decoding import Refusal, decode, split
from schemas.messages import LinkTime, TripEvent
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
