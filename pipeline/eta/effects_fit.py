"""Fits road and trip effects to whole-trip times, by penalised robust regression.

A trip's log time is its baseline, plus the log of how much its segments' effects stretch its route,
plus the trip's own effects. A segment's effect is a sum over ever smaller groups: the city, its
road class, its area, its street and direction, and itself. So few trips move the whole city, and
many trips move single roads.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pipeline.arrays import Floats, Ints, Records
from pipeline.eta.features import PERIODS, RoutedTrips, period_weights
from pipeline.eta.route_sums import Steps
from pipeline.eta.trip_model import WEEK_KNOTS, TripEffects
from pipeline.network.assumed import kinds_of_road
from pipeline.network.model import Network
from pipeline.network.tiles import midpoints
from schemas.times import DAY_S

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NOISE = 0.2  # of one trip's log time
_DEGREES = 5.0  # of Student's t, under which a trip with an errand in it has little say
_ITERATIONS = 50
_ERA_S = 28 * DAY_S
_TRIPS_FOR_AN_ERA = 30  # fewer, after a long gap, would set the level of all answers by their luck


@dataclass(frozen=True)
class Widths:
    """How far each kind of effect is expected to be from none, in log time."""

    city: float = 0.4
    road_class: float = 0.2
    district: float = 0.1  # smooth over 2 km
    quarter: float = 0.07  # smooth over 500 m
    class_in_tile: float = 0.07
    street: float = 0.2
    segment: float = 0.7
    length: float = 0.1
    observed_share: float = 0.25  # what is left of the last three where link times are many
    city_by_period: float = 0.1
    class_by_period: float = 0.05
    area_by_period: float = 0.07
    street_by_period: float = 0.06
    driver: float = 0.06
    half_hour: float = 0.02
    hour_of_week: float = 0.05
    route: float = 0.1
    vehicle: float = 0.05
    day: float = 0.03
    era: float = 0.2


WIDTHS = Widths()


@dataclass(frozen=True, eq=False)
class TripExamples:
    """Past trips, with their routes at the usual times that link times alone give."""

    trips: RoutedTrips
    steps: Steps
    trip_of_step: Ints
    depart: Floats
    log_seconds: Floats


class Fitted(NamedTuple):
    roads: Floats  # [period, segment]
    trips: TripEffects
    era: Floats  # for each trip: how much slower its era was than the newest


class EffectsFit:
    def __init__(
        self, network: Network, facts: Records, examples: TripExamples, centre: Floats
    ) -> None:
        """`centre` is each trip's baseline."""
        trips, steps, self._trip = examples.trips, examples.steps, examples.trip_of_step
        self._target = examples.log_seconds - centre
        self._share = steps.mean_s / trips.sums["mean_s"][self._trip]
        self._steady, self._by_period = _road_groups(network, facts["thinness"], facts["leaves_at"])
        used, self._segment = np.unique(steps.segment, return_inverse=True)
        self._used = self._steady[used], self._by_period[used]
        weights = period_weights(trips.week_hour)
        periods = np.argsort(-weights, axis=1, kind="stable")[:, :2]
        self._cells = (self._segment[:, None] * PERIODS + periods[self._trip]).T.copy()
        self._cell_weights = np.take_along_axis(weights, periods, 1)[self._trip].T.copy()
        self._terms = _TripTerms(trips, examples.depart)
        self._splits = np.cumsum([self._steady.shape[1], self._by_period.shape[1] * PERIODS])

    def run(self, weights: Floats) -> Fitted:
        """Each trip counts by its weight."""
        from scipy.optimize import minimize

        scale = self._scales(weights)

        def cost(scaled: Floats) -> tuple[float, Floats]:
            values = scaled * scale
            misfit, gradient = self._misfit(values, weights)
            return misfit + float(values @ values) / 2, (gradient + values) * scale

        options = {"maxiter": _ITERATIONS, "maxcor": 6}
        fitted = minimize(cost, np.zeros(len(scale)), jac=True, method="L-BFGS-B", options=options)
        steady, by_period, terms = np.split(fitted.x * scale, self._splits)
        roads = (self._steady @ steady)[:, None] + self._by_period @ by_period.reshape(-1, PERIODS)
        return Fitted(np.ascontiguousarray(roads.T, np.float32), *self._terms.effects(terms))

    def _misfit(self, values: Floats, weights: Floats) -> tuple[float, Floats]:
        steady, by_period, terms = np.split(values, self._splits)
        roads = (self._used[0] @ steady)[:, None] + self._used[1] @ by_period.reshape(-1, PERIODS)
        effect = np.einsum("ij,ij->j", roads.ravel()[self._cells], self._cell_weights)
        stretched = self._share * np.exp(np.clip(effect, -20, 20))
        stretch = np.bincount(self._trip, stretched, len(weights))
        error = (np.log(stretch) + self._terms.matrix @ terms - self._target) / _NOISE
        misfit = (_DEGREES + 1) / 2 * np.log1p(error**2 / _DEGREES) @ weights
        slope = (_DEGREES + 1) * error / (_DEGREES + error**2) / _NOISE * weights
        pulls = (slope / stretch)[self._trip] * stretched * self._cell_weights
        by_cell = np.bincount(self._cells.ravel(), pulls.ravel(), roads.size).reshape(roads.shape)
        parts = (
            self._used[0].T @ by_cell.sum(axis=1),
            (self._used[1].T @ by_cell).ravel(),
            self._terms.matrix.T @ slope,
        )
        return float(misfit), np.concatenate(parts)

    def _scales(self, weights: Floats) -> Floats:
        """Each value's uncertainty if it were the only one, which conditions the search."""
        from scipy.sparse import csr_array

        shape = len(weights), self._used[0].shape[0]
        shares = csr_array((self._share, (self._trip, self._segment)), shape)
        steady, by_period, terms = (
            weights @ one.power(2)
            for one in (shares @ self._used[0], shares @ self._used[1], self._terms.matrix)
        )
        information = np.concatenate([steady, np.repeat(by_period, PERIODS) / PERIODS, terms])
        return 1 / np.sqrt(1 + information / _NOISE**2)


class _TripTerms:
    """A day's luck and an older era's level are fitted so as to be left out of later answers."""

    def __init__(self, trips: RoutedTrips, depart: Floats) -> None:
        from scipy.sparse import csr_array, hstack

        self._route = list(trips.route_features)
        names = [one or "" for one in trips.vehicle_id]
        self._vehicles, vehicle = np.unique(np.array(names, object), return_inverse=True)
        lately = np.sort(depart)[-_TRIPS_FOR_AN_ERA:][0]
        eras = _groups(np.maximum(lately - depart, 0) // _ERA_S)[:, 1:]
        self._blocks = {
            "driver": csr_array(np.c_[~trips.free, trips.free] * WIDTHS.driver),
            "week": _week_terms(trips.week_hour),
            "route": csr_array(np.column_stack([*trips.route_features.values()]) * WIDTHS.route),
            "vehicle": _scaled(_groups(vehicle), WIDTHS.vehicle * (self._vehicles != "")[vehicle]),
            "day": _groups(np.round((depart / 3600 - trips.week_hour % 24) / 24)) * WIDTHS.day,
            "era": eras * WIDTHS.era,
        }
        self.matrix = hstack(list(self._blocks.values()), format="csr")

    def effects(self, values: Floats) -> tuple[TripEffects, Floats]:
        ends = np.cumsum([block.shape[1] for block in self._blocks.values()])
        of = dict(zip(self._blocks, np.split(values, ends), strict=False))
        paces = zip(self._vehicles, (WIDTHS.vehicle * of["vehicle"]).tolist(), strict=True)
        effects = TripEffects(
            by_driver=WIDTHS.driver * of["driver"],
            by_week=_week_terms(np.arange(WEEK_KNOTS) / 2) @ of["week"],
            by_route=dict(zip(self._route, (WIDTHS.route * of["route"]).tolist(), strict=True)),
            by_vehicle={name: pace for name, pace in paces if name},
        )
        return effects, self._blocks["era"] @ of["era"]


def _road_groups(
    network: Network, thinness: Floats, bearing: Floats
) -> tuple[csr_array, csr_array]:
    """[segment, group], times each group's width: for all day, and for each period."""
    from scipy.sparse import hstack

    places, kind, way = midpoints(network), kinds_of_road(network), np.round(bearing / 45) % 8
    tile, block = np.floor(places / 1000).T, np.floor(places / 400).T
    local = WIDTHS.observed_share + (1 - WIDTHS.observed_share) * thinness
    city, classes = _groups(np.zeros(len(kind))), _groups(kind)
    lengths = _groups(np.digitize(network.length_m, [15, 30, 60, 120, 250, 500]))
    steady = [
        _scaled(city, WIDTHS.city * thinness),
        _scaled(classes, WIDTHS.road_class * thinness),
        _smooth(places / 2000) * WIDTHS.district,
        _smooth(places / 500) * WIDTHS.quarter,
        _groups(*tile, kind) * WIDTHS.class_in_tile,
        _scaled(_groups(*block, kind, way), WIDTHS.street * local),
        _scaled(_groups(np.arange(len(kind))), WIDTHS.segment * local),
        _scaled(lengths, WIDTHS.length * local),
    ]
    by_period = [
        city * WIDTHS.city_by_period,
        classes * WIDTHS.class_by_period,
        _smooth(places / 1500) * WIDTHS.area_by_period,
        _groups(*tile, kind, way) * WIDTHS.street_by_period,
    ]
    return hstack(steady, format="csr"), hstack(by_period, format="csr")


def _week_terms(week_hour: Floats) -> csr_array:
    from scipy.sparse import hstack

    weekend, half_hours = week_hour >= 120, _round(week_hour * 2, 48) * WIDTHS.half_hour
    by_day = [_scaled(half_hours, one.astype(float)) for one in (~weekend, weekend)]
    return hstack([*by_day, _round(week_hour / 2, 84) * WIDTHS.hour_of_week], format="csr")


def _groups(*keys: Floats | Ints) -> csr_array:
    """[row, group], with the groups in the order of their keys."""
    from scipy.sparse import csr_array

    _, group = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    return csr_array((np.ones(len(group)), group.ravel(), np.arange(len(group) + 1)))


def _smooth(places: Floats) -> csr_array:
    """[row, point of a unit grid]: each row lies between the four points around it."""
    from scipy.sparse import csr_array

    corners = np.floor(places)[:, None] + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    weights = (1 - np.abs(corners - places[:, None])).prod(axis=2).ravel()
    points = _groups(*corners.reshape(-1, 2).T).indices
    return csr_array((weights, points, np.arange(len(places) + 1) * 4))


def _round(places: Floats, knots: int) -> csr_array:
    """[row, knot on a circle]: each row lies between two."""
    from scipy.sparse import csr_array

    before, past = np.divmod(places, 1)
    columns = (before[:, None].astype(int) + np.arange(2)) % knots
    parts = np.c_[1 - past, past].ravel(), columns.ravel(), np.arange(len(places) + 1) * 2
    return csr_array(parts, (len(places), knots))


def _scaled(matrix: csr_array, by_row: Floats) -> csr_array:
    from scipy.sparse import diags_array

    return diags_array(by_row) @ matrix
