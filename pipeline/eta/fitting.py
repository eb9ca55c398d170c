"""Learns a `TripModel`. Spreads and shapes come from errors on trips that a fit has not seen."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pipeline.arrays import Bools, Floats, Ints, Records
from pipeline.eta.baseline import baseline
from pipeline.eta.effects_fit import EffectsFit, Fitted, TripExamples
from pipeline.eta.features import RoutedTrips, period_weights
from pipeline.eta.route_sums import sums_up_to
from pipeline.eta.trees import Trees
from pipeline.eta.trip_model import ASSUMED_LEG_CORRELATION, RoadEffects, TripModel
from pipeline.eta.trip_times import SCORES
from pipeline.forecast.dependence import Dependence
from pipeline.network.model import Network
from schemas.times import DAY_S

_FOLDS = 5
_THREADS = 2
_SURELY_ERRAND = 0.1
_DEGREES = 8.0  # of Student's t, for trips without an errand
_LONGEST_ERRAND = 3.0  # in log time
_SPREAD_WIDTH, _SPREAD_FEATURE_WIDTH = 0.35, 0.08
# The shape that is assumed counts as this many trips; the centre, as that many.
_SHAPE_TRIPS, _CENTRE_TRIPS = 150.0, 10.0
# A quantile with fewer trips beyond it than this is extrapolated.
_TAIL_TRIPS = 10.0
_SHIFT_S, _LEGS_APART, _ASSUMED_PAIRS = 4 * 3600, 6, 300


class TripModelFit:
    """`teaches` is false for a copy of a trip, which asks how a free driver would have done."""

    def __init__(
        self,
        network: Network,
        facts: Records,
        examples: TripExamples,
        teaches: Bools,
        dependence: Dependence,
        reference: tuple[Floats, int],
    ) -> None:
        self._facts, self._examples, self._teaches = facts, examples, teaches
        self._dependence, self._reference = dependence, reference
        self._effects = EffectsFit(
            network, facts, examples, baseline(examples.trips, dependence)[0]
        )

    def rough(self, weights: Floats | float = 1.0) -> TripModel:
        """Effects alone: enough to tell which way drivers went."""
        counted = self._teaches * weights
        return self._model_of(self._effects.run(counted), counted)

    def _model_of(self, fitted: Fitted, counted: Floats) -> TripModel:
        examples, (by_period, effects, _) = self._examples, fitted
        driven = examples.steps.segment[counted[examples.trip_of_step] > 0]
        trips_over = np.bincount(driven, minlength=len(self._facts)).astype(np.float32)
        roads = RoadEffects(by_period, self._facts["thinness"].copy(), *self._reference, trips_over)
        free = int(examples.trips.free[self._teaches].sum())
        last_time = float((examples.depart + np.exp(examples.log_seconds)).max())
        known = int(self._teaches.sum()) - free
        return TripModel(self._dependence, roads, effects, known, free, round(last_time))

    def whole(self, *, virtual: bool) -> TripModel:
        """`virtual` trips were driven through recorded link times, and so ran no errands."""

        def without_errand(error: Floats) -> Floats:
            return np.ones(len(error)) if virtual else _share_without_errand(error, free)

        first = self._effects.run(every_trip := self._teaches.astype(float))
        log_seconds, free = self._examples.log_seconds - first.era, self._examples.trips.free
        folds = _folds(self._examples.depart)
        everything = np.ones(len(folds), bool)
        seen_centre = self._predictions(self._model_of(first, every_trip), everything)[1]
        # Errands are found first, so that every later fit leaves out the same ones.
        counted = without_errand(log_seconds - seen_centre) > _SURELY_ERRAND
        trips, centre, spread = self._unseen_predictions(folds, counted)
        base_spread = baseline(trips, self._dependence)[1]
        sound = without_errand(log_seconds - centre) > 0.5
        features = trips[sound].tree_features(centre[sound])
        trees = Trees.fit(features, (log_seconds - centre)[sound], folds[sound] == 0)
        error = log_seconds - centre - trees.predict(trips.tree_features(centre))
        offsets = np.array([_offset(error[sound & (free == kind)]) for kind in (False, True)])
        error -= offsets[free.astype(int)]
        features = trips.spread_features(base_spread)
        columns = np.column_stack([np.ones(len(trips)), *features.values()])
        widening = _fit_spread(error[sound] / spread[sound], columns[sound])
        scores = error / spread / np.exp(columns @ widening)
        weights = without_errand(scores * np.median(spread * np.exp(columns @ widening)))
        model = self.rough(counted.astype(float))
        return replace(
            model,
            effects=replace(
                model.effects,
                by_driver=model.effects.by_driver + offsets,
                by_vehicle={} if virtual else model.effects.by_vehicle,
            ),
            errands=int((weights[self._teaches] <= 0.5).sum()),
            leg_correlation=_leg_correlation(
                self._examples, scores, self._teaches & (weights > 0.5)
            ),
            trees=trees,
            virtual=virtual,
            log_spread=float(widening[0]),
            spread_by=dict(zip(features, widening[1:].tolist(), strict=True)),
            shapes=np.array([_shape(scores[free == k], weights[free == k]) for k in (False, True)]),
        )

    def _unseen_predictions(
        self, folds: Ints, counted: Bools
    ) -> tuple[RoutedTrips, Floats, Floats]:
        """Each trip as a fit to the other folds would see it, and that fit's centre and spread."""

        def predicted(fold: int) -> tuple[Records, Floats, Floats]:
            model = self.rough((counted & (folds != fold)).astype(float))
            return self._predictions(model, folds == fold)

        with ThreadPoolExecutor(_THREADS) as threads:
            parts = zip(*threads.map(predicted, np.unique(folds)), strict=True)
        places = np.argsort(np.argsort(folds, kind="stable"))
        sums, centre, spread = (np.concatenate(part)[places] for part in parts)
        return replace(self._examples.trips, sums=sums), centre, spread

    def _predictions(self, model: TripModel, chosen: Bools) -> tuple[Records, Floats, Floats]:
        sums = self._sums_under(model, chosen)
        return sums, *model.centre_and_spread(replace(self._examples.trips[chosen], sums=sums))

    def _sums_under(self, model: TripModel, chosen: Bools) -> Records:
        examples, roads = self._examples, model.roads
        rows = chosen[examples.trip_of_step]
        steps, trip = examples.steps[rows], examples.trip_of_step[rows]
        weights = period_weights(examples.trips.week_hour)[trip]
        effect = np.einsum("ij,ji->i", weights, roads.by_period[:, steps.segment])
        own = np.exp(effect * roads.own_share[steps.segment])
        before = np.where(steps.before < 0, -1, np.arange(len(steps)) - 1)
        steps = replace(steps, before=before, mean_s=steps.mean_s * own, std_s=steps.std_s * own)
        facts = self._facts.copy()
        facts["unseen"] &= roads.trips_over == 0
        sums = sums_up_to(steps, facts, np.exp(effect) / own, self._dependence.neighbour)
        return sums[np.r_[before[1:] < 0, True]]


def _folds(depart: Floats) -> Ints:
    """By whole days where there are enough, since the trips of one day share its luck."""
    _, day, sizes = np.unique(depart // DAY_S, return_inverse=True, return_counts=True)
    if len(sizes) >= _FOLDS and sizes.max() < len(depart) / 3:
        return day % _FOLDS
    return np.unique(depart, return_inverse=True)[1] % _FOLDS


def _share_without_errand(error: Floats, free: Bools) -> Floats:
    """For each trip, by a mixture of traffic and of delays of any length (EM)."""
    from scipy.stats import t as student

    error, weights = error.copy(), np.ones(len(error))
    for kind in np.unique(free):
        error[free == kind] -= np.median(error[free == kind])
    quick = -error[error < 0]
    centre, scale, errands = (
        0.0,
        max(1.4 * float(np.median(quick)), 0.03) if len(quick) > 5 else 0.3,
        0.02,
    )
    for _ in range(15):
        traffic = (1 - errands) * student.pdf(error, _DEGREES, centre, scale)
        # A trip far too quick is a wrong record, and is left out likewise.
        other = np.where(error > 0, errands / _LONGEST_ERRAND, 1e-4)
        weights = traffic / (traffic + other)
        say = weights * (_DEGREES + 1) / (_DEGREES + ((error - centre) / scale) ** 2)
        centre, errands = say @ error / say.sum(), min(1 - weights.mean(), 0.3)
        scale = np.sqrt((say @ (error - centre) ** 2 + 2 * scale**2) / (weights.sum() + 2))
        scale = max(scale, 0.03)
    return weights


def _offset(errors: Floats) -> float:
    return (
        float(np.median(errors) * len(errors) / (len(errors) + _CENTRE_TRIPS)) if len(errors) else 0
    )


def _fit_spread(scores: Floats, columns: Floats) -> Floats:
    """The weights by which `columns` give the log of how much wider each trip's spread must be."""
    from scipy.optimize import minimize

    widths = np.r_[_SPREAD_WIDTH, np.full(columns.shape[1] - 1, _SPREAD_FEATURE_WIDTH)]
    # So that the result is a standard deviation, as the spread that it widens is.
    squares = scores**2 / (_DEGREES - 2)

    def cost(weights: Floats) -> tuple[float, Floats]:
        widening = columns @ weights
        ratio = squares * np.exp(-2 * widening)
        misfit = (widening + (_DEGREES + 1) / 2 * np.log1p(ratio)).sum()
        slope = columns.T @ (1 - (_DEGREES + 1) * ratio / (1 + ratio))
        return misfit + ((weights / widths) ** 2).sum() / 2, slope + weights / widths**2

    bounds = [(-2, 2)] * len(widths)
    return minimize(cost, np.zeros(len(widths)), jac=True, method="L-BFGS-B", bounds=bounds).x


def _shape(scores: Floats, weights: Floats) -> Floats:
    """The scores' own quantiles, as far as there are enough of them, and else Student's."""
    from scipy.stats import t as student

    shares, count = ndtr(SCORES), weights.sum()
    assumed = student.ppf(shares, _DEGREES) * np.sqrt((_DEGREES - 2) / _DEGREES)
    if not (measured := np.minimum(shares, 1 - shares) * count >= _TAIL_TRIPS).any():
        return assumed
    order = np.argsort(scores)
    seen = np.interp(
        shares, (np.cumsum(weights[order]) - weights[order] / 2) / count, scores[order]
    )
    departure = np.interp(SCORES, SCORES[measured], (seen - assumed)[measured])
    return assumed + departure * count / (count + _SHAPE_TRIPS)


def _leg_correlation(examples: TripExamples, scores: Floats, chosen: Bools) -> float:
    """Between trips of one vehicle within a few hours. Trips that name none count as one's."""
    vehicle = np.unique(
        [one or "" for one in examples.trips.vehicle_id[chosen]], return_inverse=True
    )[1]
    order = np.lexsort((examples.depart[chosen], vehicle))
    vehicle, depart, scores = vehicle[order], examples.depart[chosen][order], scores[chosen][order]
    scores = (scores - scores.mean()) / max(scores.std(), 1e-6)
    total, pairs = _ASSUMED_PAIRS * ASSUMED_LEG_CORRELATION, _ASSUMED_PAIRS
    for lag in range(1, _LEGS_APART + 1):
        paired = (vehicle[lag:] == vehicle[:-lag]) & (depart[lag:] - depart[:-lag] < _SHIFT_S)
        total, pairs = total + (scores[lag:] * scores[:-lag]) @ paired, pairs + paired.sum()
    return float(np.clip(total / pairs, 0, 0.9))
