"""Each district's newest forecast, its fitted model, and the scores of past forecasts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray
from psycopg2.extras import execute_values

from pipeline.forecast.calendar import BINS_PER_DAY, HORIZONS, KNOTS_PER_DAY
from pipeline.forecast.districts import district_count
from pipeline.forecast.network_forecast import (
    DistrictForecast,
    DistrictProfile,
    Evidence,
    NetworkForecast,
)
from pipeline.forecast.scoring import Score
from pipeline.store.clock import read_clock
from pipeline.store.database import Cursor, one_value
from pipeline.store.networks import StoredNetwork

_ARRAY_HEADER_BYTES = 20


class HorizonScore(msgspec.Struct):
    """How forecasts at one horizon did over the last day of traffic."""

    horizon_min: int
    bins: int  # observed (segment, bin) pairs
    mae_s: float
    coverage_90: float


class ForecastProgress(NamedTuple):
    time: float | None  # that every district has reached
    best_source: int


def write_forecast(
    cursor: Cursor,
    stored: StoredNetwork,
    district: int,
    forecast: DistrictForecast,
    history_revision: int | None = None,
) -> None:
    parameters = (one.astype(np.float64).round(4) for one in (forecast.mu, forecast.sigma))
    arrays = map(_array_text, (forecast.segments, forecast.source, *parameters))
    cursor.execute(
        """INSERT INTO district_forecasts
           VALUES (%s, %s, nextval('forecast_revisions'), %s, %s, %s, %s, %s, %s, %s)
           ON CONFLICT (district) DO UPDATE SET history_revision = excluded.history_revision,
               (network_version, revision, time, best_source, positions, source, mu, sigma) = (
                   excluded.network_version, excluded.revision, excluded.time, excluded.best_source,
                   excluded.positions, excluded.source, excluded.mu, excluded.sigma)""",
        [
            district,
            stored.version,
            forecast.time,
            int(forecast.source.max()),
            *arrays,
            history_revision,
        ],
    )


def write_model(
    cursor: Cursor,
    stored: StoredNetwork,
    district: int,
    end_bin: int,
    profile: DistrictProfile,
    model: bytes,
) -> None:
    by_knot = np.array([profile.mu, profile.sigma], "<f2").tobytes()
    source, support = profile.source.astype("i1").tobytes(), profile.support.astype("<f4").tobytes()
    cursor.execute("DELETE FROM district_models WHERE district = %s", [district])
    cursor.execute(
        """INSERT INTO district_models
           VALUES (%s, %s, nextval('forecast_revisions'), %s, %s, %s, %s, %s)
           ON CONFLICT DO NOTHING""",
        [district, stored.version, end_bin, by_knot, model, source, support],
    )


def count_fitted(cursor: Cursor, stored: StoredNetwork, bins: range) -> int:
    """The districts whose forecast comes from a model that was fitted within these bins."""
    query = """SELECT count(*) FROM district_models AS model
               JOIN district_forecasts AS forecast USING (district, network_version)
               WHERE network_version = %s AND forecast.revision > model.revision
                 AND end_bin >= %s AND end_bin < %s"""
    return one_value(cursor, query, [stored.version, bins.start, bins.stop])


def model_revision(cursor: Cursor, stored: StoredNetwork, district: int) -> int | None:
    query = "SELECT revision FROM district_models WHERE (district, network_version) = (%s, %s)"
    return one_value(cursor, query, [district, stored.version])


def read_model(cursor: Cursor, stored: StoredNetwork, district: int) -> bytes | None:
    query = "SELECT model FROM district_models WHERE (district, network_version) = (%s, %s)"
    return one_value(cursor, query, [district, stored.version])


def forecast_times(cursor: Cursor, stored: StoredNetwork) -> dict[int, float]:
    """By district."""
    query = "SELECT district, time FROM district_forecasts WHERE network_version = %s"
    cursor.execute(query, [stored.version])
    return dict(cursor.fetchall())


def forecast_progress(cursor: Cursor, stored: StoredNetwork) -> ForecastProgress:
    cursor.execute(
        """SELECT CASE WHEN count(*) = %s THEN min(time) END,
                  coalesce(max(best_source), 0)
           FROM district_forecasts WHERE network_version = %s""",
        [district_count(stored.network), stored.version],
    )
    return ForecastProgress(*cursor.fetchall()[0])


def is_learning(cursor: Cursor, stored: StoredNetwork) -> bool:
    """Whether there is history, come in or imported, that some district's forecast lacks."""
    clock = read_clock(cursor)
    query = """SELECT count(*) < %s AND (EXISTS (SELECT FROM moment_sums)
                                         OR EXISTS (SELECT FROM profile_archive))
               FROM district_forecasts WHERE network_version = %s AND history_revision >= %s"""
    parameters = [district_count(stored.network), stored.version, clock.history_revision]
    return clock.is_taking_history or one_value(cursor, query, parameters)


class ForecastReader:
    """Reads only the districts that have changed since it last looked."""

    def __init__(self, stored: StoredNetwork) -> None:
        self._stored = stored
        self._forecasts: dict[int, int] = {}  # the revisions that `current` holds, by district
        self._models: dict[int, int] = {}
        self.current = NetworkForecast.assumed(stored.network, stored.timezone)

    def refresh(self, cursor: Cursor) -> NetworkForecast:
        """The same object as last time if nothing is new."""
        # One statement, so that each forecast comes with the profile that it was made from.
        cursor.execute(
            """SELECT district, forecast.revision, model.revision, time,
                      array_send(positions), array_send(forecast.source),
                      array_send(mu), array_send(sigma),
                      CASE WHEN model.revision <> ALL(%(models)s::bigint[]) THEN profile END,
                      model.source, model.support
               FROM district_forecasts AS forecast
               LEFT JOIN district_models AS model USING (district, network_version)
               WHERE network_version = %(version)s
                 AND forecast.revision <> ALL(%(forecasts)s::bigint[])""",
            {
                "version": self._stored.version,
                "forecasts": list(self._forecasts.values()),
                "models": list(self._models.values()),
            },
        )
        forecasts, profiles = {}, {}
        for district, revision, fit_revision, *issued, by_knot, source, support in cursor:
            forecasts[district], self._forecasts[district] = _forecast(*issued), revision
            if by_knot is not None:
                profiles[district] = _profile(forecasts[district], by_knot, source, support)
                self._models[district] = fit_revision
        if forecasts:
            self.current = self.current.updated(forecasts, profiles)
        return self.current


def add_scores(cursor: Cursor, district: int, scores: Mapping[int, Sequence[Score]]) -> None:
    rows = [(target, district, *score) for target in scores for score in scores[target]]
    execute_values(cursor, "INSERT INTO forecast_scores VALUES %s ON CONFLICT DO NOTHING", rows)


def read_scores(cursor: Cursor, end_bin: int) -> list[HorizonScore]:
    cursor.execute(
        """SELECT 10 * horizon, sum(segments), sum(absolute_error_s) / sum(segments),
                  sum(covered) / sum(segments)
           FROM forecast_scores WHERE bin >= %s AND bin < %s GROUP BY horizon ORDER BY horizon""",
        [end_bin - BINS_PER_DAY, end_bin],
    )
    return [HorizonScore(at, bins, round(mae, 2), round(held, 3)) for at, bins, mae, held in cursor]


def prune(cursor: Cursor, before_bin: int) -> None:
    """Old scores, and whatever was made for an earlier network."""
    cursor.execute(
        """DELETE FROM forecast_scores WHERE bin < %s;
           DELETE FROM district_forecasts WHERE network_version < (SELECT version FROM network);
           DELETE FROM district_models WHERE network_version < (SELECT version FROM network);
           DELETE FROM pending_forecasts WHERE network_version < (SELECT version FROM network)""",
        [before_bin],
    )


def _forecast(
    time: float, positions: memoryview, source: memoryview, mu: memoryview, sigma: memoryview
) -> DistrictForecast:
    by_horizon = [_array(one, np.float32).reshape(HORIZONS, -1) for one in (mu, sigma)]
    segments, sources = _array(positions, np.int32), _array(source, np.int16)
    return DistrictForecast(time, segments, by_horizon[0], by_horizon[1], sources)


def _profile(
    forecast: DistrictForecast,
    by_knot: memoryview,
    source: memoryview | None,
    support: memoryview | None,
) -> DistrictProfile:
    mu, sigma = np.frombuffer(by_knot, "<f2").reshape(2, 2, KNOTS_PER_DAY, -1)
    if source is None or support is None:
        # A row from before these columns. Until its refit, an observed segment counts once.
        sources = np.minimum(forecast.source, Evidence.PROFILE)
        weights = (sources == Evidence.PROFILE).astype(np.float32)
    else:
        sources, weights = np.frombuffer(source, "i1"), np.frombuffer(support, "<f4")
    return DistrictProfile(forecast.segments, mu, sigma, sources, weights)


def _array_text(values: NDArray[Any]) -> str:
    return "{" + msgspec.json.encode(values.ravel().tolist()).decode()[1:-1] + "}"


def _array(sent: memoryview, kind: type[np.generic]) -> NDArray[Any]:
    """From PostgreSQL's binary form of a one-dimensional array without nulls."""
    element = np.dtype([("size", ">i4"), ("value", np.dtype(kind).newbyteorder(">"))])
    return np.frombuffer(sent, element, offset=_ARRAY_HEADER_BYTES)["value"].astype(kind)
