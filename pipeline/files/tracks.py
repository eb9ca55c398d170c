"""Formats that hold only GPS fixes: GPX, and GTFS-Realtime's vehicle positions."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pipeline.errors import InputError
from pipeline.files.chunk import CHUNK_ROWS, Chunk, hashes_of
from pipeline.files.layout import Layout, OtherTableError
from pipeline.files.report import Report
from pipeline.files.source import Source
from pipeline.files.tables import GPS_FIXES
from pipeline.files.xml_elements import xml_elements

_Fix = tuple[str | None, ...]
# A FeedMessage opens with its header, and that with a version such as "2.0".
GTFS_REALTIME = re.compile(rb"\n.{1,2}\n[\x01-\x05][12]", re.DOTALL)


def gpx_chunks(source: Source, stem: str) -> Iterator[Chunk]:
    chunk = None
    for chunk in _chunks(_gpx_points(source, stem), ["track", "time", "lat", "lon"]):
        yield chunk
    if chunk is None:
        raise OtherTableError(f"{source.name} has no GPX track points (trkpt)")


def gtfs_realtime_chunks(source: Source, report: Report) -> Iterator[Chunk]:
    headings = ["vehicle.id", "timestamp", "position.latitude", "position.longitude"]
    return _chunks(_vehicle_positions(source, report), headings)


def _chunks(fixes: Iterator[_Fix], headings: list[str]) -> Iterator[Chunk]:
    layout = Layout(GPS_FIXES, headings, {one: (at,) for at, one in enumerate(GPS_FIXES.required)})
    done = 0
    while rows := list(islice(fixes, CHUNK_ROWS)):
        cells = layout.cells(list(zip(*rows, strict=True)).__getitem__)
        yield Chunk(cells, done + 1 + np.arange(len(rows)), hashes_of(rows), layout=layout)
        done += len(rows)


def _gpx_points(source: Source, stem: str) -> Iterator[_Fix]:
    """Each track is a vehicle, named after the file: trace, trace-2 and so on."""
    track = 1
    for element in xml_elements(source, "trkpt", "trk"):
        if element.tag == "trk":
            track += 1
        else:
            vehicle = stem if track == 1 else f"{stem}-{track}"
            time = (element.findtext("time") or "").strip()
            # GPX times are UTC by definition.
            is_zoned = not time or time.endswith("Z") or set(time[19:]) & {"+", "-"}
            yield vehicle, time if is_zoned else time + "Z", element.get("lat"), element.get("lon")


def _vehicle_positions(source: Source, report: Report) -> Iterator[_Fix]:
    from google.protobuf.message import DecodeError
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    content = bytearray()
    while block := source.stream.read(1 << 20):
        content += block
        source.check_fits_whole(len(content), "give each message of the feed a file of its own")
    try:
        feed = FeedMessage.FromString(bytes(content))
    except DecodeError:
        raise InputError(f"{source.name} is GTFS-Realtime, cut short or damaged") from None
    entities = [one for one in feed.entity if one.HasField("vehicle") and not one.is_deleted]
    if feed.entity and not any(one.HasField("vehicle") or one.is_deleted for one in feed.entity):
        raise OtherTableError(
            f"{source.name} has only trip updates or alerts: give the feed of vehicle positions"
        )
    for entity in entities:
        vehicle, named = entity.vehicle, entity.vehicle.vehicle
        if not named.id:
            report.assume("a vehicle with no id goes by its label, plate or entity id")
        if not vehicle.timestamp:
            report.assume("a position with no timestamp is given that of the feed's header")
        time = vehicle.timestamp or feed.header.timestamp
        place = vehicle.position.latitude, vehicle.position.longitude
        yield (
            str(named.id or named.label or named.license_plate or entity.id),
            str(time) if time else None,
            *(f"{degrees:.6f}" if any(place) else None for degrees in place),
        )
