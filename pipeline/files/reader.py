"""Reads any table, a batch at a time: every way of saving it gives the same rows."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.files.chunk import Chunk
from pipeline.files.formats import read_chunks
from pipeline.files.frames import frame_chunks
from pipeline.files.inputs import Download, name_of, parts_of, paths_of
from pipeline.files.inputs import TableInput as TableInput
from pipeline.files.layout import OtherTableError
from pipeline.files.options import ReadOptions
from pipeline.files.repeats import Repeats
from pipeline.files.report import NoUsableRowError, Report
from pipeline.files.rows import RowFilter, schema_of
from pipeline.files.tables import Table
from pipeline.progress import note, progress


def read_table(
    path: TableInput, table: Table, options: ReadOptions, *, report: Report | None = None
) -> Iterator[pa.RecordBatch]:
    """Batches with all the table's columns and `line`. Times are Unix seconds; empty is null.

    `path` is files, folders, patterns, or a data frame. Rows that repeat another are dropped.
    Whatever is skipped is told on stderr at the end of its file, and counted in `report.skipped`.
    """
    report = report or Report(name_of(path))
    if files := path if isinstance(path, Download) else paths_of(path):
        yield from _read_files(files, table, options, report)
        return
    own = report.for_file(name_of(path), strict=table.strict, unit="row")
    rows = RowFilter(table, options, own, Repeats(), quiet=True)
    yield from _counted(rows.batches(frame_chunks(path, own.name, table, options)), own)
    report.include(own)


def read_whole_table(
    path: TableInput, table: Table, options: ReadOptions, *, report: Report | None = None
) -> pa.Table:
    batches = list(read_table(path, table, options, report=report))
    return pa.Table.from_batches(batches, schema_of(table))


def parse_chunks(
    chunks: Iterator[Chunk], table: Table, options: ReadOptions, report: Report
) -> Iterator[pa.RecordBatch]:
    return _counted(RowFilter(table, options, report, Repeats()).batches(chunks), report)


def floats(rows: pa.Table | pa.RecordBatch, column: str) -> Floats:
    """NaN where empty."""
    return rows[column].to_numpy(zero_copy_only=False)


def _read_files(
    files: Sequence[Path] | Download, table: Table, options: ReadOptions, report: Report
) -> Iterator[pa.RecordBatch]:
    # Exports often overlap, so a row may repeat one of an earlier file.
    repeats, read, others = Repeats(), 0, list[InputError]()
    for part in parts_of(files, options.encoding):
        own = report.for_file(part.name, strict=table.strict)
        rows = RowFilter(table, options, own, repeats)
        try:
            yield from _counted(rows.batches(read_chunks(part, table, options, own)), own)
            read += 1
        except OtherTableError as error:
            if part.is_named:
                raise
            others.append(error)
        except NoUsableRowError as error:
            others.append(error)
        report.include(own)
    if not read:
        raise others[0] if others else InputError(f"{name_of(files)} holds no table")
    for other in others:
        note(f"Left out: {other}")
    if read > 1:
        note(f"Read {read:,} files or sheets as one {table.name} table.")


def _counted(batches: Iterator[pa.RecordBatch], report: Report) -> Iterator[pa.RecordBatch]:
    kept = 0
    with progress(f"Reading {Path(report.name).name}") as advance:
        for batch in batches:
            kept += len(batch)
            advance(len(batch))
            if len(batch):
                yield batch
    report.close(kept)
