import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.moments.link_times import LinkTimes
from pipeline.moments.statistics import Moments


def moments_of(seconds, **columns):
    zeros = np.zeros(len(seconds))
    return Moments.aggregate(LinkTimes.of(zeros, zeros, np.array(seconds, float), **columns))


@given(st.lists(st.floats(0.1, 20_000), min_size=2, max_size=30), st.integers(0, 30))
def test_merging_parts_equals_aggregating_the_whole(seconds, cut):
    merged = Moments.merge([moments_of(seconds[:cut]), moments_of(seconds[cut:])])
    assert merged.count == [len(seconds)]
    assert merged.mean_s == pytest.approx([np.mean(seconds)])
    assert merged.std_s == pytest.approx([np.std(seconds, ddof=1)], abs=1e-8)


def test_a_row_with_count_and_std_stands_for_its_vehicles():
    row = moments_of([20, 50], count=np.array([3, 1]), std_s=np.array([10, np.nan]))
    assert row.std_s == pytest.approx(moments_of([10, 20, 30, 50]).std_s)


def test_unknown_spread_is_not_zero():
    assert np.isnan(moments_of([30]).std_s[0])
    assert np.isnan(moments_of([30], count=np.array([8])).std_s[0])
    assert moments_of([30, 30]).std_s[0] == 0
