"""Road classes and speeds: what OpenStreetMap's tags say, and the fallback where nothing does."""

import re
from functools import lru_cache

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.network.model import RoadClass

KPH_PER_MPH = 1.609344
MAX_SPEED_KPH = 400.0
_WALKING_KPH = 7.0
_UNLIMITED_KPH = 130.0  # Germany's advisory speed
_TAGGED_KPH = (3.0, 160.0)  # a limit outside this is a typing mistake

# Usual, least and greatest fallback. The map's own median for the class is kept within the bounds,
# so that a few odd tags cannot set the speed of every untagged road.
_FALLBACK_KPH = {
    RoadClass.UNKNOWN: (40, 20, 80),
    RoadClass.MOTORWAY: (100, 70, 130),
    RoadClass.TRUNK: (80, 50, 110),
    RoadClass.PRIMARY: (60, 40, 90),
    RoadClass.SECONDARY: (50, 30, 80),
    RoadClass.TERTIARY: (40, 30, 60),
    RoadClass.RESIDENTIAL: (30, 20, 40),
    RoadClass.SERVICE: (15, 10, 20),
}
_LEAST_FOR_MEDIAN = 10
_RAMP_SHARE = 0.6

_CLASS_BY_NAME = {road_class.name.lower(): road_class for road_class in RoadClass} | {
    "unclassified": RoadClass.RESIDENTIAL,
    "living_street": RoadClass.SERVICE,
    "freeway": RoadClass.MOTORWAY,
    "expressway": RoadClass.TRUNK,
    "highway": RoadClass.TRUNK,
    "arterial": RoadClass.PRIMARY,
    "collector": RoadClass.TERTIARY,
    "local": RoadClass.RESIDENTIAL,
}

# What a zone code such as DE:urban stands for in most countries, then where it differs much.
_ZONE_KPH = {
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 100.0,
    "motorway": 120.0,
    "living_street": 15.0,
    "bicycle_road": 30.0,
    "nsl_restricted": 30 * KPH_PER_MPH,
    "nsl_single": 60 * KPH_PER_MPH,
    "nsl_dual": 70 * KPH_PER_MPH,
    "gb:motorway": 70 * KPH_PER_MPH,
    "at:rural": 100.0,
    "de:rural": 100.0,
    "de:living_street": _WALKING_KPH,
    "de:motorway": _UNLIMITED_KPH,
    "ch:rural": 80.0,
    "dk:rural": 80.0,
    "fr:rural": 80.0,
    "nl:rural": 80.0,
    "no:rural": 80.0,
    "by:urban": 60.0,
    "ru:urban": 60.0,
    "ru:motorway": 110.0,
    "walk": _WALKING_KPH,
    "none": _UNLIMITED_KPH,
}
_MPH_COUNTRIES = ("gb", "uk", "us")
_KPH_PER_UNIT = {"mph": KPH_PER_MPH, "knots": 1.852}
_WITH_UNIT = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph|kmph|)")
_NUMBERED_ZONE = re.compile(r"([a-z]{2})[a-z-]*:(?:zone:?)?(\d+)")


def road_class_of(name: str) -> RoadClass:
    """The class for an OSM highway value, a GMNS facility type, or one of our own names."""
    return _CLASS_BY_NAME.get(name.strip().lower().removesuffix("_link"), RoadClass.UNKNOWN)


@lru_cache(maxsize=1024)
def parse_maxspeed_kph(tag: str) -> float:
    """The speed that a maxspeed tag means, or NaN. A list gives the mean of its members."""
    members = re.split(r"[;|,]", re.sub(r"(?<=\d),(?=\d\b)", ".", tag.lower()))
    speeds = [_member_kph(member.strip(" []'\"")) for member in members]
    sound = [kph for kph in speeds if _TAGGED_KPH[0] <= kph <= _TAGGED_KPH[1]]
    return sum(sound) / len(sound) if sound else np.nan


def _member_kph(text: str) -> float:
    if match := _WITH_UNIT.fullmatch(text):
        return float(match[1]) * _KPH_PER_UNIT.get(match[2], 1.0)
    if match := _NUMBERED_ZONE.fullmatch(text):
        return float(match[2]) * (KPH_PER_MPH if match[1] in _MPH_COUNTRIES else 1.0)
    return _ZONE_KPH.get(text) or _ZONE_KPH.get(text.partition(":")[2], np.nan)


def fill_speeds(speed_kph: Floats, road_class: Ints, *, ramps: Ints | None = None) -> Floats:
    """Speeds with each one that is NaN or zero replaced by its class's fallback.

    `ramps` are the segments that are slip roads, which are slower than the road they join.
    """
    known = speed_kph > 0
    share = np.ones(len(speed_kph))
    if ramps is not None:
        share[ramps] = _RAMP_SHARE
    fallback = np.empty(len(RoadClass))
    for one, (usual, least, greatest) in _FALLBACK_KPH.items():
        given = speed_kph[known & (road_class == one) & (share == 1)]
        typical = float(np.median(given)) if len(given) >= _LEAST_FOR_MEDIAN else usual
        fallback[one] = min(max(typical, least), greatest)
    return np.where(known, speed_kph, fallback[road_class] * share)
