"""A way's OpenStreetMap tags: whether it belongs in the network, its speed, tunnels and signals."""

import math
import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from pipeline.network.ferries import is_ferry
from pipeline.network.rules import vocabulary as words
from pipeline.network.rules.meaning import Tags
from pipeline.network.rules.reading import Reading, bears_on_ways, read_way
from pipeline.network.rules.vocabulary import Access
from pipeline.network.speeds import parse_maxspeed_kph

_CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
_ACCESS_KEYS = {
    side: [key for mode in (*_CAR_MODES, "access") for key in (f"{mode}:{side}", mode)]
    for side in ("forward", "backward")
}
_ONEWAY_KEYS = [*(f"oneway:{mode}" for mode in _CAR_MODES), "oneway"]
_NOT_PUBLIC = {"no", "private", "permit", "agricultural", "forestry", "emergency", "military"}
_NOT_PUBLIC |= {"psv", "bus", "taxi"}
_ALONG, _AGAINST = {"yes", "true", "1"}, {"-1", "reverse"}
# Beside OpenStreetMap's own words, what tables write for false or for nothing.
_OPEN_AIR = {"no", "building_passage", "false", "f", "n", "0", "nan", "none", "null"}


class Rank(IntEnum):
    UNUSABLE = 0
    PRIVATE = 1  # never worth cutting another road for, which would change that one's ids
    SPECIAL = 2  # a ferry, or a way that is open at some times or to some vehicles
    STREET = 3


class WayUse(NamedTuple):
    rank: Rank
    sides: dict[bool, Reading]  # by whether it runs along the way, for each that gets segments
    why: str = ""  # the tag that makes it unusable


def use_of(tags: Tags) -> WayUse:
    """A street stays in the network even if it is shut, since vehicles may yet be seen on it."""
    return _use_of(tuple(pair for pair in tags.items() if bears_on_ways(pair[0])))


@lru_cache(8192)
def _use_of(pairs: tuple[tuple[str, str], ...]) -> WayUse:
    tags = dict(pairs)
    if "highway" not in tags and not is_ferry(tags):
        return WayUse(Rank.UNUSABLE, {}, "it is no road")
    street = dict(zip((True, False), street_directions(tags), strict=True))
    readings = {along: read_way(tags, along=along) for along in street}
    sides = {along: one for along, one in readings.items() if street[along] or one.best < Access.NO}
    if any(street.values()):
        return WayUse(Rank.STREET, sides)
    if not sides:
        return WayUse(Rank.UNUSABLE, {}, readings[tags.get("oneway") not in _AGAINST].why)
    is_private = all(one.best == Access.PRIVATE for one in sides.values())
    return WayUse(Rank.PRIVATE if is_private else Rank.SPECIAL, sides)


def street_directions(tags: Tags) -> tuple[bool, bool]:
    """Whether it is an ordinary street for cars along the way, and against it.

    Streets are cut where they meet, so segment ids, and the history under them, hang on this.
    """
    oneway = next((tags[key].strip().lower() for key in _ONEWAY_KEYS if key in tags), "")
    if (
        tags.get("highway") not in words.ROADS
        or tags.get("area") == "yes"
        or tags.get("service") in words.DRIVEWAYS
        or tags.get("service") == "emergency_access"
        or oneway == "reversible"
    ):
        return False, False
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    along = oneway not in _AGAINST
    against = oneway not in _ALONG and not (implied and not oneway)
    return along and _is_public(tags, "forward"), against and _is_public(tags, "backward")


def speed_kph(tags: Tags, *, along: bool) -> float:
    """NaN if the tags give none."""
    own = "maxspeed:forward" if along else "maxspeed:backward"
    keys = (own, "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed")
    speeds = (parse_maxspeed_kph(tags[key]) for key in keys if key in tags)
    return next((kph for kph in speeds if not math.isnan(kph)), math.nan)


def class_name(tags: Tags) -> str:
    """For `road_class_of`. A track or a path is driven as slowly as a service road."""
    highway = tags.get("highway", "")
    return highway if highway in words.ROADS or is_ferry(tags) else "service"


def is_tunnel(value: str | None) -> bool:
    """From a tunnel tag or column. It may list the values of several merged ways."""
    return bool(value) and not set(re.findall(r"\w+", (value or "").lower())) <= _OPEN_AIR


def signal_directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a node has a traffic signal for cars that drive along its way, and against it."""
    if tags.get("highway") != "traffic_signals":
        return False, False
    direction = tags.get("traffic_signals:direction") or tags.get("direction")
    return direction != "backward", direction != "forward"


def _is_public(tags: Tags, side: str) -> bool:
    for key in _ACCESS_KEYS[side]:
        if key in tags:
            return not {value.strip() for value in tags[key].split(";")} <= _NOT_PUBLIC
    return True
