"""The stored trip model, and whether it is time to learn it again."""

import io
from typing import NamedTuple

import msgspec

from pipeline.eta.trip_model import TripModel
from pipeline.forecast.dependence import Dependence
from pipeline.learning.documents import fields_of, read_archive, write_archive
from pipeline.learning.model_file import dependence_from, trip_model_from
from pipeline.learning.trip_learning import LEAST_TRIPS
from pipeline.store.database import Cursor, one_value
from pipeline.store.forecasts import is_learning
from pipeline.store.networks import StoredNetwork
from schemas.times import DAY_S

# Trips are learned from again once they have grown by this share, or else daily.
_GROWTH = 0.05
_LEASE_S = 30


class WholeTrips(NamedTuple):
    dependence: Dependence
    model: TripModel | None


class Backlog(NamedTuple):
    """What the trip model has yet to take in."""

    trips: int  # that it rests on
    waiting: int
    first_waited_s: float
    last_waited_s: float
    is_outdated: bool  # by a new network, or by history that has come in
    has_old_profiles: bool
    age_s: float

    @property
    def is_large(self) -> bool:
        """Large enough that answers may be far off until it is taken in."""
        enough = max(LEAST_TRIPS, _GROWTH * self.trips)
        return self.is_outdated or self.waiting >= enough

    @property
    def is_due(self) -> bool:
        many = self.waiting > 0 and self.waiting >= _GROWTH * self.trips
        return self.is_outdated or many or (self.waiting > 0 and self.age_s > DAY_S)


def read_backlog(cursor: Cursor, stored: StoredNetwork) -> Backlog:
    cursor.execute(
        """SELECT trips, waiting, first_s, last_s,
                  outdated OR (trips > 0 AND network_version <> %s),
                  profiles_revision < (SELECT coalesce(max(revision), 0) FROM district_models),
                  date_part('epoch', now()) - date_part('epoch', learned_at)
           FROM trip_model, (
               SELECT count(*) AS waiting,
                      coalesce(date_part('epoch', now() - min(waiting_since)), 0) AS first_s,
                      coalesce(date_part('epoch', now() - max(waiting_since)), 0) AS last_s
               FROM past_trips WHERE waiting_since IS NOT NULL) AS backlog""",
        [stored.version],
    )
    return Backlog(*cursor.fetchall()[0])


def is_still_learning(cursor: Cursor, stored: StoredNetwork) -> bool:
    """Whether history of any kind has come in that answers do not rest on yet."""
    return is_learning(cursor, stored) or read_backlog(cursor, stored).is_large


def mark_outdated(cursor: Cursor) -> None:
    cursor.execute("UPDATE trip_model SET outdated = true WHERE NOT outdated")


def take_lease(cursor: Cursor, *, renewing: bool = False) -> bool:
    """False if another worker is learning the model."""
    cursor.execute(
        """UPDATE trip_model SET leased_until = now() + make_interval(secs => %s)
           WHERE %s OR leased_until < now()""",
        [_LEASE_S, renewing],
    )
    return cursor.rowcount > 0


def profiles_revision(cursor: Cursor) -> int:
    return one_value(cursor, "SELECT coalesce(max(revision), 0) FROM district_models")


def trip_model_revision(cursor: Cursor) -> int:
    return one_value(cursor, "SELECT revision FROM trip_model")


def read_lasting_dependence(cursor: Cursor) -> Dependence:
    return dependence_from(one_value(cursor, "SELECT dependence FROM trip_model") or {})


def read_trip_model(cursor: Cursor, stored: StoredNetwork) -> TripModel | None:
    query = "SELECT document FROM trip_model WHERE network_version = %s"
    document = one_value(cursor, query, [stored.version])
    return trip_model_from(read_archive(io.BytesIO(document)), stored.network) if document else None


def write_trip_model(
    cursor: Cursor, stored: StoredNetwork, learned: WholeTrips, *, trips: int, profiles: int
) -> None:
    """Ends the lease. A model that is the same as before does not make routers solve again."""
    document = io.BytesIO()
    if learned.model:
        write_archive(document, fields_of(learned.model))
    cursor.execute(
        """UPDATE trip_model SET
               revision = revision + ((dependence, document) IS DISTINCT FROM
                                      (%(dependence)s::jsonb, %(document)s::bytea))::int,
               network_version = %(version)s, dependence = %(dependence)s, document = %(document)s,
               trips = %(trips)s, profiles_revision = %(profiles)s, outdated = false,
               learned_at = now(), leased_until = '-infinity'""",
        {
            "version": stored.version,
            "dependence": msgspec.json.encode(learned.dependence).decode(),
            "document": document.getvalue() or None,
            "trips": trips,
            "profiles": profiles,
        },
    )
