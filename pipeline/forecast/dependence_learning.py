"""Learns `Dependence`: first from vehicles' link times, then from trips that we guided."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Bools, Floats
from pipeline.forecast.dependence import MAX_LAG, Dependence
from pipeline.forecast.dependence_sample import MAX_ROWS, Runs, changes
from pipeline.forecast.trip_shape import NORMAL_TAILS
from pipeline.moments.statistics import BIN_S, Moments, order_keys

MAX_TRIPS = 2_000
# A link time is compared with the same segment in these bins around its own.
NEARBY_BINS = (-4, -3, -2, -1, 1, 2, 3, 4)

_MIN_PAIRS = 300
_ENOUGH_TO_REPLACE = 0.25
_MIN_TRIPS = 50
_MIN_NEARBY_VEHICLES = 3
_TYPICAL_SPREAD_WEIGHT = 4  # in vehicles
_MAX_SCORE = 4.0
_MAX_GAP_S = 30.0  # after a longer stop, the vehicle is on another trip
_NEIGHBOURS = np.linspace(-0.4, 0.9, 131)
_MAX_SHARED = 0.9

# A trip this unlikely had a stop or an errand in it, and says nothing of traffic.
_STRAY_DENSITY = 1e-3


class _Unknown(NamedTuple):
    usual: float
    doubt: float  # how far from that trips are likely to move it
    least: float
    most: float


# What finished trips teach, by the field of `Dependence`. `shared` starts from the link times'.
_UNKNOWNS = {
    "shared": _Unknown(0, 0.1, 0, _MAX_SHARED),
    "mean_ratio": _Unknown(1, 0.02, 0.5, 2),
    "spread_ratio": _Unknown(1, 0.2, 0.3, 3.3),
    "pace_variance": _Unknown(0, 0.005, 0, 0.1),
    "tails": _Unknown(0.05, 0.1, NORMAL_TAILS, 0.4),
    "skew": _Unknown(0, 0.2, -0.6, 0.6),
    "shift": _Unknown(0, 0.2, -1, 1),
}


@dataclass(frozen=True, eq=False)
class FinishedTrip:
    """How long a trip took, beside the forecast for its route when it set out."""

    travel_time_s: float
    mean_s: float
    std_s: Floats  # of each segment, in order

    @property
    def is_informative(self) -> bool:
        return self.travel_time_s > 0 and self.mean_s > 0 and bool(self.std_s.sum() > 0)


def learn(
    sample: Runs, moments: Moments, trips: Sequence[FinishedTrip], earlier: Dependence | None = None
) -> Dependence:
    """`moments` must hold the `NEARBY_BINS` of the sample's rows. `trips` are oldest first.

    What `earlier` link times showed stands until the sample shows enough to replace it.
    """
    informative = [trip for trip in trips[-MAX_TRIPS:] if trip.is_informative]
    of_links = _learn_from_runs(sample, moments)
    if earlier and of_links.link_times < _ENOUGH_TO_REPLACE * min(earlier.link_times, MAX_ROWS):
        of_links = earlier
    return _refine_by_trips(of_links, informative)


def _learn_from_runs(sample: Runs, moments: Moments) -> Dependence:
    if len(sample) < _MIN_PAIRS or not len(moments):
        return Dependence.independent()
    scores, known = _scores(sample, moments)
    gap_s = sample.time - np.roll(sample.time + sample.travel_time_s, 1)
    trip = np.cumsum(changes(sample.rank) | (np.abs(gap_s) > _MAX_GAP_S))
    products, pairs = np.zeros(MAX_LAG), np.zeros(MAX_LAG)
    for lag in range(1, MAX_LAG + 1):
        paired = (trip[lag:] == trip[:-lag]) & known[lag:] & known[:-lag]
        products[lag - 1], pairs[lag - 1] = (scores[lag:] * scores[:-lag]) @ paired, paired.sum()
    if pairs[0] < _MIN_PAIRS:
        return Dependence.independent()
    shared, neighbour = _fit_correlations(products / np.maximum(pairs, 1), pairs)
    return Dependence(shared, neighbour, link_times=int(known.sum()))


def _scores(sample: Runs, moments: Moments) -> tuple[Floats, Bools]:
    """How slow each link time was for its segment and hour, scaled to a variance of 1."""
    keys = order_keys(moments.bin, moments.segment)
    bins = (sample.time // BIN_S).astype(np.int64)[:, None] + NEARBY_BINS
    wanted = order_keys(bins, sample.segment[:, None])
    rows = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    found = keys[rows] == wanted
    counts, means_s = moments.count[rows] * found, moments.mean_s[rows]
    count = counts.sum(axis=1)
    known = count >= _MIN_NEARBY_VEHICLES
    if not known.any():
        return np.zeros(len(sample)), known
    mean_s = np.where(known, (counts * means_s).sum(axis=1) / np.maximum(count, 1), 1)
    m2 = (moments.m2[rows] * found + counts * (means_s - mean_s[:, None]) ** 2).sum(axis=1)
    typical = np.median((sample.travel_time_s / mean_s - 1)[known] ** 2) / 0.455  # of chi-squared
    m2 += _TYPICAL_SPREAD_WEIGHT * typical * mean_s**2
    std_s = np.sqrt(m2 / (count - 1 + _TYPICAL_SPREAD_WEIGHT)) + 1e-6 * mean_s
    scores = np.clip((sample.travel_time_s - mean_s) / std_s, -_MAX_SCORE, _MAX_SCORE)
    return (scores - scores[known].mean()) / max(scores[known].std(), 1e-3), known


def _fit_correlations(correlations: Floats, pairs: Floats) -> tuple[float, float]:
    """Weighted least squares: for each candidate `neighbour`, `shared` has a closed form."""
    decay = _NEIGHBOURS[:, None] ** np.arange(1, MAX_LAG + 1)
    shared = ((correlations - decay) * (1 - decay)) @ pairs / ((1 - decay) ** 2 @ pairs)
    shared = shared.clip(0, _MAX_SHARED)
    best = ((decay + shared[:, None] * (1 - decay) - correlations) ** 2 @ pairs).argmin()
    return round(float(shared[best]), 4), round(float(_NEIGHBOURS[best]), 4)


def _refine_by_trips(prior: Dependence, trips: Sequence[FinishedTrip]) -> Dependence:
    """Maximum likelihood of whole-trip times, held near `prior` while trips are few."""
    if len(trips) < _MIN_TRIPS:
        return prior
    from scipy.optimize import minimize

    log_times = np.log([trip.travel_time_s for trip in trips])
    mean_s = np.array([trip.mean_s for trip in trips])
    apart, together = np.array([prior.variance_terms(trip.std_s) for trip in trips]).T
    unknowns = _UNKNOWNS | {"shared": _UNKNOWNS["shared"]._replace(usual=prior.shared)}
    usual, doubt, least, most = np.array(list(unknowns.values())).T

    def candidate(moves: Floats) -> Dependence:
        """Each unknown is moved by so many times its doubt."""
        values = np.clip(usual + moves * doubt, least, most).tolist()
        return replace(prior, trips=len(trips), **dict(zip(unknowns, values, strict=True)))

    def misfit(moves: Floats) -> float:
        model = candidate(moves)
        centre, spread = model.centre_and_spread(mean_s, apart, together)
        density = model.shape.density((log_times - centre) / spread) / spread
        return float(moves @ moves / 2 - np.log(density + _STRAY_DENSITY).sum())

    bounds = np.transpose([(least - usual) / doubt, (most - usual) / doubt])
    return candidate(minimize(misfit, np.zeros(len(usual)), method="L-BFGS-B", bounds=bounds).x)
