"""CSV, JSON Lines, Parquet and GPX, each as chunks of cells that are still text."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.arrays import Ints
from pipeline.errors import InputError
from pipeline.files.headings import is_complete, lacking, match_headings
from pipeline.files.options import ReadOptions
from pipeline.files.report import Report
from pipeline.files.source import Source
from pipeline.files.tables import GPS_FIXES, Table

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_CHUNK_ROWS = 30_000
csv.field_size_limit(1 << 24)  # a long road's geometry passes the default


@dataclass(frozen=True)
class Chunk:
    cells: dict[str, Sequence[str | None]]  # of the table's columns that the file has
    lines: Ints
    hashes: Ints  # of whole rows, other columns included


def read_chunks(
    source: Source, table: Table, options: ReadOptions, report: Report
) -> Iterator[Chunk]:
    """The format is told from the content, so a file may have any name."""
    if source.head.startswith(b"PAR1"):
        report.unit = "row"
        return _parquet(source, table, options)
    if source.opening.startswith("<"):
        report.unit = "point"
        return _gpx(source, table)
    if source.opening.lstrip("[ \t\r\n").startswith("{"):
        return _json_lines(source, table, options, report)
    return _delimited(source, table, options, report)


def json_records(source: Source, report: Report) -> Iterator[list[tuple[int, dict[str, Any]]]]:
    """(line, object) pairs, as many as are ready. One array over the whole file is read too."""
    ready: list[tuple[int, dict[str, Any]]] = []
    for number, line in enumerate(source.lines, 1):
        if line.strip():
            try:
                value = _json_value(line, source)
            except (ValueError, RecursionError) as error:
                report.refuse("it is not JSON", [number], getattr(error, "msg", "too deep"))
                value = []
            for record in value if isinstance(value, list) else [value]:
                if isinstance(record, dict):
                    ready.append((number, record))
                else:
                    report.refuse("it is not a JSON object", [number])
        if number == source.lines_read and ready:
            yield ready
            ready = []
    if ready:
        yield ready


def _json_value(line: str, source: Source) -> Any:
    opens_file = source.opening.startswith("[") and line.strip().startswith("[")
    if opens_file and not line.rstrip().endswith("]"):
        line += "".join(source.lines)
    return json.loads(line)


def _json_lines(
    source: Source, table: Table, options: ReadOptions, report: Report
) -> Iterator[Chunk]:
    keys: dict[str, None] = {}
    for ready in json_records(source, report):
        lines, records = zip(*ready, strict=True)
        keys |= dict.fromkeys(chain.from_iterable(records))
        headings = list(keys)
        found = _complete_match(source.name, headings, table, options)
        yield Chunk(
            {
                column: [cell_text(record.get(headings[place])) for record in records]
                for column, place in found.items()
            },
            np.array(lines),
            _hashes(repr(sorted(record.items())) for record in records),
        )


def cell_text(value: Any) -> str | None:
    """A JSON value as a table would hold it."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, dict) and value.keys() == {"lat", "lon"}:
        return f"{value['lat']},{value['lon']}"
    return str(value).removesuffix(".0") if isinstance(value, float) else json.dumps(value)


def _delimited(
    source: Source, table: Table, options: ReadOptions, report: Report
) -> Iterator[Chunk]:
    above, separator, width, found = _find_header(source, table, options)
    reader = csv.reader(source.lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows: list[tuple[str, ...]] = []
    lines: list[int] = []
    line = above
    try:
        for row in reader:
            line = above + reader.line_num
            if len(row) > width and any(map(str.strip, row[width:])):
                report.refuse(
                    "it has more cells than headings: quote any that holds a separator", [line]
                )
            elif row:
                rows.append(tuple(row) if len(row) == width else (*row, *[""] * width)[:width])
                lines.append(line)
            if line == source.lines_read and rows:
                cells = {name: list(map(itemgetter(at), rows)) for name, at in found.items()}
                yield Chunk(dict(cells), np.array(lines), _hashes(rows))
                rows, lines = [], []
    except csv.Error as error:
        raise report.error(line + 1, f"a quotation mark is out of place ({error})") from None


def _find_header(
    source: Source, table: Table, options: ReadOptions
) -> tuple[int, str, int, dict[str, int]]:
    """(line, separator, width, columns) of the first line that has the headings we need."""
    likeliest: tuple[list[str], dict[str, int]] = [], {}
    for number, line in enumerate(islice(source.lines, _HEADER_WITHIN_LINES), 1):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            headings = next(
                csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), []
            )
            found = match_headings(source.name, headings, table, options)
            if is_complete(found, table):
                return number, separator, len(headings), found
            if (len(found), len(headings) > 1) > (len(likeliest[1]), len(likeliest[0]) > 1):
                likeliest = headings, found
    raise lacking(source.name, *likeliest, table)


def _parquet(source: Source, table: Table, options: ReadOptions) -> Iterator[Chunk]:
    from pyarrow.parquet import ParquetFile

    try:
        file, done = ParquetFile(source.stream), 0
        found = _complete_match(source.name, file.schema_arrow.names, table, options)
        for batch in file.iter_batches(_CHUNK_ROWS):
            columns = [_parquet_cells(column) for column in batch.columns]
            yield Chunk(
                {name: columns[place] for name, place in found.items()},
                done + 1 + np.arange(len(batch)),
                _hashes(zip(*columns, strict=True)),
            )
            done += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source.name} cannot be read as a Parquet file: {error}") from None


def _parquet_cells(column: pa.Array) -> list[str | None]:
    if pa.types.is_binary(column.type) or pa.types.is_nested(column.type):
        return [None if value is None else repr(value) for value in column.to_pylist()]
    return column.cast(pa.string()).to_numpy(zero_copy_only=False).tolist()


def _gpx(source: Source, table: Table) -> Iterator[Chunk]:
    if table is not GPS_FIXES:
        raise InputError(f"{source.name} is XML, and a {table.name} table is needed here")
    points, done = _gpx_points(source), 0
    while rows := list(islice(points, _CHUNK_ROWS)):
        cells = dict(zip(GPS_FIXES.required, zip(*rows, strict=True), strict=True))
        yield Chunk(dict(cells), done + 1 + np.arange(len(rows)), _hashes(rows))
        done += len(rows)
    if not done:
        raise InputError(f"{source.name} has no GPX track points (trkpt)")


def _gpx_points(source: Source) -> Iterator[tuple[str | None, ...]]:
    """Each track is a vehicle, named after the file: trace, trace-2 and so on."""
    stem, track = Path(source.name).name.partition(".")[0] or "track", 1
    for element in source.xml_elements("trkpt", "trk"):
        if element.tag == "trk":
            track += 1
        else:
            vehicle = stem if track == 1 else f"{stem}-{track}"
            time = (element.findtext("time") or "").strip()
            # GPX times are UTC by definition.
            zoned = (
                time
                if not time or time.endswith("Z") or set(time[19:]) & {"+", "-"}
                else time + "Z"
            )
            yield vehicle, zoned, element.get("lat"), element.get("lon")


def _complete_match(
    name: str, headings: Sequence[str], table: Table, options: ReadOptions
) -> dict[str, int]:
    found = match_headings(name, headings, table, options)
    if not is_complete(found, table):
        raise lacking(name, headings, found, table)
    return found


def _hashes(rows: Iterable[object]) -> Ints:
    return np.fromiter(map(hash, rows), np.int64)
