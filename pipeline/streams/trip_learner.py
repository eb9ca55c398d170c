"""The forecast role's other job: learning the trip model again, beside the forecasts."""

import logging
import threading
import time
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial

from pipeline.eta.trip_model import TripModel
from pipeline.learning.past_trips import PlacedTrip, place_trips
from pipeline.learning.trip_learning import LEAST_TRIPS, learn_trips
from pipeline.learning.virtual_trips import ENOUGH_REAL_TRIPS, learn_virtual_trips
from pipeline.moments.statistics import Moments
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.store import trip_model as store
from pipeline.store.database import Cursor
from pipeline.store.dependence import dependence_of_links
from pipeline.store.forecasts import ForecastReader, is_learning
from pipeline.store.moments import newest_bin_before, read_moments
from pipeline.store.past_trips import mark_learned, read_past_trips
from pipeline.streams.worker import Worker

log = logging.getLogger(__name__)

# A file of trips is learned from when it has all come, and a steady flow at least this often.
_PAUSE_S, _LONGEST_WAIT_S = 2.0, 120.0
# Routine relearning takes at most one part in this many of a core.
_REST = 10


class TripLearner:
    def __init__(self, worker: Worker) -> None:
        self._database, self._stored = worker.database, worker.stored
        self._is_replay = worker.settings.external_clock
        self._kept = worker.settings.keep_past_trips
        self._road_map = RoadMap(worker.stored.network, worker.stored.timezone)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="trips")
        self._learning: Future[None] | None = None
        self._took_s = 0.0
        self._stopping = threading.Event()

    def tick(self) -> None:
        if self._learning and self._learning.done():
            finished, self._learning = self._learning, None
            finished.result()
        if not self._is_replay and self._database.run(self._claim_if_due):
            self._learning = self._thread.submit(self._learn)

    def catch_up(self) -> None:
        """For a replay, which waits, so that it gives the same answers every time."""
        if self._database.run(partial(store.read_backlog, stored=self._stored)).is_large:
            self._learn()

    def close(self) -> None:
        self._stopping.set()

    def _claim_if_due(self, cursor: Cursor) -> bool:
        if self._learning:
            store.take_lease(cursor, renewing=True)
            return False
        if is_learning(cursor, self._stored):
            store.mark_outdated(cursor)
            return False
        backlog = store.read_backlog(cursor, self._stored)
        if (
            backlog.waiting
            and backlog.last_waited_s < _PAUSE_S
            and backlog.first_waited_s < _LONGEST_WAIT_S
        ):
            return False
        rested = backlog.age_s > _REST * self._took_s
        is_due = backlog.is_large or (rested and (backlog.is_due or backlog.has_old_profiles))
        return is_due and store.take_lease(cursor)

    def _learn(self) -> None:
        started, database, stored = time.monotonic(), self._database, self._stored
        profiles = database.run(store.profiles_revision)
        dependence = database.run(dependence_of_links)
        (trips, waiting), model = database.run(read_past_trips), None
        forecast = database.run(ForecastReader(stored).refresh).usual()
        snapshot = Snapshot(self._road_map, forecast, dependence=dependence)
        if len(trips) < ENOUGH_REAL_TRIPS:
            model = self._from_link_times(snapshot)
        if model is None and len(trips) >= LEAST_TRIPS:
            placed = [
                one for one in place_trips(self._road_map, trips) if isinstance(one, PlacedTrip)
            ]
            model, skipped = learn_trips(snapshot, placed, self._go_on)
            left_out = len(trips) - len(placed) + skipped.total()
            log.info("learned from past trips", extra={"trips": len(trips), "left_out": left_out})

        def keep(cursor: Cursor) -> None:
            learned = store.WholeTrips(dependence, model)
            store.write_trip_model(cursor, stored, learned, trips=len(trips), profiles=profiles)
            mark_learned(cursor, waiting, keep=self._kept)
            if store.profiles_revision(cursor) != profiles and is_learning(cursor, stored):
                store.mark_outdated(cursor)

        database.run(keep)
        self._took_s = time.monotonic() - started

    def _from_link_times(self, snapshot: Snapshot) -> TripModel | None:
        """Once its moments are past their retention, what was learned from them stands."""
        database, stored = self._database, self._stored

        def read(first: int, end: int) -> Moments:
            self._go_on(0)
            return database.run(lambda cursor: read_moments(cursor, stored, first, end))

        model = learn_virtual_trips(
            snapshot, lambda end: database.run(lambda c: newest_bin_before(c, end)), read
        )
        earlier = model or database.run(partial(store.read_trip_model, stored=stored))
        return earlier if earlier and earlier.virtual and not snapshot.dependence.learned else None

    def _go_on(self, _: int) -> None:
        if self._stopping.is_set():
            raise CancelledError
