"""Kafka's record batches as bytes, made fit to be sent to the broker a second time."""

import struct
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from crc32c import crc32c
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

# Where the header's fields begin. The checksum covers the attributes and all that follows.
_LENGTH, _AFTER_LENGTH, _CHECKSUM, _ATTRIBUTES, _LAST_DELTA, _PRODUCER = 8, 12, 17, 21, 23, 43
_TRANSACTIONAL, _CONTROL = 0x10, 0x20
_NO_PRODUCER = struct.pack(">qhi", -1, -1, -1)
_COMMIT_KEY = struct.pack(">hh", 0, 1)
_MOST_OFFSETS = 2**31 - 1  # in one batch
SMALL_BATCH_BYTES, _MERGED_BYTES = 1 << 14, 1 << 17


def split_batches(data: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(data):
        end = start + _AFTER_LENGTH + struct.unpack_from(">i", data, start + _LENGTH)[0]
        yield data[start:end]
        start = end


def offsets_of(batch: bytes) -> range:
    first = struct.unpack_from(">q", batch)[0]
    return range(first, first + struct.unpack_from(">i", batch, _LAST_DELTA)[0] + 1)


def anonymous(batch: bytes) -> bytes:
    """Without its producer, or the broker would take it for a repeat."""
    copy = bytearray(batch)
    struct.pack_into(">h", copy, _ATTRIBUTES, _attributes(batch) & ~_TRANSACTIONAL)
    copy[_PRODUCER : _PRODUCER + len(_NO_PRODUCER)] = _NO_PRODUCER
    return _sealed(copy)


def placeholders(end: int) -> Iterator[bytes]:
    """Batches that use up the offsets before `end`. Clients skip them, as they do any commit."""
    for first in range(0, end, _MOST_OFFSETS):
        builder = _builder()
        builder.append(0, 0, _COMMIT_KEY, bytes(6), [])
        batch = builder.build()
        struct.pack_into(">q", batch, 0, first)
        struct.pack_into(">hi", batch, _ATTRIBUTES, _CONTROL, min(end - first, _MOST_OFFSETS) - 1)
        yield _sealed(batch)


def merged(batches: Iterable[bytes]) -> Iterator[bytes]:
    """The same records at the same offsets, with each run of small batches made into few."""
    run: list[Any] = []
    size = 0
    for batch in batches:
        records = _records_if_small(batch)
        if run and (not records or size >= _MERGED_BYTES):
            yield _batch_of(run)
            run, size = [], 0
        if records:
            run += records
            size += sum(record.size_in_bytes for record in records)
        else:
            yield batch
    if run:
        yield _batch_of(run)


def _records_if_small(batch: bytes) -> list[Any]:
    """None of a marker, nor of a batch that is not what its header says. Those stay as they are."""
    if len(batch) >= SMALL_BATCH_BYTES or _attributes(batch) & _CONTROL:
        return []
    try:
        records = list(DefaultRecordBatch(batch))
    except Exception:  # the broker stores any bytes, and each codec fails in its own way
        return []
    offsets = offsets_of(batch)
    is_whole = len(records) == len(offsets) and [one.offset for one in records] == list(offsets)
    return records if is_whole else []


def _batch_of(records: list[Any]) -> bytes:
    builder, first = _builder(), records[0].offset
    for one in records:
        builder.append(one.offset - first, one.timestamp, one.key, one.value, one.headers)
    return struct.pack(">q", first) + builder.build()[_LENGTH:]


def _attributes(batch: bytes) -> int:
    return struct.unpack_from(">h", batch, _ATTRIBUTES)[0]


def _builder() -> DefaultRecordBatchBuilder:
    return DefaultRecordBatchBuilder(
        magic=2,
        compression_type=0,
        is_transactional=False,
        producer_id=-1,
        producer_epoch=-1,
        base_sequence=-1,
        batch_size=sys.maxsize,
    )


def _sealed(batch: bytearray) -> bytes:
    struct.pack_into(">I", batch, _CHECKSUM, crc32c(memoryview(batch)[_ATTRIBUTES:]))
    return bytes(batch)
