"""Units of duration, speed, length and angle. A column's name ends in the one it is kept in."""

import math
import re
from functools import cache
from typing import NamedTuple

from pipeline.files.spelling import words_of
from schemas.times import DAY_S


class Unit(NamedTuple):
    name: str
    factor: float  # to the column's own unit


_DURATIONS = {
    Unit("seconds", 1): "s sec secs second seconds sek sekunden segundos secondes",
    Unit("minutes", 60): "m min mins minute minutes minuten minutos minuti minutter mmss",
    Unit("hours", 3600): "h hr hrs hour hours stunden horas heures hhmm hmm",
    Unit("milliseconds", 0.001): "ms msec millis millisecond milliseconds",
    Unit("h:mm:ss", math.nan): "hhmmss hmmss",  # a bare number under it has no meaning
}
_SPEEDS = {
    Unit("km/h", 1): "kph kmh kmph kmhr kmt kilometersperhour kilometresperhour kmperhour",
    Unit("mph", 1.609344): "mph mih mihr milesh mileshour milesperhour",
    Unit("knots", 1.852): "kn kt kts knot knots",
    Unit("m/s", 3.6): "ms mps msec meterspersecond metrespersecond",
    Unit("ft/s", 1.09728): "fts fps feetpersecond",
}
_LENGTHS = {
    Unit("metres", 1): "m meter meters metre metres",
    Unit("km", 1000): "km kms kilometer kilometers kilometre kilometres",
    Unit("miles", 1609.344): "mi mile miles",
    Unit("feet", 0.3048): "ft foot feet",
    Unit("yards", 0.9144): "yd yds yard yards",
}
_ANGLES = {
    Unit("degrees", 1): "deg degs degree degrees decimaldegrees dd wgs84",
    Unit("millionths of a degree", 1e-6): "e6 microdegrees",
    Unit("ten-millionths of a degree", 1e-7): "e7",
    Unit("radians", 180 / math.pi): "rad radians",
}
# For a road's limits, which stay text, so these names are also OpenStreetMap's.
_CLEARANCES = {unit: _LENGTHS[unit] for unit in _LENGTHS if unit.name in ("metres", "feet")} | {
    Unit("cm", 0.01): "cm",
    Unit("in", 0.0254): "in inch inches",
}
_WEIGHTS = {
    Unit("tonnes", 1): "t tonne tonnes",
    Unit("kg", 0.001): "kg",
    Unit("lbs", 0.00045359237): "lb lbs pounds",
    Unit("st", 0.90718474): "st shorttons",
}
_OF_LIMITS = {
    **dict.fromkeys(["maxheight", "maxwidth", "maxlength"], _CLEARANCES),
    **dict.fromkeys(["maxweight", "maxaxleload"], _WEIGHTS),
}
_BY_ENDING = {"s": _DURATIONS, "kph": _SPEEDS, "m": _LENGTHS}
_ANGLE_ENDINGS = ("lat", "lon", "bearing")
_NUMBER = r"\d+(?:[.,]\d+)?"
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |\.))?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_SPELLED = re.compile(
    rf"(?:pt)?(?:({_NUMBER}) ?h[a-z]* ?)?(?:({_NUMBER}) ?m(?:in[a-z]*)? ?)?"
    rf"(?:({_NUMBER}) ?s[a-z]*)?"
)


@cache
def units_of(column: str) -> dict[str, Unit]:
    """By plain spelling, the column's own unit first. Empty if it has none."""
    ending = column.rpartition("_")[2]
    units = _ANGLES if ending in _ANGLE_ENDINGS else (_BY_ENDING | _OF_LIMITS).get(ending, {})
    return {spelling: unit for unit, spellings in units.items() for spelling in spellings.split()}


def own_unit(column: str) -> Unit | None:
    """None also for angles, which are degrees unless something says otherwise."""
    return next(iter(_BY_ENDING.get(column.rpartition("_")[2], ())), None)


def split_unit(heading: str, column: str) -> tuple[str, Unit | None]:
    """The heading, plain and without its unit, and that unit."""
    words, units = words_of(heading), units_of(column)
    spans = [(start, len(words)) for start in range(len(words))]
    # Short words are units only at the end: min_travel_time is no count of minutes.
    spans += [(at, at + 1) for at, word in enumerate(words) if len(word) > 4 or word == "mph"]
    for start, end in spans:
        before, unit = words[:start], units.get("".join(words[start:end]))
        if unit and not (before and before[-1].isdigit() and words[start] == "min"):
            return "".join(before[: -1 if before[-1:] == ["in"] else None] + words[end:]), unit
    whole = "".join(words)
    for spelling in sorted(units, key=len, reverse=True):
        stem = whole.removesuffix(spelling)
        is_clear = len(spelling) > 4 or spelling in ("mph", "kmh", "kph", "e6", "e7")
        if stem != whole and is_clear and not stem[-1:].isdigit():
            return stem, units[spelling]
    return whole, None


def spelled_seconds(text: str) -> float | None:
    """Of a duration like 1:02:03, "1 h 2 min" or PT2M3S."""
    text = text.lower()
    if clock := _CLOCK.fullmatch(text):
        parts = clock.groups()
    elif (spelled := _SPELLED.fullmatch(text)) and (
        sum(map(bool, spelled.groups())) > (0 if text.startswith("pt") else 1)
    ):
        parts = (None, *spelled.groups())
    else:
        return None
    amounts = (float(part.replace(",", ".")) if part else 0 for part in parts)
    return sum(one * size for one, size in zip(amounts, (DAY_S, 3600, 60, 1), strict=True))
