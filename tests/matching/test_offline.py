"""Whole files, whose fixes are in any order."""

import tracemalloc

import numpy as np
import pyarrow as pa
import pytest

from pipeline.matching.coverage import Coverage
from pipeline.matching.offline import match_fixes
from pipeline.matching.ordering import by_vehicle_and_time
from tests.matching.driving import MATCHER, NETWORK, drive, noisy, rows


def batch(ids, fixes):
    return pa.record_batch(
        [pa.array(ids, pa.string()), *fixes.T], ["vehicle_id", "time", "lat", "lon"]
    )


@pytest.mark.parametrize("rows_in_memory", [100, 1500, 10_000])
def test_runs_on_disk_merge_into_one_order(rows_in_memory):
    random = np.random.default_rng(0)
    ids = [str(random.integers(1 + row // 100)) for row in range(5000)]
    fixes = random.integers(8, size=(5000, 3)).astype(float)
    batches = (batch(ids[at : at + 130], fixes[at : at + 130]) for at in range(0, 5200, 130))
    merged = [
        (vehicle_id, *fix[1:])
        for block_ids, block in by_vehicle_and_time(batches, rows_in_memory)
        for vehicle_id, fix in zip(block_ids, block.tolist(), strict=True)
    ]
    assert merged == sorted(zip(ids, *fixes.T.tolist(), strict=True))


def test_memory_is_bounded_even_for_one_vehicle():
    random = np.random.default_rng(0)
    batches = (batch(["van"] * 5000, random.random((5000, 3))) for _ in range(60))
    tracemalloc.start()
    count = sum(len(block) for _, block in by_vehicle_and_time(batches, 15_000))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 300_000
    assert peak_bytes < count * 32 / 2


# Fixes are matched 20,000 at a time: vehicles end before, at and after that cut.
@pytest.mark.parametrize("first_count", [500, 20_000, 20_500])
def test_a_shuffled_file_gives_what_the_stream_gives(first_count):
    long_day = noisy(drive("AabB" * 200), 4)
    fixes = np.vstack([long_day[:first_count], long_day[:900]])
    ids = np.array(["bus"] * first_count + ["van"] * 900, object)
    streamed = MATCHER.advance({}, ids, *fixes.T, flush=["bus", "van"])
    shuffled = np.array_split(np.random.default_rng(0).permutation(len(ids)), 7)
    coverage, found = Coverage(NETWORK), []
    for matched in match_fixes(NETWORK, (batch(ids[part], fixes[part]) for part in shuffled)):
        coverage.add(matched)
        found += rows(matched.link_times)
    assert found == rows(streamed.link_times)
    assert coverage.fixes == streamed.counts
    assert "Observed 4 of 42 segments (9.5%)" in coverage.describe()


def test_no_fixes_give_nothing():
    assert list(match_fixes(NETWORK, [batch([], np.empty((0, 3)))])) == []
