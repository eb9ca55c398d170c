"""The most reliable route that does not circle.

Branch and bound, after Niknami and Samaranayake (2016): no route that begins a certain way can do
better than the policy would from there, so the policy's table bounds every unfinished route.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.circles import first_circle
from solver.compiled import Floats, Ints, Records, inlined, kernel
from solver.lognormal import discretise
from solver.roads import Roads, spell_at
from solver.table import ValueTable, exit_values, longest_window, spell_cells

# A route must promise this much more than the best so far to be looked at.
_WORTH_LOOKING = 3e-4


class _Start(NamedTuple):
    """The beginning of a route. It sorts by `rank`, the bound's negative, then by age."""

    rank: float
    serial: int
    legs: tuple[int, ...]
    worth: float
    arrivals: Floats  # the chance of each cell in the last leg's exit window


class RouteSearch:
    """`steps` counts the beginnings of routes that it has tried."""

    def __init__(self, roads: Roads, table: ValueTable, first_turns: Records, came_by: int) -> None:
        self._roads, self._table = roads, table
        self._first_turns, self._came_by = first_turns, came_by
        self.steps = 0

    def run(self, to_beat: float, must_stop: Callable[[], bool]) -> tuple[Ints, bool]:
        """Finish the most promising start greedily, again and again.

        Returns (segments, whether no route is better). If none beats `to_beat`, there are none.
        """
        starts = [_Start(-math.inf, 0, (), 1.0, np.empty(0, np.float32))]
        best: tuple[int, ...] = ()
        while starts and -starts[0].rank > to_beat and not must_stop():
            start = heapq.heappop(starts)
            while longer := sorted(one for one in self._extended(start) if -one.rank > to_beat):
                start = longer[0]
                for other in longer[1:]:
                    heapq.heappush(starts, other)
            if start.legs and self._table.legs[start.legs[-1]]["onward"] < 0:
                best, to_beat = start.legs, -start.rank + _WORTH_LOOKING
        return self._segments(best), not starts or -starts[0].rank <= to_beat

    def _segments(self, legs: tuple[int, ...]) -> Ints:
        return self._table.legs["segment"][list(legs)]

    def _circles(self, legs: tuple[int, ...]) -> bool:
        return first_circle(self._roads, self._segments(legs), self._came_by) >= 0

    def _extended(self, start: _Start) -> list[_Start]:
        turns, longer = self._first_turns, []
        if start.legs:
            last = self._table.legs[start.legs[-1]]
            turns = self._table.turns[last["turns_from"] : last["turns_to"]]
        for leg, turn_worth in turns.tolist():
            legs, worth = (*start.legs, leg), start.worth * turn_worth
            if leg in start.legs or self._circles(legs):
                continue
            arrivals, value = _carry(self._roads, self._table, leg, start.arrivals)
            self.steps += 1
            longer.append(_Start(-value * worth, self.steps, legs, worth, arrivals))
        return longer


@kernel
def _carry(roads: Roads, table: ValueTable, leg: int, entries: Floats) -> tuple[Floats, float]:
    """Carry the chance of each entry cell over a leg: (chance of each exit cell, their value).

    With no `entries`, the vehicle enters as it departs.
    """
    exits, weights = exit_values(table, leg), np.empty(longest_window(table), np.float64)
    arrivals, place, step_s = np.empty(len(exits), np.float32), 0.0, table.step_s
    arrivals[:] = 0
    if len(entries) == 0:
        mean_s, std_s, closed, _, _ = spell_at(roads, table.legs[leg].segment, table.depart)
        offset = (table.grids[leg].exit_first - table.depart) / step_s
        first, count = discretise(mean_s / step_s, std_s / step_s, offset, len(exits), weights)
        _add(arrivals, first, weights, count, 0.0 if closed else 1.0)
    while place < min(len(entries), table.grids[leg].entry_cells):
        end, first, count = spell_cells(roads, table, leg, place, weights)
        for cell in range(int(place), min(math.ceil(end), len(entries))):
            share = min(end, cell + 1) - max(place, cell)
            _add(arrivals, cell + first, weights, count, entries[cell] * share)
        place = end
    value = 0.0
    for cell in range(len(exits)):
        value += arrivals[cell] * exits[cell]
    return arrivals, value


@inlined
def _add(arrivals: Floats, first: int, weights: Floats, count: int, chance: float) -> None:
    if chance > 1e-9 and len(arrivals):
        for point in range(min(count, len(arrivals) - first)):
            arrivals[max(first + point, 0)] += chance * weights[point]
