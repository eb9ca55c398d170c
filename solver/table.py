"""Algorithm 1 on a corridor. For each leg e, and each time t in its window:

    exit_e(t)  = the most, over turns from e to f, of entry_f(t)     (1 at the destination in time)
    entry_e(t) = the sum, over travel times x, of P(x | entry at t) * exit_e(t + x)

Each node's grid is shifted by its mean time to the destination, so a segment far shorter than the
step lands on a grid point, and is neither rounded nor blurred. Legs are swept in order, a whole
window at a time, until nothing improves.

A value is the chance of being on time plus a slight bonus for time to spare, less a slighter toll
on each segment. So of equally reliable ways, the really quickest one wins, and none circles.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.bounds import Limits
from solver.compiled import Floats, Records, brief_kernel, inlined, inner, kernel, vectorised, view
from solver.corridor import Corridor
from solver.lognormal import discretise
from solver.references import by_reference
from solver.roads import Roads, spell_at

AFTER_TOLL = 1 - 5e-7
_SETTLED = 5e-5
_MAX_SWEEPS = 100
_SPARE_CELLS = 2

# Cell k of a window is values[at + k], and stands for the time first + k * step_s.
GRID = np.dtype(
    [
        ("entry_first", "f8"),
        ("exit_first", "f8"),
        ("entry_at", "i4"),
        ("entry_cells", "i4"),
        ("exit_at", "i4"),
        ("exit_cells", "i4"),
    ]
)


@by_reference
class ValueTable(NamedTuple):
    legs: Records
    turns: Records
    grids: Records
    exits: Floats
    step_s: float
    bonus_per_s: float
    depart: float
    deadline: float


def fill_table(
    roads: Roads,
    corridor: Corridor,
    limits: Limits,
    step_s: float,
    *,
    bonus_per_s: float = 0.0,
    one_sweep: bool = False,
) -> tuple[ValueTable, Floats]:
    """The table, and its entry values. `one_sweep` allows only turns to earlier legs."""
    grids, entries, exits = _lay_out(corridor.legs, step_s)
    table = ValueTable(*corridor, grids, exits, step_s, bonus_per_s, limits.depart, limits.deadline)
    _sweep(roads, table, entries, 1 if one_sweep else _MAX_SWEEPS)
    return table, entries


@inlined
def _window(phase: float, start: float, until: float, step_s: float) -> tuple[float, int]:
    # Half a step off the phase, so that the deadline falls between two cells.
    first = phase + (math.floor((start - phase) / step_s) - _SPARE_CELLS + 0.5) * step_s
    return first, int((until - first) / step_s) + _SPARE_CELLS if until >= start else 0


@brief_kernel
def _lay_out(legs: Records, step_s: float) -> tuple[Records, Floats, Floats]:
    grids, entry_at, exit_at = np.empty(len(legs), GRID), 0, 0
    for index in range(len(legs)):
        leg, grid = legs[index], grids[index]
        grid.entry_first, grid.entry_cells = _window(
            leg.entry_phase, leg.entry_from, leg.entry_until, step_s
        )
        grid.exit_first, grid.exit_cells = _window(
            leg.exit_phase, leg.exit_from, leg.exit_until, step_s
        )
        grid.entry_at, grid.exit_at = entry_at, exit_at
        entry_at, exit_at = entry_at + grid.entry_cells, exit_at + grid.exit_cells
    entries, exits = np.empty(entry_at, np.float32), np.empty(exit_at, np.float32)
    entries[:], exits[:] = 0, 0
    return grids, entries, exits


@inlined
def longest_window(table: ValueTable) -> int:
    """No window, and no list of weights, has more cells than this."""
    return int(max(table.deadline - table.depart, 0.0) / table.step_s) + 8 * _SPARE_CELLS


@view
def exit_values(table: ValueTable, leg: int) -> Floats:
    grid = table.grids[leg]
    return table.exits[grid.exit_at : grid.exit_at + grid.exit_cells]


@view
def entry_values(table: ValueTable, entries: Floats, leg: int) -> Floats:
    grid = table.grids[leg]
    return entries[grid.entry_at : grid.entry_at + grid.entry_cells]


@kernel
def _sweep(roads: Roads, table: ValueTable, entries: Floats, max_sweeps: int) -> None:
    weights = np.empty(longest_window(table) + 4, np.float64)
    padded = np.empty(3 * len(weights), np.float32)
    # Visits are numbered, to tell which legs have changed since another last looked.
    changed = np.empty(len(table.legs), np.int64)
    changed[:] = -1
    for sweep in range(max_sweeps):
        settled = True
        for index in range(len(changed)):
            leg, exits = table.legs[index], exit_values(table, index)
            visit, gains = sweep * len(changed) + index, 0
            if sweep == 0 and leg.onward < 0:
                gains = _reward_arrival(table, table.grids[index].exit_first, exits)
            for slot in range(leg.turns_from, leg.turns_to):
                turn = table.turns[slot]
                if changed[turn.leg] >= max(visit - len(changed), 0):
                    gains += _raise_to(exits, entry_values(table, entries, turn.leg), turn.worth)
            if gains:
                _cross(roads, table, index, entry_values(table, entries, index), weights, padded)
                changed[index], settled = visit, False
        if settled:
            return


@inlined
def _reward_arrival(table: ValueTable, first: float, exits: Floats) -> int:
    for cell in range(len(exits)):
        spare_s = table.deadline - (first + cell * table.step_s)
        exits[cell] = 1 + table.bonus_per_s * spare_s if spare_s > 0 else 0
    return len(exits)


@vectorised
def _raise_to(values: Floats, offered: Floats, worth: float) -> int:
    """Keep the greater of each pair, and count the cells that gain enough to matter."""
    gains = np.int32(0)
    for cell in range(min(len(values), len(offered))):
        value = offered[cell] * worth
        gains = np.int32(gains + np.int32(value > values[cell] + np.float32(_SETTLED)))
        values[cell] = value if value > values[cell] else values[cell]
    return int(gains)


@inlined
def spell_cells(
    roads: Roads, table: ValueTable, leg: int, place: float, weights: Floats
) -> tuple[float, int, int]:
    """Discretise the spell that begins `place` cells into a leg's entry window.

    Returns (where it ends, first, count): entry cell k leads to the `count` exit cells from
    k + first. A closed segment leads to none.
    """
    grid, step_s = table.grids[leg], table.step_s
    time = max(grid.entry_first + (place - 0.5 + 1e-3) * step_s, table.depart)
    mean_s, std_s, closed, _, until = spell_at(roads, table.legs[leg].segment, time)
    end = min((until - grid.entry_first) / step_s + 0.5, grid.entry_cells)
    if until > table.deadline:
        end = grid.entry_cells
    if closed:
        return end, 0, 0
    offset, last = (grid.exit_first - grid.entry_first) / step_s, grid.exit_cells - int(place)
    first, count = discretise(mean_s / step_s, std_s / step_s, offset, last, weights)
    return end, first, count


@inlined
def _cross(
    roads: Roads, table: ValueTable, leg: int, entries: Floats, weights: Floats, padded: Floats
) -> None:
    """Compute a leg's entry values. A cell in which the times change gets a share of each."""
    exits, place = exit_values(table, leg), 0.0
    entries[:] = 0
    while place < len(entries):
        end, first, count = spell_cells(roads, table, leg, place, weights)
        low, high = int(place), math.ceil(end)
        if count:
            _pad(exits, low + first, padded[: high - low + count + 3])
            carried = entries[low]
            entries[low] = 0
            _convolve(padded, weights, count, entries[low:high])
            lost = entries[low] * (place - low)
            entries[high - 1] *= 1 - (high - end)
            entries[low] += carried - lost
        place = end


@inner
def _pad(values: Floats, start: int, padded: Floats) -> None:
    """Copy from `start`. Before a window its first value holds, and after it there is no chance."""
    before = min(max(-start, 0), len(padded))
    inside = values[max(start, 0) : max(start + len(padded), 0)]
    padded[:before] = values[0]
    target = padded[before:]
    for cell in range(len(inside)):
        target[cell] = inside[cell]
    target[len(inside) :] = 0


@vectorised
def _convolve(values: Floats, weights: Floats, count: int, sums: Floats) -> None:
    """sums[k] += the sum of weights[j] * values[k + j], four weights to a pass."""
    weights[count : count + 3] = 0
    for point in range(0, count, 4):
        a, b = np.float32(weights[point] * AFTER_TOLL), np.float32(weights[point + 1] * AFTER_TOLL)
        c = np.float32(weights[point + 2] * AFTER_TOLL)
        d = np.float32(weights[point + 3] * AFTER_TOLL)
        at = values[point:]
        for cell in range(len(sums)):
            sums[cell] += a * at[cell] + b * at[cell + 1] + c * at[cell + 2] + d * at[cell + 3]
