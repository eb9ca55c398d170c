"""Closures as road authorities publish them: WZDx, and Waze's CIFS in JSON or XML."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.files.cells import cell_text
from pipeline.files.dates import parse_time
from pipeline.files.options import ReadOptions
from pipeline.files.source import Source
from pipeline.files.spelling import plain
from pipeline.files.xml_elements import xml_elements

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOURS = re.compile(r"([01]?\d|2[0-3]):([0-5]\d) ?- ?([01]?\d|2[0-4]):([0-5]\d)")
_WZDX_OPEN = {
    *("alllanesopen", "somelanesclosed", "alternatingoneway", "flagging", "temporarytrafficsignal"),
    *(f"somelanesclosed{way}" for way in ("mergeleft", "mergeright", "split")),
    *(f"alllanesopenshift{side}" for side in ("left", "right")),
}
_CIFS_OPEN = {"accident", "hazard", "police", "chitchat", "jam", "construction"}
_NO_TRAFFIC_LANES = {"shoulder", "sidewalk", "bikelane", "parking", "median"}


@dataclass(frozen=True)
class LineClosure:
    lat: Floats  # in the direction of the traffic that is stopped
    lon: Floats
    both_ways: bool
    start: float | None
    end: float | None
    # If it holds only at some hours: (weekday, first minute, last minute), with Monday as 0.
    weekly: tuple[tuple[int, int, int], ...] = ()

    def __post_init__(self) -> None:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise InputError("it ends before it starts")


def published_events(record: Mapping[str, Any]) -> list[Any] | None:
    """The features or incidents of a JSON value, or None if it is of neither format."""
    fields = _fields(record)
    if "segmentid" in fields:
        return None
    if "features" in fields or "incidents" in fields:
        events = fields.get("features", fields.get("incidents")) or []
        if isinstance(events, dict):  # as XML comes out when it is turned into JSON
            events = _fields(events).get("incident", events)
        return events if isinstance(events, list) else [events]
    return [record] if fields.keys() & {"polyline", "incident", "geometry"} else None


def xml_incidents(source: Source) -> Iterator[Any]:
    if not re.search(r"<(\w+:)?incidents?\b", source.opening):
        raise InputError(f"{source.name} is XML, but has no CIFS incidents")
    for element in xml_elements(source, "incident"):
        yield {"incident": _as_json(element)}


def event_id(event: Any) -> str | None:
    fields = _fields(event)
    return cell_text(_fields(fields.get("incident", fields)).get("id"))


def read_event(event: Any, options: ReadOptions) -> LineClosure | None:
    """None if traffic can pass. Raises InputError if that, or where and when, cannot be told."""
    fields = _fields(event)
    if "properties" in fields:
        return _from_wzdx(fields, options)
    return _from_cifs(_fields(fields.get("incident", fields)), options)


def _from_wzdx(feature: dict[str, Any], options: ReadOptions) -> LineClosure | None:
    properties = _fields(feature["properties"])
    properties |= _fields(properties.get("coredetails"))  # version 4 moved some of them there
    if _word(properties, "eventtype") == "detour":
        return None
    if _word(properties, "eventstatus") in ("cancelled", "completed"):
        return None
    impact = _word(properties, "vehicleimpact")
    if impact in _WZDX_OPEN:
        return None
    if impact != "alllanesclosed" and not _all_lanes_closed(properties.get("lanes")):
        raise InputError("its vehicle_impact does not say whether the road is closed")
    geometry = _fields(feature.get("geometry"))
    try:
        points = [(float(lat), float(lon)) for lon, lat, *_ in geometry["coordinates"]]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError("its geometry is not a LineString or a MultiPoint") from None
    start, end = (_time(properties, name, options) for name in ("start_date", "end_date"))
    return LineClosure(*_line(points), False, start, end)


def _all_lanes_closed(lanes: Any) -> bool:
    lanes = list(map(_fields, lanes)) if isinstance(lanes, list) else []
    states = {_word(one, "status") for one in lanes if _word(one, "type") not in _NO_TRAFFIC_LANES}
    return states == {"closed"}


def _from_cifs(incident: dict[str, Any], options: ReadOptions) -> LineClosure | None:
    incident = _fields(incident.get("location")) | incident  # as the first version has them
    if _word(incident, "type") in _CIFS_OPEN:
        return None
    if _word(incident, "type") != "roadclosed":
        raise InputError("its type does not say whether the road is closed")
    try:
        numbers = list(map(float, re.findall(r"[^\s,]+", str(incident["polyline"]))))
        points = list(zip(numbers[::2], numbers[1::2], strict=True))
    except (KeyError, ValueError):
        raise InputError("its polyline is not pairs of latitude and longitude") from None
    direction = _word(incident, "direction")
    if direction not in ("", "onedirection", "bothdirections"):
        raise InputError("its direction is neither ONE_DIRECTION nor BOTH_DIRECTIONS")
    start, end = (_time(incident, name, options) for name in ("starttime", "endtime"))
    weekly = tuple(_weekly(incident.get("schedule")))
    return LineClosure(*_line(points), direction == "bothdirections", start, end, weekly)


def _weekly(schedule: Any) -> Iterator[tuple[int, int, int]]:
    unread = InputError("its schedule does not read like monday: 09:00-11:00,17:00-21:00")
    if schedule and not isinstance(schedule, dict):
        raise unread
    for day, spans in _fields(schedule).items():
        for span in filter(str.strip, str(spans or "").split(",")):
            if day not in _DAYS or not (found := _HOURS.fullmatch(span.strip())):
                raise unread
            first, last = (60 * int(found[at]) + int(found[at + 1]) for at in (1, 3))
            yield _DAYS.index(day), first, last if last > first else last + 24 * 60


def _line(points: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    if not all(math.fabs(lat) <= 90 and math.fabs(lon) <= 180 for lat, lon in points):
        raise InputError("its line is not on the globe: are latitude and longitude swapped?")
    if len(set(points)) < 2:
        raise InputError("it has only one point, which shows no direction")
    lat, lon = np.array(points).T
    return lat.copy(), lon.copy()


def _time(fields: dict[str, Any], name: str, options: ReadOptions) -> float | None:
    text = (cell_text(fields.get(plain(name))) or "").strip()
    try:
        return parse_time(text, options, name) if text else None
    except InputError:
        raise InputError(f"its {name} is not a time like 2024-03-01T08:40:00Z") from None


def _fields(value: Any) -> dict[str, Any]:
    return {plain(key): one for key, one in value.items()} if isinstance(value, Mapping) else {}


def _word(fields: dict[str, Any], name: str) -> str:
    return plain(str(fields.get(name) or ""))


def _as_json(element: Element, depth: int = 0) -> Any:
    if not len(element) or depth > 2:
        return (element.text or "").strip()
    return element.attrib | {child.tag: _as_json(child, depth + 1) for child in element}
