"""Picks out of a map's tags those that make a rule. Every importer goes through here."""

import math
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from pipeline.network.ferries import is_ferry
from pipeline.network.findings import Findings
from pipeline.network.rules import vocabulary as words
from pipeline.network.rules.conditional import clauses, is_understood, limit_of
from pipeline.network.rules.hours import is_hours
from pipeline.network.rules.meaning import (
    Tags,
    direction_ruling,
    node_ruling,
    road_ruling,
    why_unusable,
)
from pipeline.network.rules.verdict import Judge, Verdict
from pipeline.network.rules.vocabulary import Access
from pipeline.network.soundness import check_rule_length
from pipeline.network.vehicles import Vehicle

_Pairs = tuple[tuple[str, str], ...]
_MODE = "|".join(words.MODES)
_RULE_KEY = re.compile(
    rf"(?P<stem>access|hov(?::lanes)?|{_MODE}|oneway|restriction|{'|'.join(words.LIMITS)})"
    rf"(?::(?:{_MODE}))?(?::(?P<side>forward|backward))?(?P<timed>:conditional)?"
)
_WAY_KEYS = {"highway", "service", "area", "construction", "proposed", "impassable", "status"}
_WAY_KEYS |= {"smoothness", "disused", "abandoned"}
_FERRY_KEYS = ("route", "foot", "ferry", "opening_hours")
_BARRIER_KEYS = ("barrier", "bollard", "kerb", "highway", "sensory", "locked", "opening_hours")
_FLIPPED = {"yes": "-1", "-1": "yes"}
# Of each mode, the least and the greatest vehicle that a rule may have to tell apart.
_SAMPLES = (
    *(Vehicle(kind, 0.1, 0.1, 0.1, 0.1) for kind in ("car", "van")),
    *(Vehicle("truck", 0.1, 0.1, 0.1, weight_t) for weight_t in (3.51, 250.0)),
    *(Vehicle(kind, 8.0, 8.0, 60.0, 3.5) for kind in ("car", "van")),
    Vehicle("truck", 8.0, 8.0, 60.0, 250.0),
)


class Reading(NamedTuple):
    """For one direction of a way, or of a node on it."""

    tags: dict[str, str]  # for a rule; empty if all vehicles may always pass
    best: Access  # for the most favoured vehicle, at the best time
    why: str  # the tag that makes it so


@lru_cache(4096)
def bears_on_ways(key: str) -> bool:
    return key in _WAY_KEYS or key in _FERRY_KEYS or key == "junction" or bool(_rule_key(key))


def read_way(tags: Tags, *, along: bool = True) -> Reading:
    others = _FERRY_KEYS if is_ferry(tags) else ()
    kept = {
        key: value
        for key, value in tags.items()
        if _rule_key(key) or key in others or (key in _WAY_KEYS and _marks_way(key, value))
    }
    if tags.get("highway") == "service" and "private" in kept.values():
        kept["highway"] = "service"
    if tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway":
        kept.setdefault("oneway", "yes")
    return _read_way(tuple(kept.items()), along)


def read_directed(tags: Tags, *, along: bool = True) -> dict[str, str]:
    """A rule's tags for a segment whose direction is settled, and whose class may be any word."""
    makes_rule = tags.get("highway") in words.PATHS | words.NEVER_ROADS | {"service"}
    settled = ("oneway", "junction", *(() if makes_rule else ("highway",)))
    return read_way({key: tags[key] for key in tags if key not in settled}, along=along).tags


def read_node(tags: Tags, *, along: bool = True) -> Reading:
    others = _BARRIER_KEYS if "barrier" in tags else ()
    kept = ((key, value) for key, value in tags.items() if key in others or _is_node_key(key))
    return _read_node(tuple(kept), along)


def restriction_tags(tags: Tags) -> dict[str, str]:
    """A turn restriction's, with its older ways of giving a mode and hours brought up to date."""
    kept = {key: value.strip() for key, value in tags.items() if key == "except" or _rule_key(key)}
    days, hours = (_ranges(tags, unit) for unit in ("day", "hour"))
    if (mode := tags.get("type", "").partition(":")[2]) and "restriction" in kept:
        kept.setdefault(f"restriction:{mode}", kept.pop("restriction"))
    if when := f"{days} {hours}".strip():
        for key in [key for key in kept if key != "except" and not key.endswith(":conditional")]:
            kept[f"{key}:conditional"] = f"{kept.pop(key)} @ ({when})"
    return kept


def report_doubts(tags: Tags, where: str, findings: Findings, *, on_node: bool = False) -> None:
    others = ["barrier" if on_node else "construction"]
    if ("barrier" if on_node else "route") in tags:
        others.append("opening_hours")
    for key, value in tags.items():
        if key in others or _rule_key(key):
            check_rule_length(value, f"{where}: {key}")
            if outcome := _doubt(key, value):
                findings.add("not_understood", f"{key}={value[:60]}, so {outcome}", where)


@lru_cache(4096)
def _rule_key(key: str) -> re.Match[str] | None:
    return _RULE_KEY.fullmatch(key)


@lru_cache(8192)
def _marks_way(key: str, value: str) -> bool:
    if key == "highway":
        return value not in words.ROADS or value == words.UNKNOWN_ROAD
    return (key == "service" and value in words.DRIVEWAYS) or bool(why_unusable({key: value}))


def _is_node_key(key: str) -> bool:
    match = _rule_key(key)
    return match is not None and match["stem"].startswith(("access", "max", *words.MODES))


def _ranges(tags: Tags, unit: str) -> str:
    def written(text: str) -> str:
        text = text.strip()
        return text[:2].title() if unit == "day" else f"{text}:00" if text.isdigit() else text

    starts = tags.get(f"{unit}_on", "").split(";")
    ends = tags.get(f"{unit}_off", "").split(";")
    pairs = zip(starts, ends, strict=False)
    return ",".join("-".join(written(one) for one in pair if one) for pair in pairs)


@lru_cache(8192)
def _read_way(pairs: _Pairs, along: bool) -> Reading:
    tags = dict(_as_drawn(pairs, along))
    if all(value in ("yes", "no") for key, value in tags.items() if key.startswith("oneway")):
        tags = {key: value for key, value in tags.items() if not key.startswith("oneway")}
        return _judged(tags, (road_ruling,))
    return _judged(tags, (road_ruling, direction_ruling))


@lru_cache(4096)
def _read_node(pairs: _Pairs, along: bool) -> Reading:
    return _judged(dict(_as_drawn(pairs, along)), (node_ruling,))


def _judged(tags: dict[str, str], judges: tuple[Judge, ...]) -> Reading:
    is_sized = any(key.startswith(tuple(words.LIMITS)) or "@" in tags[key] for key in tags)
    is_modal = any(mode in key for key in tags for mode in ("hgv", "goods", "motorcar"))
    samples = _SAMPLES if is_sized or is_modal else _SAMPLES[:1]
    verdicts = [[Verdict(judge, tags, vehicle) for judge in judges] for vehicle in samples]
    best = min(max(one.best for one in some) for some in verdicts)
    is_open = all(one.worst == Access.YES for some in verdicts for one in some)
    is_needed = "route" in tags or any(key.endswith(":conditional") for key in tags)
    why = max(one.usual for one in verdicts[0]).tag
    return Reading({} if is_open and not is_needed else tags, best, why)


def _as_drawn(pairs: _Pairs, along: bool) -> Iterator[tuple[str, str]]:
    """The tags that the way would have if it were drawn in the direction of travel."""
    for key, value in pairs:
        match = _rule_key(key)
        if match and match["side"] == ("backward" if along else "forward"):
            continue
        if match and match["stem"] == "oneway":
            value = _each_value(value, bool(match["timed"]), lambda one: _oneway(one, along))
        yield key.replace(":backward", ":forward"), value


def _oneway(value: str, along: bool) -> str:
    """One that is not understood is taken to hold in the drawn direction."""
    value = words.ONEWAY_VALUES.get(value.strip().lower(), "yes")
    return value if along else _FLIPPED.get(value, value)


def _each_value(text: str, timed: bool, change: Callable[[str], str]) -> str:
    if not timed:
        return change(text)
    return "; ".join(f"{change(one.value)} @ ({' AND '.join(one.terms)})" for one in clauses(text))


@lru_cache(4096)
def _doubt(key: str, value: str) -> str | None:
    """What is done with a value that is not understood."""
    if key == "opening_hours":
        return None if is_hours(value) else "it is taken as always open"
    if key == "construction":
        return None if value in words.UNBUILT | words.MINOR_WORKS else "the road is taken as open"
    if key == "barrier":
        known = value in words.OPEN_BARRIERS or value in words.SHUT_BARRIERS
        return None if known else "it is taken as shut, unless its access tags open it"
    match = _rule_key(key)
    assert match
    if match["timed"] and not all(map(is_understood, clauses(value))):
        return "that condition is taken never to hold"
    values = [one.value for one in clauses(value)] if match["timed"] else [value.strip().lower()]
    return next(filter(None, (_value_doubt(match["stem"], one) for one in values)), None)


def _value_doubt(stem: str, value: str) -> str | None:
    if stem in words.LIMITS:
        known = value == "narrow" or not math.isnan(limit_of(words.LIMITS[stem], value))
        return None if known else "it sets no limit"
    if stem == "oneway":
        return None if value in words.ONEWAY_VALUES else "the road is taken as one-way, as drawn"
    if stem == "access" or stem in words.MODES:
        known = all(one.strip() in words.ACCESS_VALUES for one in value.split(";"))
        return None if known else "it is taken to bar through traffic"
    return None
