"""Keeps a `Snapshot` up to date with what the roles have stored."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.settings import Settings
from pipeline.store.closures import read_closures
from pipeline.store.database import Cursor
from pipeline.store.dependence import learn_dependence
from pipeline.store.forecasts import ForecastReader
from pipeline.store.networks import StoredNetwork
from pipeline.store.sightings import SightingsReader, present
from pipeline.store.trip_model import is_still_learning, read_trip_model
from solver import Closure

_ASK_IF_LEARNING_EVERY_S = 0.2
_LOOK_FOR_JAMS_EVERY_S = 5.0
# Each nowcast has its own travel times, which stay in memory while a policy rests on them.
_NOWCAST_EVERY_S = 30.0


class _Revisions(NamedTuple):
    forecasts: int | None = None
    trip_model: int | None = None
    sightings: int | None = None  # they always change, so this follows the clock


class Learned(NamedTuple):
    """A snapshot with the forecast and the trip model of these revisions, or of later ones."""

    snapshot: Snapshot
    revisions: _Revisions


# Starts the reading on another thread, with a cursor of its own.
Aside = Callable[[Callable[[Cursor], Learned]], Future[Learned]]


class SnapshotReader:
    def __init__(self, stored: StoredNetwork, settings: Settings) -> None:
        self._stored, self._is_replay = stored, settings.external_clock
        self._forecasts = ForecastReader(stored)
        self._settings, self._sightings = settings, SightingsReader(stored)
        self._closures_revision: int | None = None
        self._revisions = _Revisions()
        self._reading: Future[Learned] | None = None
        self._asked_at = 0.0
        self.current = Snapshot(
            RoadMap(stored.network, stored.timezone),
            self._forecasts.current,
            independent_links=settings.links == "independent",
        )

    def refresh(self, cursor: Cursor, aside: Aside | None = None) -> Snapshot:
        """The same object as last time, at the cost of a small query, if nothing is new.

        With `aside`, a new forecast or trip model shows only once it has been read there.
        Closures always show at once.
        """
        learning = self.current.learning
        # First, so that a snapshot which is not learning holds all that has been learned.
        if not self._is_replay and time.monotonic() - self._asked_at > _ASK_IF_LEARNING_EVERY_S:
            self._asked_at = time.monotonic()
            learning = is_still_learning(cursor, self._stored)
        cursor.execute(
            """SELECT (SELECT sum(revision)::bigint FROM district_forecasts),
                      (SELECT revision FROM trip_model), (SELECT revision FROM closures_revision)"""
        )
        [(of_forecasts, of_trips, of_closures)] = cursor.fetchall()
        tick = int(time.monotonic() / _LOOK_FOR_JAMS_EVERY_S) if self._settings.nowcasts else None
        self._catch_up(cursor, _Revisions(of_forecasts, of_trips, tick), aside)
        if learning != self.current.learning and (learning or not self._reading):
            self.current = self.current.revised(learning=learning)
        if of_closures != self._closures_revision:
            self.current = self.current.revised(closures=self._closures(cursor))
            self._closures_revision = of_closures
        return self.current

    def _catch_up(self, cursor: Cursor, revisions: _Revisions, aside: Aside | None) -> None:
        if self._reading and (aside is None or self._reading.done()):
            reading, self._reading = self._reading, None
            self._take(reading.result())
        if self._reading is None and revisions != self._revisions:
            read = partial(self._read_learned, self.current, revisions)
            if aside:
                self._reading = aside(read)
            else:
                self._take(read(cursor))

    def _read_learned(self, current: Snapshot, revisions: _Revisions, cursor: Cursor) -> Learned:
        new = dict[str, Any]()
        if (forecast := self._forecasts.refresh(cursor)) is not current.forecast:
            new["forecast"] = forecast
        if revisions.trip_model != self._revisions.trip_model:
            new["trip_model"] = read_trip_model(cursor, self._stored)
        # Districts arrive one by one; learn once for each bin, not for each of them.
        is_due = "trip_model" in new or forecast.time != current.forecast.time
        if is_due and not current.independent_links:
            new["dependence"] = learn_dependence(cursor, forecast.time or 0.0)
        learned = current.revised(**new) if new else current
        if self._settings.nowcasts:
            learned = self._with_nowcast(learned, cursor, is_due=bool(new))
        return Learned(learned, revisions)

    def _with_nowcast(self, snapshot: Snapshot, cursor: Cursor, *, is_due: bool) -> Snapshot:
        now, before = present(cursor, self._settings), snapshot.nowcast
        nowcast = snapshot.nowcast_from(self._sightings.read(cursor, now), now)
        is_due |= abs(now - before.time) >= _NOWCAST_EVERY_S
        is_due |= bool(len(nowcast.new_jams(before)) or len(nowcast.eased_jams(before)))
        return snapshot.revised(nowcast=nowcast) if is_due and (nowcast or before) else snapshot

    def _take(self, learned: Learned) -> None:
        current, self._revisions = self.current, learned.revisions
        if learned.snapshot is not current:
            self.current = learned.snapshot.revised(
                closures=current.closures, learning=current.learning
            )

    def _closures(self, cursor: Cursor) -> list[Closure]:
        index = self._stored.network.segment_index
        return [
            Closure(index[segment_id], start, end)
            for segment_id, start, end in read_closures(cursor)
            if segment_id in index
        ]
