"""What osmium takes on trust in a PBF file: its unpacked size, and that no tag holds a NUL."""

import zlib
from typing import Any

import lz4.block
from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from pipeline.errors import InputError
from pipeline.files.source import Source

_MAX_BLOCK_BYTES = 32 * 2**20  # the format's own limit
_TYPE, _DATA_SIZE = 1, 3  # fields of a BlobHeader
_RAW, _RAW_SIZE, _ZLIB, _LZ4 = 1, 2, 3, 6  # of a Blob
_STRINGS = 1  # of a PrimitiveBlock, and of its StringTable


def check_pbf(source: Source) -> None:
    file = source.seekable_stream()
    try:
        while length := file.read(4):
            header = dict(_fields(file.read(_size(int.from_bytes(length)))))
            blob = dict(_fields(file.read(_size(header[_DATA_SIZE]))))
            size = _size(blob.get(_RAW_SIZE, 0))
            source.unpacking.give_out(size, "convert it with `osmium cat -o city.osm`")
            # osmium ends its strings with one, and so would read on past the end of the tags.
            if header[_TYPE] == b"OSMData" and _has_nul(_unpacked(blob, size)):
                raise InputError(f"{source.name} is damaged: a tag holds a NUL")
    except (DecodeError, KeyError, TypeError, ValueError, zlib.error, lz4.block.LZ4BlockError):
        raise InputError(f"{source.name} is a PBF file, cut short or damaged") from None


def _size(declared: int) -> int:
    if not 0 <= declared <= _MAX_BLOCK_BYTES:
        raise ValueError(declared)
    return declared


def _unpacked(blob: dict[int, Any], size: int) -> bytes:
    """Empty for another compression, which osmium will name."""
    if _ZLIB in blob:
        return zlib.decompressobj().decompress(blob[_ZLIB], size + 1)
    return lz4.block.decompress(blob[_LZ4], size) if _LZ4 in blob else blob.get(_RAW, b"")


def _has_nul(block: bytes) -> bool:
    tables = (table for number, table in _fields(block) if number == _STRINGS)
    return any(b"\0" in text for table in tables for _, text in _fields(table))


def _fields(message: bytes) -> list[tuple[int, Any]]:
    return [(one.field_number, one.data) for one in UnknownFieldSet(Empty.FromString(message))]
