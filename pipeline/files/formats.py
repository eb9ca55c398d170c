"""Tells a file's format from its content, so that it may have any name."""

from collections.abc import Iterator
from dataclasses import replace

from pipeline.files.chunk import Chunk
from pipeline.files.delimited import read_delimited
from pipeline.files.frames import parquet_chunks
from pipeline.files.inputs import Part
from pipeline.files.json_tables import json_records, record_chunks
from pipeline.files.layout import OtherTableError
from pipeline.files.options import ReadOptions
from pipeline.files.report import Report
from pipeline.files.source import Source
from pipeline.files.tables import GPS_FIXES, PLACES, Table
from pipeline.files.tracks import GTFS_REALTIME, gpx_chunks, gtfs_realtime_chunks

_NAME_THINGS = ("_id", "_node", "route", "no_turn_onto", *PLACES)


def read_chunks(part: Part, table: Table, options: ReadOptions, report: Report) -> Iterator[Chunk]:
    with part.open() as source:
        for chunk in _chunks(source, part.stem, table, options, report):
            if source.code_page and source.code_page.rivals:
                _check_ids(chunk, source, report)
            if chunk.layout and chunk.layout.is_one_vehicle:
                report.assume(
                    "no column names a vehicle, so each file is one vehicle, named after it"
                )
                cells = chunk.cells | {"vehicle_id": [part.stem] * len(chunk.lines)}
                chunk = replace(chunk, cells=cells, hashes=chunk.hashes ^ hash(part.stem))
            yield replace(chunk, typed=True) if part.is_sheet else chunk


def _chunks(
    source: Source, stem: str, table: Table, options: ReadOptions, report: Report
) -> Iterator[Chunk]:
    if source.head.startswith(b"PAR1"):
        report.unit = "row"
        return parquet_chunks(source, table, options)
    if GTFS_REALTIME.match(source.head):
        _need_gps(source, "GTFS-Realtime", table)
        report.unit = "vehicle"
        return gtfs_realtime_chunks(source, report)
    if source.is_xml:
        _need_gps(source, "XML", table)
        report.unit = "point"
        return gpx_chunks(source, stem)
    if source.is_json:
        records = json_records(source, report, keep_faults=table.keeps_every_row)
        return record_chunks(records, source.name, table, options)
    return read_delimited(source, table, options, report)


def _need_gps(source: Source, format_name: str, table: Table) -> None:
    if table is not GPS_FIXES:
        raise OtherTableError(
            f"{source.name} is {format_name}, and a {table.name} table is needed here"
        )


def _check_ids(chunk: Chunk, source: Source, report: Report) -> None:
    """A street's name may be misread at little cost. An id would match nothing."""
    for column, cells in chunk.cells.items():
        if source.code_page and column.endswith(_NAME_THINGS):
            for text, line in zip(map(str, cells), chunk.lines, strict=True):
                if not text.isascii() and (readings := source.code_page.other_reading(text)):
                    raise report.error(
                        line, f"{column} may be {readings}: set DUETIME_ENCODING to the right one"
                    )
