"""The forecast role: a Faust agent that forecasts each district when its bins close."""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from pipeline.forecast.cycle import run_cycle
from pipeline.forecast.district_model import DistrictModel, fit_model
from pipeline.forecast.districts import plan_districts
from pipeline.forecast.features import WINDOW
from pipeline.forecast.forecaster import Forecaster
from pipeline.moments.statistics import BIN_S, bin_of
from pipeline.settings import Settings
from pipeline.store.clock import read_clock
from pipeline.store.database import Cursor
from pipeline.store.forecasters import ForecasterStore
from pipeline.store.forecasts import forecast_times
from pipeline.store.moment_partitions import index_ended_day
from pipeline.store.moments import read_moments
from pipeline.store.profile_sums import read_training_data
from pipeline.store.retention import archive_surplus
from pipeline.streams.agents import run_agent
from pipeline.streams.batch import Batch, Message
from pipeline.streams.trip_learner import TripLearner
from pipeline.streams.worker import Worker
from schemas.messages import ClosedBin
from schemas.topics import CLOSED_BINS

log = logging.getLogger(__name__)

# While history pours in, time leaps, and a fit would be out of date before it ended.
_SETTLE_S = 2.0
_THREADS = 2  # more would hold more districts' working arrays at once; add workers instead


def run_forecaster(settings: Settings) -> None:
    with Worker.start(settings, "forecast") as worker:
        role = _ForecastRole(worker)
        with closing(role.trips):
            run_agent(worker, [CLOSED_BINS], role.handle, role.tick)


class _ForecastRole:
    """Each batch reads its forecasters from the database and writes them back."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._stored = worker, worker.stored
        self._districts = plan_districts(worker.stored.network)
        self._store = ForecasterStore(worker.stored, worker.settings.predictor)
        self._end_bins: dict[int, int] = {}  # of the districts that this worker has
        self._leapt_at = 0.0
        self._threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="forecast")
        self._fitter = ThreadPoolExecutor(1, thread_name_prefix="fit")
        self._fitting: tuple[int, Future[DistrictModel]] | None = None
        self.trips = TripLearner(worker)

    def handle(self, messages: list[Message]) -> None:
        if self._worker.settings.external_clock:
            self.trips.catch_up()
        notices: list[ClosedBin] = []
        self._worker.process(messages, lambda batch: notices.extend(self._forecast(batch)))
        for notice in notices:
            if abs(bin_of(notice.time) - self._end_bins.get(notice.district, 0)) > 1:
                self._leapt_at = time.monotonic()
            self._end_bins[notice.district] = bin_of(notice.time)

    def tick(self) -> None:
        """Refits run one at a time, beside the forecasts. Each ends with a fresh forecast."""
        self.trips.tick()
        if self._fitting and self._fitting[1].done():
            (number, fitted), self._fitting = self._fitting, None
            self._worker.process([], partial(self._adopt, number=number, model=fitted.result()))
        settled = time.monotonic() - self._leapt_at > _SETTLE_S
        if settled and self._fitting is None:
            self._release_moved()
            if forecaster := self._worker.database.run(self._most_overdue):
                number = forecaster.district.number
                fitted = self._fitter.submit(self._fit, forecaster, self._end_bins[number])
                self._fitting = number, fitted

    def _forecast(self, batch: Batch) -> list[ClosedBin]:
        records, notices = batch.records(CLOSED_BINS), []
        for index, notice in enumerate(records.items):
            if 0 <= notice.district < len(self._districts):
                notices.append(notice)
            else:
                records.refuse({index: f"the network has no district {notice.district}"})
        # Only each district's last notice counts, so a worker that is behind skips to the newest.
        end_bins = {notice.district: bin_of(notice.time) for notice in notices}
        for end_bin in set(end_bins.values()):
            due = [self._districts[one] for one in sorted(end_bins) if end_bins[one] == end_bin]
            self._issue(batch.cursor, [self._store.lock(batch.cursor, one) for one in due], end_bin)
        return notices

    def _adopt(self, batch: Batch, number: int, model: DistrictModel) -> None:
        forecaster = self._store.lock(batch.cursor, self._districts[number])
        if model.seen_until <= (end_bin := forecaster.verification.scored_until):
            self._issue(batch.cursor, [replace(forecaster, model=model)], end_bin)

    def _issue(self, cursor: Cursor, forecasters: list[Forecaster], end_bin: int) -> None:
        segments = np.unique(np.concatenate([one.district.segments for one in forecasters]))
        recent = read_moments(cursor, self._stored, end_bin - WINDOW, end_bin, segments)
        # A replay waits for each fit, so that it gives the same forecasts every time.
        fit = self._fit if self._worker.settings.external_clock else None
        for issue in run_cycle(forecasters, end_bin, recent, fit=fit, each=self._threads.map):
            self._store.write(cursor, issue)

    def _release_moved(self) -> None:
        """A district that has been forecast for another time has gone to another worker."""
        times = self._worker.database.run(partial(forecast_times, stored=self._stored))
        for number, end_bin in list(self._end_bins.items()):
            if bin_of(times.get(number, 0)) != end_bin:
                del self._end_bins[number]
                self._store.forget(number)

    def _most_overdue(self, cursor: Cursor) -> Forecaster | None:
        clock, due = read_clock(cursor), []
        for number, end_bin in self._end_bins.items():
            model = self._store.model(cursor, self._districts[number])
            lacks_history = (model.history_revision or 0) < clock.revision_before(end_bin * BIN_S)
            if lacks_history or model.is_due(end_bin):
                due.append((model.end_bin, number))
        return self._store.lock(cursor, self._districts[min(due)[1]]) if due else None

    def _fit(self, forecaster: Forecaster, end_bin: int) -> DistrictModel:
        district, stored, database = forecaster.district, self._stored, self._worker.database
        settings, started = self._worker.settings, time.monotonic()
        # Years of history are then read once, not by every fit until ingest has pruned them.
        while not settings.external_clock and database.run(lambda c: archive_surplus(c, settings)):
            pass
        while len(self._districts) > 1 and database.run(lambda c: index_ended_day(c, end_bin)):
            pass
        # Before the moments, so that history which comes in meanwhile brings another fit.
        revision = database.run(read_clock).revision_before(end_bin * BIN_S)
        data = database.run(lambda cursor: read_training_data(cursor, stored, district, end_bin))
        model = fit_model(district, data, end_bin, stored.timezone, forecaster.model)
        if model.bins_observed:
            seconds = round(time.monotonic() - started, 1)
            fields = {"district": district.number, "bins": model.bins_observed, "seconds": seconds}
            log.info("refitted", extra=fields)
        return replace(model, history_revision=revision)
