"""A look through an OpenStreetMap file before osmium reads it: for limits and deletions."""

import re
from collections import defaultdict
from typing import NamedTuple

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.source import Source

Deleted = dict[str, set[int]]  # ids, by kind of element

_DELETED = re.compile(rb"""<(node|way|relation)\s[^<>]*?\baction=["']delete["'][^<>]*>""")
_ID = re.compile(rb"""\sid=["'](-?\d{1,19})""")


class OsmScan(NamedTuple):
    file_format: str  # as osmium names it
    deleted: Deleted


def is_pbf(source: Source) -> bool:
    return b"OSMHeader" in source.head[:32]


def scan_osm(source: Source) -> OsmScan:
    if source.compression == ".xz" or (source.compression and is_pbf(source)):
        raise InputError(f"osmium does not read {source.name} as {source.compression}: unpack it")
    if not is_pbf(source):
        return OsmScan("osm" + source.compression, _deleted_in(source))
    from pipeline.network.pbf import check_pbf

    check_pbf(source)
    return OsmScan("pbf", {})


def _deleted_in(source: Source) -> Deleted:
    """An editor saves what was deleted with a mark, which osmium does not pass on."""
    deleted: Deleted = defaultdict(set)
    rest = b""
    while block := source.stream.read(1 << 22):
        text = rest + block
        for element in _DELETED.finditer(text) if b"delete" in text else ():
            deleted[element[1].decode()].update(map(int, _ID.findall(element[0])))
        if len(rest := text[max(text.rfind(b"<"), 0) :]) > limits.MAX_LINE_CHARACTERS:
            raise source.too_long()
    return deleted
