"""A rule for one vehicle, at all times."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, pairwise

from pipeline.network.rules.conditional import Passage, hours_in
from pipeline.network.rules.hours import LocalHours, Span, is_hours
from pipeline.network.rules.meaning import Ruling, Tags
from pipeline.network.rules.vocabulary import Access
from pipeline.network.vehicles import Vehicle

Judge = Callable[[Tags, Passage], Ruling]
_MOST_HOURS_AT_ONCE = 3
_FEW_HOURS = 16  # more have too many combinations, so they are tried singly and all together


class Verdict:
    def __init__(self, judge: Judge, tags: Tags, vehicle: Vehicle) -> None:
        self._judge, self._tags, self._vehicle = judge, tags, vehicle
        self._hours = sorted(set(_hours_of(tags)))
        self._rulings: dict[frozenset[str], Ruling] = {}
        self.usual = self._given(frozenset())  # outside any hours that it names
        at_once = _MOST_HOURS_AT_ONCE if len(self._hours) <= _FEW_HOURS else 1
        self.possible = frozenset(
            self._given(frozenset(hours)).access
            for count in {*range(at_once + 1), len(self._hours)}
            for hours in combinations(self._hours, count)
        )
        self.best, self.worst = min(self.possible), max(self.possible)

    def at(self, time: float, local: LocalHours) -> Ruling:
        holding = (
            hours
            for hours in self._hours
            if any(start <= time < end for start, end in local.spans(hours))
        )
        return self._given(frozenset(holding))

    def spans(self, least: Access, local: LocalHours) -> list[Span]:
        """When access is `least`, or less open."""
        if self.best >= least or self.worst < least:
            return [(-math.inf, math.inf)] * (self.best >= least)
        changes = {time for hours in self._hours for span in local.spans(hours) for time in span}
        spans: list[Span] = []
        for start, end in pairwise(sorted(changes | {-math.inf, math.inf})):
            if self.at(start, local).access >= least:
                spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, end))
        return spans

    def _given(self, hours: frozenset[str]) -> Ruling:
        if hours not in self._rulings:
            ruling = self._judge(self._tags, Passage(self._vehicle, hours, local=False))
            if ruling.access == Access.NO:
                local = self._judge(self._tags, Passage(self._vehicle, hours, local=True))
                ruling = ruling._replace(access=max(local.access, Access.LOCAL))
            self._rulings[hours] = ruling
        return self._rulings[hours]


def _hours_of(tags: Tags) -> Iterator[str]:
    for key, value in tags.items():
        if key.endswith(":conditional"):
            yield from hours_in(value)
        elif key == "opening_hours" and is_hours(value):
            yield value
