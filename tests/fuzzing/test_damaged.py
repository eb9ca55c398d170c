"""A few seeded cases for each reader. benchmarks/fuzz.py runs many."""

from collections import Counter

import pytest

from pipeline.errors import InputError
from pipeline.network.load import load_network
from tests.fuzzing.readers import KINDS, Fuzzer
from tests.fuzzing.samples import map_files

CASES = {"tables": 60, "workbooks": 5, "maps": 30, "models": 30}


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_is_refused_in_one_line_or_read_soundly(kind, tmp_path):
    fuzzer, outcomes = Fuzzer(tmp_path), Counter()
    for seed in range(CASES.get(kind, 80)):
        try:
            outcomes[fuzzer.outcome(kind, seed)] += 1
        except Exception as error:
            error.add_note(f"at seed {seed}")
            raise
    assert outcomes["read"] and outcomes["refused"]


def test_a_nul_in_a_pbf_tag_is_refused_before_osmium_runs_past_it(tmp_path):
    map_files(tmp_path)
    path = tmp_path / "sample.pbf"
    path.write_bytes(path.read_bytes().replace(b"maxweight", b"maxwei\0ht"))
    with pytest.raises(InputError, match="a tag holds a NUL"):
        load_network(path)
