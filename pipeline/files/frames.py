"""Tables that are already typed: data frames and Parquet."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.errors import InputError
from pipeline.files.cells import cell_text
from pipeline.files.chunk import CHUNK_ROWS, Chunk, chunk_of, hashes_of
from pipeline.files.headings import complete_layout
from pipeline.files.json_tables import record_chunks
from pipeline.files.layout import check_width
from pipeline.files.options import ReadOptions
from pipeline.files.pairs import mark_matched
from pipeline.files.source import Source
from pipeline.files.tables import Table
from pipeline.files.wording import one_line

_BATCH_BYTES = 64_000_000


class ArrowStream(Protocol):
    """A data frame of pandas, polars or pyarrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Frame = ArrowStream | Sequence[Mapping[str, Any]]


def frame_chunks(frame: Any, name: str, table: Table, options: ReadOptions) -> Iterator[Chunk]:
    if isinstance(frame, Sequence):
        if not all(isinstance(row, Mapping) for row in frame):
            raise InputError("a list must hold only paths, or only dicts")
        return record_chunks([list(enumerate(frame, 1))] if frame else [], name, table, options)
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        rows = _from_pandas(frame)
    elif hasattr(frame, "__arrow_c_stream__"):
        rows = pa.table(frame)
    else:
        raise InputError(f"a table is a path or a data frame, not {type(frame).__name__}")
    return _typed_chunks(name, rows.combine_chunks().to_batches(CHUNK_ROWS), table, options)


def parquet_chunks(source: Source, table: Table, options: ReadOptions) -> Iterator[Chunk]:
    try:
        yield from _typed_chunks(source.name, _parquet_batches(source), table, options)
    except (pa.ArrowException, OSError, OverflowError) as error:
        cause = one_line(error)
        raise InputError(f"{source.name} cannot be read as a Parquet file: {cause}") from None


def _parquet_batches(source: Source) -> Iterator[pa.RecordBatch]:
    """A few bytes of Parquet can stand for any number of rows, each with a long text."""
    from pyarrow.parquet import ParquetFile

    stream, remedy = source.seekable_stream(), "save it as CSV"
    file = ParquetFile(stream)
    about, width = file.metadata, file.metadata.num_columns
    check_width(source.name, width)
    groups = [about.row_group(group) for group in range(about.num_row_groups)]
    declared = sum(max(group.total_byte_size, group.num_rows * width, 0) for group in groups)
    source.unpacking.give_out(declared, remedy)
    leaves, names = map(about.schema.column, range(width)), file.schema_arrow.names
    texts = [one.path for one in leaves if one.physical_type == "BYTE_ARRAY" and one.path in names]
    coded = ParquetFile(stream, metadata=about, read_dictionary=texts)
    for group in range(len(groups)):
        first = next(coded.iter_batches(1, [group], texts), pa.record_batch([]))
        row_bytes = 1 + sum(map(_longest_in_dictionary, first.columns))
        for batch in file.iter_batches(min(CHUNK_ROWS, 1 + _BATCH_BYTES // row_bytes), [group]):
            source.unpacking.give_out(max(batch.nbytes - declared, 0), remedy)
            declared = max(declared - batch.nbytes, 0)
            yield batch


def _longest_in_dictionary(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    return pc.max(pc.binary_length(column.dictionary)).as_py() or 0


def _typed_chunks(
    name: str, batches: Iterable[pa.RecordBatch], table: Table, options: ReadOptions
) -> Iterator[Chunk]:
    layout, done = None, 0
    for batch in batches:
        named = list(_with_inner_columns(batch.schema.names, batch.columns))
        columns = [_cells(column) for _, column in named]
        if layout is None:
            headings = [heading for heading, _ in named]
            layout = complete_layout(name, headings, table, options, columns.__getitem__)
            mark_matched(layout.pairs)
        lines, hashes = done + 1 + np.arange(len(batch)), hashes_of(zip(*columns, strict=True))
        yield chunk_of(layout, columns.__getitem__, lines, hashes, typed=True)
        done += len(batch)


def _with_inner_columns(
    names: Iterable[str], columns: Iterable[pa.Array]
) -> Iterator[tuple[str, pa.Array]]:
    for name, column in zip(names, columns, strict=True):
        yield name, column
        if pa.types.is_struct(column.type):
            inner = [f"{name}.{field.name}" for field in column.type]
            yield from _with_inner_columns(inner, column.flatten())


def _from_pandas(frame: Any) -> pa.Table:
    """Column by column, since one that mixes types has no Arrow type."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    columns = [
        pa.array(map(cell_text, column), pa.string())
        if column.dtype == object
        else pa.array(column)
        for _, column in frame.items()
    ]
    return pa.table(columns, list(map(str, frame.columns)))


def _cells(column: pa.Array) -> list[str | None]:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _cells(column.dictionary_decode())
    if pa.types.is_nested(kind) or pa.types.is_duration(kind) or "binary" in str(kind):
        return list(map(cell_text, column.to_pylist()))
    if pa.types.is_floating(kind):
        column = pc.if_else(pc.is_nan(column), None, column)
        # Whole numbers may be ids, which Arrow would write with an exponent.
        if np.any(np.abs(column.to_numpy(zero_copy_only=False)) >= 1e10):
            return list(map(cell_text, column.to_pylist()))
    return column.cast(pa.string()).to_numpy(zero_copy_only=False).tolist()
