"""The inner loops of the potential functions: the nearest past states, and what followed them."""

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import HORIZONS
from pipeline.forecast.prefetching import prefetch
from solver.compiled import kernel

_FAR = 1e9
# numba has no half-precision type, so the kernel looks each one up by its bits.
_HALF_FLOATS = np.arange(1 << 16, dtype=np.uint16).view(np.float16).astype(np.float32)


def nearest_states(
    states: Floats, today: Floats, end: int, without: range, count: int
) -> tuple[Ints, Floats]:
    """For each tile, the `count` nearest before `end`, and their squared distances.

    `states` is [tile, component, state], and `today` is [tile, component].
    """
    squares = np.zeros((len(states), end), np.float32)
    _add_squares(states, np.ascontiguousarray(today), squares)
    squares[:, max(without.start, 0) : without.stop] = _FAR
    # numpy partitions values several times faster than it does their indices.
    limits = np.partition(squares, count - 1, axis=1)[:, count - 1].copy()
    nearest = np.zeros((len(states), count), np.int64)
    _select(squares, limits, nearest)
    return nearest, np.take_along_axis(squares, nearest, axis=1)


def add_what_followed(
    followed: Floats, tiles: Ints, rows: Ints, potentials: Floats, total: Floats, weight: Floats
) -> None:
    """total[h, s] += potential * followed[s, row + h], for the rows of each of s's two tiles.

    `followed` is in half precision. `weight` gains the potentials of the values that are not NaN.
    """
    _gather(followed.view(np.uint16), _HALF_FLOATS, tiles, rows, potentials, total, weight)


@kernel
def _add_squares(states: Floats, today: Floats, squares: Floats) -> None:
    for tile in range(len(states)):
        own = squares[tile]
        for component in range(states.shape[1]):
            past, now = states[tile, component], today[tile, component]
            for state in range(len(own)):
                own[state] += (past[state] - now) * (past[state] - now)


@kernel
def _select(squares: Floats, limits: Floats, nearest: Ints) -> None:
    """Those within the limit. Of those on it, the newest fill the places that are left."""
    for tile in range(len(squares)):
        own, limit = squares[tile], limits[tile]
        inside, on_limit = 0, nearest.shape[1]
        for state in range(len(own) - 1, -1, -1):
            if own[np.uint64(state)] > limit:
                continue
            if own[state] < limit:
                nearest[tile, inside] = state
                inside += 1
            elif on_limit > inside:
                on_limit -= 1
                nearest[tile, on_limit] = state


@kernel
def _gather(
    bits: Ints,
    values: Floats,
    tiles: Ints,
    rows: Ints,
    potentials: Floats,
    total: Floats,
    weight: Floats,
) -> None:
    for segment in range(tiles.shape[1]):
        own, coming = bits[segment], min(segment + 1, tiles.shape[1] - 1)
        for grid in range(len(tiles)):
            tile, next_tile = tiles[grid, segment], tiles[grid, coming]
            for near in range(rows.shape[1]):
                prefetch(bits, coming * bits.shape[1] + rows[next_tile, near])
                first, potential = np.uint64(rows[tile, near]), potentials[tile, near]
                for horizon in range(HORIZONS):
                    half = own[first + np.uint64(horizon)]
                    observed = (half & 0x7FFF) < 0x7C00  # by its bits, which needs no branch
                    counted = potential * np.float32(observed)
                    total[horizon, segment] += counted * values[np.uint16(half * observed)]
                    weight[horizon, segment] += counted
