"""The paper's predictor: PCA on each tile's recent moments, then the method of potential functions.

A tile's state is the mean and standard deviation of its segments in the last M bins. The forecast
is the average of what followed past states, weighted by a kernel on their distance from today's.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numba import njit
from scipy.sparse import csr_array
from sklearn.decomposition import PCA

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import HORIZONS
from pipeline.forecast.districts import District
from pipeline.forecast.history import History

M = 6
COMPONENTS = 6
_LEAST_STATES = 2 * COMPONENTS
_PCA_STATES = 600
_NEAREST = 64  # the kernel is cut off beyond this many states
_WIDTHS = (0.3, 0.6, 1.2)  # of the Gaussian kernel, over the distance at which it is cut off
_VALIDATION_STATES = 24
_VALIDATION_GAP = 36  # bins on each side that a validation state may not use
_USUAL_SPREAD = 0.15  # stands in for a spread that a bin does not show
_PROFILE_WEIGHT = 0.02  # against 1 for all states: where none was observed, the profile holds


@dataclass(frozen=True, eq=False)
class PotentialFunctions:
    tiles: Ints  # two rows, for the district's own segments
    axes: csr_array  # every tile's principal components, over the district's flattened state
    centres: Floats
    reduced: Floats  # [tile, state, component]; state i ends just before history's row i + M
    log_mean: Floats  # [segment, row], less `level`; NaN where unobserved
    relative_std: Floats
    level: Floats
    width: float = _WIDTHS[1]

    @classmethod
    def fit(cls, district: District, history: History, usual: Floats) -> Self | None:
        """`usual` is the profile for each row of history. None if history is too short."""
        count = len(history) - M + 1
        if count - HORIZONS < _LEAST_STATES:
            return None
        used, tiles = np.unique(district.tiles[:, : district.size], return_inverse=True)
        reduced = np.zeros((len(used), count, COMPONENTS), np.float32)
        centres = np.zeros((len(used), COMPONENTS), np.float32)
        seen = history.count.any(axis=0)
        values, columns, starts = [np.empty(0, np.float32)], [np.empty(0, int)], [0]
        for index, tile in enumerate(used.tolist()):
            members = np.flatnonzero((district.tiles == tile).any(axis=0) & seen)
            if len(members):
                states = _states(_filled(history.columns(members), usual[:, members]))
                axes, centres[index] = _principal_axes(states)
                reduced[index] = states @ axes.T - centres[index]
                places = np.arange(2 * M)[:, None] * len(district.segments) + members
                values.append(axes.ravel())
                columns.append(np.tile(places.ravel(), COMPONENTS))
            starts += [starts[-1] + 2 * M * len(members) * (k + 1) for k in range(COMPONENTS)]
        shape = len(used) * COMPONENTS, 2 * M * len(district.segments)
        own = history.columns(slice(district.size))
        level = usual[-1, : district.size].copy()  # a view would keep all of `usual` alive
        fitted = cls(
            tiles.reshape(2, -1),
            csr_array(
                (
                    np.concatenate(values),
                    np.concatenate(columns, dtype=np.int32),
                    np.array(starts, np.int32),
                ),
                shape,
            ),
            centres,
            reduced,
            (own.log_mean - level).T.astype(np.float16, order="C"),
            own.relative_std.T.astype(np.float16, order="C"),
            level,
        )
        return min(
            (replace(fitted, width=width) for width in _WIDTHS),
            key=lambda candidate: candidate._validation_error(own, usual[:, : district.size]),
        )

    def reduce(self, recent: History, usual: Floats) -> Floats:
        """[tile, component] for the state that ends with the last row."""
        state = _filled(recent.rows(len(recent) - M, len(recent)), usual[-M:]).ravel()
        return (self.axes @ state).reshape(self.centres.shape) - self.centres

    def predict(
        self, reduced: Floats, usual: Floats, relative_std: Floats
    ) -> tuple[Floats, Floats]:
        """Log mean and relative spread, as [horizon, segment]. Those given are fallbacks."""
        rows, weights = self._nearest(reduced)
        return (
            self.level + self._average(self.log_mean, rows, weights, usual - self.level),
            self._average(self.relative_std, rows, weights, relative_std),
        )

    def _nearest(self, reduced: Floats, without: slice = slice(0)) -> tuple[Ints, Floats]:
        """For each tile, the rows that followed its nearest states, and their potentials."""
        past = self.reduced[:, :-HORIZONS]
        squares = np.einsum("tsc,tsc->ts", past, past) - 2 * (past @ reduced[:, :, None])[:, :, 0]
        squares += np.square(reduced).sum(axis=1, keepdims=True)
        squares[:, without] = 1e9
        count = min(_NEAREST, past.shape[1] // 2)
        nearest = np.argpartition(squares, count - 1, axis=1)[:, :count]
        squares = np.maximum(np.take_along_axis(squares, nearest, axis=1), 0)
        potentials = np.exp(
            -squares / (2 * self.width**2 * squares.max(axis=1, keepdims=True) + 1e-9)
        )
        return nearest + M, potentials / potentials.sum(axis=1, keepdims=True)

    def _average(self, followed: Floats, rows: Ints, weights: Floats, fallback: Floats) -> Floats:
        """A segment's two tiles are blended, each by how much of its potential was observed."""
        total = np.ascontiguousarray(_PROFILE_WEIGHT * fallback, np.float32)
        weight = np.full_like(total, _PROFILE_WEIGHT)
        _gather(followed.view(np.uint16), _HALF_FLOATS, self.tiles, rows, weights, total, weight)
        return total / weight

    def _validation_error(self, own: History, usual: Floats) -> float:
        error, busy = 0.0, np.flatnonzero(own.count[M : len(own) - HORIZONS + 1].any(axis=1))
        gap = min(_VALIDATION_GAP, len(own) // 8)
        for state in busy[:: len(busy) // _VALIDATION_STATES + 1].tolist():
            rows, weights = self._nearest(
                self.reduced[:, state], slice(max(state - gap, 0), state + gap)
            )
            ahead = slice(state + M, state + M + HORIZONS)
            predicted = self._average(self.log_mean, rows, weights, usual[ahead] - self.level)
            error += float(np.nansum(np.abs(predicted - self.log_mean[:, ahead].T)))
        return error


# numba has no half-precision type, so the kernel looks each one up by its bits.
_HALF_FLOATS = np.arange(1 << 16, dtype=np.uint16).view(np.float16).astype(np.float32)


@njit(cache=True, nogil=True)
def _gather(
    bits: Ints,
    values: Floats,
    tiles: Ints,
    rows: Ints,
    potentials: Floats,
    total: Floats,
    weight: Floats,
) -> None:
    """total[h, s] += potential * what segment s showed h bins after each near state."""
    for segment in range(tiles.shape[1]):
        for tile in tiles[:, segment]:
            for near in range(rows.shape[1]):
                for horizon in range(len(total)):
                    value = values[bits[segment, rows[tile, near] + horizon]]
                    if not np.isnan(value):
                        total[horizon, segment] += potentials[tile, near] * value
                        weight[horizon, segment] += potentials[tile, near]


def _filled(history: History, usual: Floats) -> Floats:
    """[bin, mean or spread, segment]. Where nothing was observed, the profile stands in."""
    log_mean = np.where(history.count > 0, history.log_mean, usual)
    spread = history.relative_std
    return np.stack(
        [log_mean, np.where(np.isnan(spread), _USUAL_SPREAD, np.minimum(spread, 1))], axis=1
    )


def _states(filled: Floats) -> Floats:
    """A row for each run of M bins."""
    rows = filled.reshape(len(filled), -1)
    return np.hstack([rows[lag : len(rows) - M + 1 + lag] for lag in range(M)])


def _principal_axes(states: Floats) -> tuple[Floats, Floats]:
    """Components, and where the mean state lies along them."""
    pca = PCA(COMPONENTS, svd_solver="randomized", iterated_power=1, random_state=0)
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant tile explains 0 of 0
        pca.fit(states[:: len(states) // _PCA_STATES + 1])
    # Slower is positive, so that the learner can read all tiles alike.
    axes = pca.components_ * np.where(pca.components_.sum(axis=1, keepdims=True) < 0, -1, 1)
    return axes.astype(np.float32), axes @ pca.mean_
