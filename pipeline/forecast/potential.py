"""The paper's predictor: PCA on each tile's recent moments, then the method of potential functions.

A tile's state is the mean and standard deviation of its segments in the last M bins. The forecast
is the average of what followed past states, weighted by a kernel on their distance from today's.
Means are averaged as departures from the profile, so that a near state may be of another hour.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import HORIZONS
from pipeline.forecast.districts import District
from pipeline.forecast.history import History
from pipeline.forecast.past_states import add_what_followed, nearest_states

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
    reduced: Floats  # [tile, component, state]; state i ends just before history's row i + M
    departure: Floats  # [segment, row]: the log mean less the profile's; NaN where unobserved
    relative_std: Floats
    width: float = _WIDTHS[1]

    @classmethod
    def fit(cls, district: District, history: History, usual: Floats) -> Self | None:
        """`usual` is the profile for each row of history. None if history is too short."""
        count = len(history) - M + 1
        if count - HORIZONS < _LEAST_STATES:
            return None
        used, tiles = np.unique(district.tiles[:, : district.size], return_inverse=True)
        reduced = np.zeros((len(used), COMPONENTS, count), np.float32)
        centres = np.zeros((len(used), COMPONENTS), np.float32)
        seen = history.count.any(axis=0)
        values, columns, starts = [np.empty(0, np.float32)], [np.empty(0, int)], [0]
        for index, tile in enumerate(used.tolist()):
            members = np.flatnonzero((district.tiles == tile).any(axis=0) & seen)
            if len(members):
                states = _states(_filled(history.columns(members), usual[:, members]))
                axes, centres[index] = _principal_axes(states)
                reduced[index] = (states @ axes.T - centres[index]).T
                places = np.arange(2 * M)[:, None] * len(district.segments) + members
                values.append(axes.ravel())
                columns.append(np.tile(places.ravel(), COMPONENTS))
            starts += [starts[-1] + 2 * M * len(members) * (k + 1) for k in range(COMPONENTS)]
        shape = len(used) * COMPONENTS, 2 * M * len(district.segments)
        own = history.columns(slice(district.size))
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
            (own.log_mean - usual[:, : district.size]).T.astype(np.float16, order="C"),
            own.relative_std.T.astype(np.float16, order="C"),
        )
        errors = fitted._validation_errors(own)
        return replace(fitted, width=_WIDTHS[int(errors.argmin())])

    def reduce(self, history: History, usual: Floats, origins: int | Ints) -> Floats:
        """[tile, component] for the state before a row. An array of rows adds a first axis."""
        rows = np.add.outer(origins, np.arange(-M, 0))
        first, end = rows.min(), rows.max() + 1
        states = _filled(history.rows(first, end), usual[first:end])[rows - first]
        reduced = (self.axes @ states.reshape(*np.shape(origins), -1).T).T
        return reduced.reshape(*np.shape(origins), *self.centres.shape) - self.centres

    def predict(self, reduced: Floats, usual: Floats) -> Floats:
        """The log mean, as [horizon, segment]. `usual` is the profile's."""
        rows, squares = self._nearest(reduced)
        weights = _potentials(squares, self.width)
        return usual + self._average(self.departure, rows, weights, np.zeros_like(usual))

    def predict_spread(self, reduced: Floats, usual: Floats) -> Floats:
        """Likewise, the standard deviation within a bin, over its mean."""
        rows, squares = self._nearest(reduced)
        return self._average(self.relative_std, rows, _potentials(squares, self.width), usual)

    def _nearest(self, reduced: Floats, without: range = range(0)) -> tuple[Ints, Floats]:
        """For each tile, the rows that followed its nearest states, and their squared distances."""
        past = self.reduced.shape[2] - HORIZONS
        states, squares = nearest_states(
            self.reduced, reduced, past, without, min(_NEAREST, past // 2)
        )
        return states + M, squares

    def _average(self, followed: Floats, rows: Ints, weights: Floats, fallback: Floats) -> Floats:
        """A segment's two tiles are blended, each by how much of its potential was observed."""
        total = np.ascontiguousarray(_PROFILE_WEIGHT * fallback, np.float32)
        weight = np.full_like(total, _PROFILE_WEIGHT)
        add_what_followed(followed, self.tiles, rows, weights, total, weight)
        return total / weight

    def _validation_errors(self, own: History) -> Floats:
        """For each of the widths."""
        busy = np.flatnonzero(own.count[M : len(own) - HORIZONS + 1].any(axis=1))
        errors, gap = np.zeros(len(_WIDTHS)), min(_VALIDATION_GAP, len(own) // 8)
        for state in busy[:: len(busy) // _VALIDATION_STATES + 1].tolist():
            rows, squares = self._nearest(self.reduced[..., state], range(state - gap, state + gap))
            actual = self.departure[:, state + M : state + M + HORIZONS].T.astype(np.float32)
            for index, width in enumerate(_WIDTHS):
                weights = _potentials(squares, width)
                predicted = self._average(self.departure, rows, weights, np.zeros_like(actual))
                errors[index] += np.nansum(np.abs(predicted - actual))
        return errors


def _potentials(squares: Floats, width: float) -> Floats:
    potentials = np.exp(-squares / (2 * width**2 * squares.max(axis=1, keepdims=True) + 1e-9))
    return potentials / potentials.sum(axis=1, keepdims=True)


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
    from sklearn.decomposition import PCA

    pca = PCA(COMPONENTS, svd_solver="randomized", iterated_power=1, random_state=0)
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant tile explains 0 of 0
        pca.fit(states[:: len(states) // _PCA_STATES + 1])
    # Slower is positive, so that the learner can read all tiles alike.
    axes = pca.components_ * np.where(pca.components_.sum(axis=1, keepdims=True) < 0, -1, 1)
    return axes.astype(np.float32), axes @ pca.mean_
