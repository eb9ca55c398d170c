"""What a router's snapshot holds while a new forecast is read on another thread."""

from concurrent.futures import Future

import numpy as np
import pytest

from pipeline.forecast.network_forecast import DistrictForecast, Evidence
from pipeline.store.closures import add_closure
from pipeline.store.forecasts import write_forecast
from pipeline.store.networks import read_network, write_network
from pipeline.store.snapshot import SnapshotReader
from tests.trips.following import NETWORK, T


class Following:
    def __init__(self, database, settings):
        database.run(lambda cursor: write_network(cursor, NETWORK, "UTC"))
        self._database, self._stored = database, database.run(read_network)
        self._reader, self._asked = SnapshotReader(self._stored, settings), []
        database.run(self._reader.refresh)

    def refresh(self):
        return self._database.run(lambda cursor: self._reader.refresh(cursor, self._aside))

    def forecast(self, time):
        ones = np.ones((6, 1))
        new = DistrictForecast(time, np.array([0]), ones, ones, np.array([Evidence.LIVE]))
        self._database.run(lambda cursor: write_forecast(cursor, self._stored, 0, new))

    def finish_reading(self):
        [(read, future)], self._asked = self._asked, []
        future.set_result(self._database.run(read))

    def _aside(self, read):
        self._asked.append((read, Future()))
        return self._asked[-1][1]


@pytest.fixture
def following(database, settings):
    return Following(database, settings)


def test_a_closure_does_not_wait_for_a_forecast_and_outlasts_it(following, database):
    before = following.refresh()
    following.forecast(T)
    assert following.refresh() is before
    database.run(lambda cursor: add_closure(cursor, "BC", T, None))
    closed = following.refresh()
    assert (closed.forecast.time, len(closed.closures)) == (None, 1)
    following.finish_reading()
    after = following.refresh()
    assert (after.forecast.time, after.closures) == (T, closed.closures)
    assert len({before.serial, closed.serial, after.serial}) == 3


def test_a_forecast_that_lands_during_a_reading_is_not_missed(following):
    following.forecast(T)
    following.refresh()
    following.finish_reading()
    following.forecast(T + 600)
    assert following.refresh().forecast.time == T
    following.finish_reading()
    assert following.refresh().forecast.time == T + 600
