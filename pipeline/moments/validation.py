"""What makes a record sound, by column. Messages and files are held to the same rules."""

from collections.abc import Callable, Sequence
from datetime import tzinfo
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pipeline.arrays import Bools, Floats, Ints, Texts
from pipeline.moments.link_times import MAX_TRAVEL_TIME_S, LinkTimes, is_possible
from pipeline.network.model import Network
from schemas.messages import MAX_COUNT, MAX_ID_LENGTH, MAX_STD_S, LinkTime
from schemas.times import DAY_S, MILLISECONDS_FROM, to_seconds

MAX_FUTURE_S = DAY_S


class Rule(NamedTuple):
    """One requirement on a field, and the rows that break it."""

    field: str
    requirement: str
    broken: Bools


def time_rules(times: Floats, now: float) -> list[Rule]:
    return [
        Rule("time", "is before 1970", times < 0),
        Rule(
            "time",
            "is over a day in the future: check the sender's clock",
            times > now + MAX_FUTURE_S,
        ),
    ]


def id_rule(field: str, texts: Texts) -> Rule:
    given = list(filter(None, texts.tolist()))
    broken = np.zeros(len(texts), bool)
    if max(map(len, given), default=0) > MAX_ID_LENGTH or "\0" in "".join(given):
        broken[:] = [bool(one) and (len(one) > MAX_ID_LENGTH or "\0" in one) for one in texts]
    return Rule(field, f"holds NUL, or more than {MAX_ID_LENGTH} characters", broken)


def link_time_rules(link_times: LinkTimes, now: float) -> list[Rule]:
    """A row is refused for the first rule that it breaks. An unknown segment is -1."""
    count, std_s = link_times.count, link_times.std_s
    return [
        _segment_rule(link_times.segment < 0),
        *time_rules(link_times.time, now),
        id_rule("vehicle_id", link_times.vehicle_id),
        Rule("count", f"must be from 0 to {MAX_COUNT:,.0f}", (count < 0) | (count > MAX_COUNT)),
        Rule("std_s", f"must be from 0 to {MAX_STD_S:,.0f}", (std_s < 0) | (std_s > MAX_STD_S)),
        Rule(
            "travel_time_s",
            f"must be above 0, up to {MAX_TRAVEL_TIME_S:g}",
            # Feeds fill an empty interval with anything, often a travel time of 0.
            (count > 0) & ~is_possible(link_times.travel_time_s),
        ),
    ]


class Checks:
    """Collects the first reason for which each record fails."""

    def __init__(self, size: int) -> None:
        self.reasons: dict[int, str] = {}
        self.sound: Bools = np.ones(size, bool)

    def refuse(self, failing: Bools, reason: Callable[[int], str]) -> None:
        for index in np.flatnonzero(failing & self.sound).tolist():
            self.reasons[index] = reason(index)
        self.sound &= ~failing

    def apply(self, rule: Rule, given: Callable[[int], Any]) -> None:
        """`given` finds a record's value of the rule's field, as it was sent."""
        self.refuse(rule.broken, lambda index: _reason(rule, given(index)))

    def times(self, given: Sequence[Any], timezone: tzinfo, now: float) -> Floats:
        times = _seconds(given, timezone, now)
        for rule in time_rules(times, now):
            self.apply(rule, given.__getitem__)
        return times

    def segments(self, given: Sequence[str | int | None], network: Network) -> Ints:
        """Each id's index, or -1 where no id was given."""
        segments = _segments(given, network)
        unknown = segments < 0
        unknown[unknown] = [given[row] is not None for row in np.flatnonzero(unknown).tolist()]
        self.apply(_segment_rule(unknown), given.__getitem__)
        return segments

    def ids(self, given: Sequence[str | int | None], field: str) -> Texts:
        """As text, or None where absent."""
        texts = _texts(given)
        self.apply(id_rule(field, texts), given.__getitem__)
        return texts


def numbers(given: Sequence[float | None], default: float = np.nan) -> Floats:
    if given.count(None) == len(given):
        return np.full(len(given), default)
    return np.array([default if value is None else value for value in given], np.float64)


def check_link_times(
    records: Sequence[LinkTime], network: Network, timezone: tzinfo, now: float
) -> tuple[LinkTimes, dict[int, str]]:
    """The observations among the records, and a reason for each index that is refused."""
    link_times = LinkTimes(
        segment=_segments([record.segment_id for record in records], network),
        time=_seconds([record.time for record in records], timezone, now),
        travel_time_s=np.fromiter([record.travel_time_s for record in records], np.float64),
        count=numbers([record.count for record in records], default=1.0),
        std_s=numbers([record.std_s for record in records]),
        vehicle_id=_texts([record.vehicle_id for record in records]),
    )
    checks = Checks(len(records))
    for rule in link_time_rules(link_times, now):
        checks.apply(rule, partial(_field_of, records, rule.field))
    observed = checks.sound & (link_times.count > 0)
    return link_times if observed.all() else link_times[observed], checks.reasons


def _field_of(records: Sequence[LinkTime], field: str, index: int) -> Any:
    return getattr(records[index], field)


def _segment_rule(unknown: Bools) -> Rule:
    return Rule("segment_id", "names no segment of the network", unknown)


def _reason(rule: Rule, value: Any) -> str:
    """Users pick out dead letters by these words, so they do not change."""
    if rule.field == "segment_id":
        return f"unknown segment {value!r}"
    if rule.field == "time":
        return f"time {value} {rule.requirement}"
    if rule.field.endswith("_id"):
        return f"{rule.field} {rule.requirement}"
    return f"{rule.field} is {value:g}: it {rule.requirement}"


def _seconds(given: Sequence[Any], timezone: tzinfo, now: float) -> Floats:
    try:
        times = np.fromiter(given, np.float64, len(given))
    except TypeError:
        return np.array([to_seconds(time, timezone, near=now) for time in given], np.float64)
    times[times >= MILLISECONDS_FROM] /= 1000
    return times


def _segments(given: Sequence[str | int | None], network: Network) -> Ints:
    segments = network.segment_table.positions(given)
    for row in np.flatnonzero(segments < 0).tolist():
        if given[row] is not None:
            segments[row] = network.segment_index.get(str(given[row]), -1)
    return segments


def _texts(given: Sequence[str | int | None]) -> Texts:
    texts: Texts = np.fromiter(given, object, len(given))
    if not set(map(type, given)) <= {str, type(None)}:
        texts[:] = [one if one is None else str(one) for one in given]
    return texts
