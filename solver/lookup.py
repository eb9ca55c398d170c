"""Reading a table: the best leg for a vehicle at an exact time, and the likeliest way on."""

import math

import numpy as np

from solver.compiled import Floats, Ints, Records, brief_kernel, inlined, inner
from solver.corridor import LEG, TURN, U_TURN_WORTH
from solver.lognormal import discretise
from solver.roads import Roads, is_banned, is_u_turn, spell_at, start_of
from solver.table import AFTER_TOLL, GRID, ValueTable, entry_values, exit_values, longest_window

# Under this chance a vehicle is late, and is guided by mean times.
NO_REAL_CHANCE = 1e-3


@inner
def _value_of(
    table: ValueTable, leg: int, time: float, mean_s: float, std_s: float, weights: Floats
) -> tuple[float, float]:
    """The value of entering a leg at `time`, and how much one step in time would change it."""
    exits, step_s = exit_values(table, leg), table.step_s
    if len(exits) == 0 or time > table.deadline:
        return 0.0, 0.0
    offset = (table.grids[leg].exit_first - time) / step_s
    first, count = discretise(mean_s / step_s, std_s / step_s, offset, len(exits), weights)
    value, sooner, later = 0.0, 0.0, 0.0
    for point in range(count):
        sooner += weights[point] * _cell(exits, first + point - 1)
        value += weights[point] * _cell(exits, first + point)
        later += weights[point] * _cell(exits, first + point + 1)
    return value, max(abs(sooner - value), abs(later - value))


@inlined
def _cell(values: Floats, cell: int) -> float:
    return values[max(cell, 0)] if cell < len(values) else np.float32(0)  # type: ignore[return-value]


@inlined
def _choose(
    roads: Roads, table: ValueTable, turns: Records, time: float, weights: Floats
) -> tuple[int, float, float]:
    """The best of `turns` as (leg, value, change in a step). The leg is -1 with no real chance."""
    best, best_value, best_change = -1, NO_REAL_CHANCE, 0.0
    for turn in turns:
        leg = turn.leg
        mean_s, std_s, closed, _, _ = spell_at(roads, table.legs[leg].segment, time)
        if not closed:
            value, change = _value_of(table, leg, time, mean_s, std_s, weights)
            if value * turn.worth > best_value:
                best, best_value, best_change = turn.leg, value * turn.worth, change
    return best, best_value if best >= 0 else 0.0, best_change


@brief_kernel
def first_turns(roads: Roads, legs: Records, node: int, came_by: int) -> Records:
    """The turns open to a vehicle at `node`."""
    turns, count = np.empty(len(legs), TURN), 0
    for index in range(len(legs)):
        segment = legs[index].segment
        if start_of(roads, segment) == node and not is_banned(roads, came_by, segment):
            turns[count].leg = index
            turns[count].worth = U_TURN_WORTH if is_u_turn(roads, came_by, segment) else 1
            count += 1
    return turns[:count]


@brief_kernel
def follow(
    roads: Roads, table: ValueTable, turns: Records, time: float, luck: float
) -> tuple[Ints, float, float, float]:
    """Drive the policy from one of `turns`, staying `luck` deviations ahead of the mean.

    Returns (segments, probability, mean_s, how much the probability changes in one step). There
    are no segments if the table has no way on.
    """
    weights = np.empty(longest_window(table), np.float64)
    route, length = np.empty(2 * len(table.legs), np.int32), 0
    total_s, variance, worth, probability, change, leg = 0.0, 0.0, 1.0, 0.0, 0.0, -1
    now = time
    while length == 0 or table.legs[leg].onward >= 0:
        chosen = -1
        # Past half of `route` the policy is circling, and mean times finish the way.
        if length == 0 or (len(turns) > 1 and probability > 0 and length < len(table.legs)):
            chosen, value, value_change = _choose(roads, table, turns, now, weights)
            if length == 0:
                probability, change = value, value_change
        if chosen < 0:
            chosen = table.legs[leg].onward if length else _fastest_open(roads, table, turns, now)
        if chosen < 0:
            break
        leg, segment = chosen, table.legs[chosen].segment
        mean_s, std_s, _, _, _ = spell_at(roads, segment, now)
        total_s, variance = total_s + mean_s, variance + std_s * std_s
        now = max(now, time + total_s - luck * math.sqrt(variance))
        for turn in turns:
            if turn.leg == leg:
                worth *= turn.worth * AFTER_TOLL
        route[length], length = segment, length + 1
        turns = table.turns[table.legs[leg].turns_from : table.legs[leg].turns_to]
    worth *= 1 + table.bonus_per_s * max(table.deadline - time - total_s, 0.0)
    return route[:length], min(probability / worth, 1.0), total_s, change


@inlined
def _fastest_open(roads: Roads, table: ValueTable, turns: Records, time: float) -> int:
    """The open leg of the fastest route, or -1. Where that route passes twice, the plainer turn."""
    best, best_worth = -1, 0.0
    for turn in turns:
        leg = table.legs[turn.leg]
        if leg.fastest and turn.worth > best_worth and not spell_at(roads, leg.segment, time)[2]:
            best, best_worth = turn.leg, turn.worth
    return best


def keep_used(table: ValueTable, entries: Floats, turns: Records) -> ValueTable:
    """The part of a table that a vehicle starting on `turns` can need while it follows advice."""
    legs, kept_turns, grids, exits = _compact(table, _mark_used(table, entries, turns))
    return table._replace(legs=legs, turns=kept_turns, grids=grids, exits=exits)


@brief_kernel
def _mark_used(table: ValueTable, entries: Floats, turns: Records) -> Ints:
    """Each leg's new number, or -1."""
    numbers, stack = np.empty(len(table.legs), np.int32), np.empty(len(table.legs), np.int32)
    numbers[:], size = -1, 0
    for turn in turns:
        numbers[turn.leg], stack[size], size = 0, turn.leg, size + 1
    while size:
        size -= 1
        leg, exits = table.legs[stack[size]], exit_values(table, stack[size])
        for turn in table.turns[leg.turns_from : leg.turns_to]:
            if numbers[turn.leg] < 0 and (
                turn.leg == leg.onward
                or _ever_best(entry_values(table, entries, turn.leg), turn.worth, exits)
            ):
                numbers[turn.leg], stack[size], size = 0, turn.leg, size + 1
    for index in range(len(numbers)):
        if numbers[index] == 0:
            numbers[index], size = size, size + 1
    return numbers


@inlined
def _ever_best(offered: Floats, worth: float, best: Floats) -> bool:
    for cell in range(min(len(offered), len(best))):
        if offered[cell] * worth >= best[cell] >= NO_REAL_CHANCE:
            return True
    return False


@brief_kernel
def _compact(table: ValueTable, numbers: Ints) -> tuple[Records, Records, Records, Floats]:
    leg_count, turn_count, cell_count = 0, 0, 0
    for index in range(len(numbers)):
        if numbers[index] >= 0:
            leg_count += 1
            turn_count += table.legs[index].turns_to - table.legs[index].turns_from
            cell_count += table.grids[index].exit_cells
    legs, grids = np.empty(leg_count, LEG), np.empty(leg_count, GRID)
    turns, exits = np.empty(turn_count, TURN), np.empty(cell_count, np.float32)
    turn_count, cell_count = 0, 0
    for index in range(len(numbers)):
        if numbers[index] < 0:
            continue
        legs[numbers[index]], grids[numbers[index]] = table.legs[index], table.grids[index]
        old, leg = table.legs[index], legs[numbers[index]]
        leg.onward, leg.turns_from = numbers[old.onward] if old.onward >= 0 else -1, turn_count
        for turn in table.turns[old.turns_from : old.turns_to]:
            if numbers[turn.leg] >= 0:
                turns[turn_count].leg, turns[turn_count].worth = numbers[turn.leg], turn.worth
                turn_count += 1
        leg.turns_to, grids[numbers[index]].exit_at = turn_count, cell_count
        for value in exit_values(table, index):
            exits[cell_count], cell_count = value, cell_count + 1
    return legs, turns, grids, exits
