"""Lengths, weights and durations as OpenStreetMap writes them. NaN is "not understood"."""

import math
import re

from schemas.times import DAY_S

_NUMBER = r"(\d+(?:[.,]\d+)?|\.\d+)"
_LONGEST_S = 4 * DAY_S  # with its wait, a crossing stays within what a segment may take
_NO_LIMIT = {"none", "no", "default", "unsigned", "no_sign", "no-sign", "no_indications"}
_METRES_PER = {"": 1.0, "m": 1.0, "meter": 1.0, "metre": 1.0, "cm": 0.01, "ft": 0.3048}
_METRES_PER |= {"feet": 0.3048, "in": 0.0254}
_TONNES_PER = {"": 1.0, "t": 1.0, "ton": 1.0, "tonne": 1.0, "kg": 0.001, "lb": 0.00045359237}
_TONNES_PER |= {"st": 0.90718474, "lt": 1.0160469}
_WITH_UNIT = re.compile(rf"{_NUMBER}\s*([a-z]*?)s?")
_FEET = re.compile(
    rf"""{_NUMBER}\s*(?:['\u2019\u2032]|ft)\s*(?:{_NUMBER}\s*(?:["\u2033]|''|in)?)?"""
)
_ISO_DURATION = re.compile(rf"p(?:{_NUMBER}d)?(?:t(?:{_NUMBER}h)?(?:{_NUMBER}m)?(?:{_NUMBER}s)?)?")


def metres(text: str) -> float:
    """Infinite for "none" and its like. Of a list, the least."""
    return _least(text, _METRES_PER)


def tonnes(text: str) -> float:
    return _least(text, _TONNES_PER)


def seconds(text: str) -> float:
    """From mm, hh:mm, hh:mm:ss or ISO 8601."""
    text = text.strip().lower()
    if iso := _ISO_DURATION.fullmatch(text):
        parts, units = [part or "0" for part in iso.groups()], [DAY_S, 3600, 60, 1]
    elif re.fullmatch(rf"{_NUMBER}(?: ?min)?", text):
        parts, units = [text.removesuffix("min")], [60]
    elif re.fullmatch(r"\d+(:\d\d?){1,2}", text):
        parts, units = text.split(":"), [3600, 60, 1]
    else:
        return math.nan
    total_s = sum(_number(part) * unit for part, unit in zip(parts, units, strict=False))
    return total_s if 0 < total_s <= _LONGEST_S else math.nan


def _least(text: str, units: dict[str, float]) -> float:
    values = [_measure(part.strip(), units) for part in text.lower().split(";")]
    return math.nan if any(map(math.isnan, values)) else min(values)


def _measure(text: str, units: dict[str, float]) -> float:
    if text in _NO_LIMIT:
        return math.inf
    text = re.sub(r"(?<=\d),(?=\d{3}\s*(?:lb|kg))", "", text)
    if units is _METRES_PER and (feet := _FEET.fullmatch(text)):
        return _number(feet[1]) * units["ft"] + _number(feet[2] or "0") * units["in"]
    if match := _WITH_UNIT.fullmatch(text):
        # Tables write 0 for "no limit".
        return _number(match[1]) * units.get(match[2], math.nan) or math.inf
    return math.nan


def _number(text: str) -> float:
    return float(text.replace(",", "."))
