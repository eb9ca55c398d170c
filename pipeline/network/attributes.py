"""The columns of a GIS layer or a table, as the OpenStreetMap tags that they stand for."""

import re
from collections.abc import Iterable, Sequence

from pipeline.network.findings import Findings
from pipeline.network.rules import vocabulary as words

Attributes = dict[str, str]
# A Shapefile cuts names to ten letters, and GDAL and OSMnx do not always keep colons.
_KEYS = {"motor_vehi": "motor_vehicle", "constructi": "construction", "one_way": "oneway"}
_UNDERSCORED = re.compile(r"_(conditional|forward|backward|physical)(?=$|_)")
_HSTORE_PAIR = re.compile(r'(?<!\\)"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')
# Their values are fixed words, in whatever case. That of `oneway` can tell F from f.
_KEYWORD_KEYS = {
    *("highway", "fclass", "service", "junction", "area", "route", "bridge", "foot", "ferry"),
    *("construction", "proposed", "disused", "abandoned", "impassable", "status", "smoothness"),
    *("barrier", "bollard", "kerb", "locked", "access", "hov", *words.MODES),
}
_EMPTY = {"", "nan", "null", "<null>", "n/a"}
_DIRECTIONS = {
    **dict.fromkeys(["y", "ft", "forward"], "yes"),
    **dict.fromkeys(["tf", "backward", "reversed"], "-1"),
    **dict.fromkeys(["n", "b", "both", "2", "unknown"], "no"),
    "3": "reversible",  # osm2pgrouting's number
}
_TRUTH = {"t": "yes", "f": "no"}
_FROM_AND_TO = {"f": "yes", "t": "-1"}


def as_tags(records: Sequence[Attributes], findings: Findings) -> list[Attributes]:
    """All of one file's records at once, since F and N mean different things in different files."""
    tagged = [_with_osm_keys(record) for record in records]
    is_geofabrik = any(tags.get("fclass") in words.ROADS for tags in tagged)
    spellings = _oneway_spellings(
        (tags.get("oneway", "") for tags in tagged), is_geofabrik, findings
    )
    for tags in tagged:
        if is_geofabrik and "fclass" in tags:
            tags.setdefault("highway", tags["fclass"])
        if "highway" not in tags:  # in other data, it may be in any unit, or a code
            tags.pop("width", None)
        if (given := tags.get("oneway")) is not None:
            tags["oneway"] = spellings.get(given.lower(), given)
            if tags["oneway"] == "closed":
                tags |= {"oneway": "no", "motor_vehicle": "no"}
    return tagged


def _with_osm_keys(record: Attributes) -> Attributes:
    tags = dict(_HSTORE_PAIR.findall(record.get("other_tags", "")))
    for key, value in record.items():
        if value.strip().lower() not in _EMPTY:
            key = _UNDERSCORED.sub(r":\1", key.strip().lower())
            tags[_KEYS.get(key, key)] = value.strip()
    return tags | {key: tags[key].lower() for key in tags.keys() & _KEYWORD_KEYS}


def _oneway_spellings(values: Iterable[str], is_geofabrik: bool, findings: Findings) -> Attributes:
    given = set(values)
    lower = {value.lower() for value in given}
    spellings = _DIRECTIONS | ({"n": "closed"} if lower & {"ft", "tf"} else {})
    if is_geofabrik or "b" in lower:
        return spellings | _FROM_AND_TO
    if given & {"F", "T"}:
        guess = "oneway=F is one-way as drawn and T against it, not false and true"
        findings.add("assumed", guess, "the oneway column")
        return spellings | _FROM_AND_TO
    return spellings | _TRUTH
