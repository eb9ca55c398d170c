import csv
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.files import time_order
from pipeline.files.dates import parse_time
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_whole_table
from pipeline.files.tables import LINK_TIMES
from pipeline.files.time_order import TimeOrdered
from pipeline.files.writer import write_table

HEADER = ["segment_id", "time", "travel_time_s"]
IDS = st.text("=+-@'\",;\n 01aøЖ", min_size=1).filter(lambda text: text == text.strip())


def read_bytes(content):
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(content)
        return read_whole_table(Path(file.name), LINK_TIMES, ReadOptions())


@given(st.lists(st.tuples(IDS, st.integers(0, 2 * 10**9), st.floats(0.001, 1e6)), unique=True))
def test_what_we_write_reads_back_and_no_cell_is_a_formula(rows):
    with tempfile.TemporaryDirectory() as folder:
        write_table(path := Path(folder, "out.csv"), HEADER, rows)
        read = read_whole_table(path, LINK_TIMES, ReadOptions()).select(HEADER)
        with path.open(encoding="utf-8", newline="") as file:
            assert not any(row[0].startswith(("=", "@", "+a", "-a")) for row in csv.reader(file))
    assert [tuple(row.values()) for row in read.to_pylist()] == rows


@given(st.sampled_from([b"", b"segment_id,time,travel_time_s\n", b'{"segment_id":']), st.data())
def test_any_bytes_give_rows_or_a_clear_error(opening, data):
    pieces = [
        b'"',
        b",",
        b";",
        b"\n",
        b"1",
        b".",
        b"e",
        b"-",
        b"\xff",
        b"\0",
        b"}",
        b"[",
        b"/",
        b":",
    ]
    body = data.draw(st.lists(st.sampled_from(pieces)).map(b"".join) | st.binary())
    with suppress(InputError):
        assert read_bytes(opening + body)["time"].null_count == 0


@given(st.integers(1, 10**9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_with_any_marks(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    rows = read_bytes(f"segment_id;time;travel_time_s\na;0;{text}\n".encode())
    assert rows["travel_time_s"].to_pylist() == [cents / 100]


@given(
    st.integers(10**9, 2 * 10**9),
    st.sampled_from(
        ["%FT%TZ", "%d.%m.%Y %T", "%d %b %Y %I:%M:%S %p", "%Y%m%d%H%M%S", "%B %d, %Y %T"]
    ),
)
def test_times_in_any_spelling(seconds, spelling):
    text = datetime.fromtimestamp(seconds, UTC).strftime(spelling)
    assert parse_time(text, ReadOptions(), "--depart") == seconds


@given(st.lists(st.lists(st.integers(0, 9), min_size=1)))
def test_time_order_is_a_stable_sort(batches):
    rows = [
        [{"time": float(time), "at": f"{b}.{r}"} for r, time in enumerate(one)]
        for b, one in enumerate(batches)
    ]
    with pytest.MonkeyPatch.context() as patch:
        for name, size in (("_RUN_ROWS", 5), ("_PAGE_ROWS", 2), ("_ROWS_AT_ONCE", 3)):
            patch.setattr(time_order, name, size)
        ordered = TimeOrdered(map(pa.RecordBatch.from_pylist, rows))
        expected = sorted((row for batch in rows for row in batch), key=lambda row: row["time"])
        assert [row for part in ordered for row in part.to_pylist()] == expected
        ordered.rewind()
        assert [row for part in ordered for row in part.to_pylist()] == expected


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write_table(path := tmp_path / "out.csv", ["a"], [[1]])
    with pytest.raises(ZeroDivisionError):
        write_table(path, ["a"], ([1 / number] for number in (1, 0)))
    assert (path.read_text(), list(tmp_path.iterdir())) == ("a\n1\n", [path])
