"""From a Kafka value to messages. One bad record never costs its neighbours."""

import json
import re
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

import msgspec

from schemas.envelopes import FRAME_OPENINGS, looks_framed, traccar_fix, unframed
from schemas.messages import GpsFix
from schemas.topics import MAX_MESSAGE_BYTES, MAX_NESTING

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_OPEN_BRACE = ord("{")
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_FAILURES = (ValueError, RecursionError, msgspec.MsgspecError)


class Refusal(msgspec.Struct):
    """Stands in the place of a record that did not decode."""

    reason: str


def decode(value: bytes | None, message_type: Any) -> list[Any]:
    """A message or a `Refusal` for each record in the value, in order.

    Raises ValueError, with the reason, if the value as a whole cannot be read.
    """
    if not value:
        raise ValueError("the message is empty")
    if len(value) > MAX_MESSAGE_BYTES:
        raise ValueError(
            f"the message has {len(value):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
        )
    if value[0] in FRAME_OPENINGS:
        value = unframed(value)
    if _nests_too_deeply(value):
        raise ValueError(f"the message nests more than {MAX_NESTING} levels deep")
    try:
        decoded = _value_decoder(message_type).decode(value)
    except _FAILURES:
        return [_decode_one(record, message_type) for record in split(value)]
    return decoded if isinstance(decoded, list) else [decoded]


def plain_decoder(message_type: Any) -> Callable[[bytes | None], Any]:
    """A quick `decode` for a value that is one sound record. It gives None for any other."""
    decode_record = _decoder(message_type).decode

    def decode_plain(value: bytes | None) -> Any:
        if not value or value[0] != _OPEN_BRACE or len(value) > MAX_MESSAGE_BYTES:
            return None
        if value.count(b"{") + value.count(b"[") > MAX_NESTING:
            return None
        try:
            return decode_record(value)
        except _FAILURES:
            return None

    return decode_plain


def split(value: bytes) -> list[bytes]:
    """The text of each record in a value."""
    value = unframed(value)
    try:
        if is_array(value):
            return [bytes(record) for record in _decoder(list[msgspec.Raw]).decode(value)]
        return [bytes(_decoder(msgspec.Raw).decode(value))]
    except _FAILURES:
        pass
    # Python's json.dumps writes NaN, which is not JSON. The lenient parser saves the other records.
    try:
        parsed = json.loads(value)
    except _FAILURES as error:
        cause = "if a schema registry framed it, use JSON Schema, not Avro or Protobuf"
        raise ValueError(
            f"the message is not JSON: {cause if looks_framed(value) else error}"
        ) from None
    return [json.dumps(one).encode() for one in (parsed if isinstance(parsed, list) else [parsed])]


def is_array(value: bytes) -> bool:
    return unframed(value).lstrip(b" \t\r\n\xef\xbb\xbf").startswith(b"[")


@cache
def _decoder(message_type: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(message_type)


@cache
def _value_decoder(message_type: Any) -> msgspec.json.Decoder[Any]:
    return _decoder(list[message_type] | message_type)


def _decode_one(record: bytes, message_type: Any) -> Any:
    try:
        return _decoder(message_type).decode(record)
    except msgspec.ValidationError as error:
        if message_type is not GpsFix:
            return Refusal(str(error))
        try:
            return traccar_fix(record) or Refusal(str(error))
        except ValueError as traccar_error:
            return Refusal(f"Traccar position: {traccar_error}")
    except _FAILURES as error:
        return Refusal(f"the record is not JSON (NaN and Infinity are not allowed): {error}")


def _nests_too_deeply(value: bytes) -> bool:
    # Arrays of flat records, the bulk of all traffic, leave next to nothing here.
    if len(value.translate(None, _NOT_BRACKETS).replace(b"{}", b"")) < MAX_NESTING:
        return False
    brackets = _STRING.sub(b"", value).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    return any(depth > MAX_NESTING for depth in depths)
