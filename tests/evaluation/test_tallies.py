"""Intervals for trips that share their traffic."""

import numpy as np
import pytest
from scipy.stats import ttest_1samp

from pipeline.evaluation.tallies import mean_of

DAYS = np.array([0.1, 0.4, -0.2, 0.3, 0.0])


@pytest.mark.parametrize("trips_a_day", [1, 200])
def test_trips_that_fare_alike_count_as_one_draw(trips_a_day):
    share = mean_of(DAYS.repeat(trips_a_day), np.arange(len(DAYS)).repeat(trips_a_day))
    assert share == pytest.approx((DAYS.mean(), *ttest_1samp(DAYS, 0).confidence_interval()))


def test_with_too_few_draws_each_trip_is_one():
    assert mean_of(DAYS, np.zeros(len(DAYS))) == mean_of(DAYS, np.arange(len(DAYS)))
