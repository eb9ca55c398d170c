"""Compressed files and zips, unpacked within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from pipeline.errors import InputError
from pipeline.files import limits

_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    ".gz": (rb"\x1f\x8b", gzip.open),
    ".xz": (rb"\xfd7zXZ", lzma.open),
    ".bz2": (rb"BZh\d1AY", bz2.open),
}


class Unpacking:
    """What has been read of one file, against what has come out of it and of all that it holds."""

    def __init__(self, name: str, *, remedy: str = "unpack it first") -> None:
        self.name, self._remedy = name, remedy
        self.packed_bytes = self.unpacked_bytes = 0

    def take_in(self, count: int) -> None:
        self.packed_bytes += count

    def give_out(self, count: int, remedy: str | None = None) -> None:
        self.unpacked_bytes += count
        ratio = limits.MAX_UNPACKING_RATIO
        if self.unpacked_bytes > limits.FREE_UNPACKED_BYTES + ratio * self.packed_bytes:
            raise InputError(
                f"{self.name} unpacks to over {ratio} times its size, the limit: "
                f"if it is sound, {remedy or self._remedy}"
            )


class _CountedStream(io.RawIOBase):
    def __init__(self, stream: Any, count: Callable[[int], None]) -> None:
        self._stream, self._count = stream, count

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._count(size := self._stream.readinto(buffer))
        return size


def decompressed(stream: Any, unpacking: Unpacking, *, is_outermost: bool) -> tuple[Any, str]:
    """With the suffix of its compression. A stream that has none is given back."""
    for suffix, (magic, decompress) in _COMPRESSIONS.items():
        if re.match(magic, stream.peek(8)):
            packed = _CountedStream(stream, unpacking.take_in) if is_outermost else stream
            return io.BufferedReader(_CountedStream(decompress(packed), unpacking.give_out)), suffix
    return stream, ""


def open_zip(file: IO[bytes], unpacking: Unpacking) -> zipfile.ZipFile:
    """Its members' sizes are counted at once: zipfile gives no more than a member declares."""
    archive = zipfile.ZipFile(file)
    members = archive.infolist()
    if len(members) > limits.MAX_ZIP_MEMBERS:
        raise InputError(
            f"{unpacking.name} holds over {limits.MAX_ZIP_MEMBERS:,} files, the limit: "
            "unpack it, and give the folder"
        )
    # zipfile inflates the other methods a whole block at a time, however much that gives.
    if {one.compress_type for one in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError(f"{unpacking.name} is zipped by a method other than deflate: unpack it")
    if not all(one.filename for one in members):
        raise zipfile.BadZipFile("a member has no name")
    unpacking.give_out(sum(one.file_size for one in members))
    return archive


def is_hidden(path: str) -> bool:
    """Also what macOS and Office leave beside a user's files."""
    parts = set(Path(path).parts) - {".."}
    return any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
