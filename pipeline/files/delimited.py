"""CSV and its kin: any of four separators, with the header wherever it stands, if any."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from pipeline.files import limits
from pipeline.files.chunk import Chunk, chunk_of, hashes_of
from pipeline.files.headerless import headerless_layout, is_data, names_positions, no_header
from pipeline.files.headings import SAMPLE_ROWS, find_layout
from pipeline.files.layout import Cells, Layout, check_width
from pipeline.files.options import ReadOptions
from pipeline.files.pairs import mark_matched
from pipeline.files.report import Report
from pipeline.files.source import Source
from pipeline.files.tables import Table

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_SEARCHED_CHARACTERS = 200_000
_TOO_WIDE = "it has more cells than headings: quote any that holds a separator"
csv.field_size_limit(limits.MAX_LINE_CHARACTERS)  # a long road's geometry passes the default


class _Header(NamedTuple):
    separator: str
    layout: Layout


def read_delimited(
    source: Source, table: Table, options: ReadOptions, report: Report
) -> Iterator[Chunk]:
    header = _find_header(source, table, options)
    mark_matched(header.layout.pairs)
    while source.has_more():
        chunk = None if table.keeps_every_row else _plain_rows(source, header)
        chunk = chunk or _any_rows(source, header, report)
        yield replace(chunk, semicolons=header.separator == ";")


def _find_header(source: Source, table: Table, options: ReadOptions) -> _Header:
    """The first line that has the headings we need, or that is already a row of data."""
    likeliest = Layout(table, [])
    has_positions = names_positions(options)
    passed: list[str] = []
    for line in islice(source.lines(), _HEADER_WITHIN_LINES):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            cells, sample = _cells(line, separator), _sampler(source, separator)
            check_width(source.name, sum(map(bool, cells)))
            source.waiting.appendleft(line)
            if layout := headerless_layout(source.name, cells, table, options, sample):
                source.waiting.extendleft(reversed(passed))  # they may be rows too
                return _Header(separator, layout)
            source.waiting.popleft()
            sample = _sampler(source, separator)
            layout = find_layout(source.name, cells, table, options, sample)
            if layout.missing and has_positions and not is_data(cells):
                layout = find_layout(source.name, cells, table, options, sample, by_position=True)
            if not layout.missing:
                return _Header(separator, layout)
            likeliest = max(
                likeliest, layout, key=lambda one: (len(one.places), len(one.headings) > 1)
            )
        passed.append(line)
    is_wide = len(likeliest.headings) >= len(table.required)
    if len(likeliest.places) < 2 and is_wide and is_data(likeliest.headings):
        raise no_header(source.name, likeliest.headings, table)
    raise likeliest.lacking(source.name, options.columns)


def _cells(line: str, separator: str) -> list[str]:
    return next(
        csv.reader([line[:_SEARCHED_CHARACTERS]], delimiter=separator, skipinitialspace=True), []
    )


def _sampler(source: Source, separator: str) -> Callable[[int], Cells]:
    @cache
    def rows() -> list[list[str]]:
        source.has_more()
        return [_cells(line, separator) for line in islice(source.waiting, SAMPLE_ROWS)]

    return lambda place: [row[place] for row in rows() if place < len(row)]


def _plain_rows(source: Source, header: _Header) -> Chunk | None:
    """The waiting lines at the speed of C, or None if any of them needs care."""
    text = "".join(source.waiting)
    if '"' in text or header.separator + " " in text or not text.endswith("\n"):
        return None
    names = list(map(str, range(len(header.layout.headings))))
    try:
        rows = arrow_csv.read_csv(
            io.BytesIO(text.encode()),
            arrow_csv.ReadOptions(use_threads=False, column_names=names),
            arrow_csv.ParseOptions(delimiter=header.separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowInvalid, UnicodeEncodeError):
        return None
    lines, hashes = source.line + 1 + np.arange(len(rows)), hashes_of(source.waiting)
    source.waiting.clear()
    return chunk_of(header.layout, lambda place: rows.column(place).combine_chunks(), lines, hashes)


def _any_rows(source: Source, header: _Header, report: Report) -> Chunk:
    """The waiting lines, and any more that a quoted cell runs on into."""
    separator, width = header.separator, len(header.layout.headings)
    rows: list[list[str]] = []
    lines, faults, line = [], {}, source.line + 1
    try:
        for row in csv.reader(
            source.lines(), delimiter=separator, skipinitialspace=True, strict=True
        ):
            if any(map(str.strip, row[width:])):
                faults[len(rows)] = _TOO_WIDE
            if any(map(str.strip, row)):
                rows.append(row[:width])
                lines.append(line)
            line = source.line + 1
            if not source.waiting:
                break
    except csv.Error as error:
        raise report.error(line, f"a quotation mark is out of place ({error})") from None
    # Short rows are not filled up, since a spreadsheet may write thousands of empty headings.
    texts = (separator.join(row) + separator * (width - len(row)) + "\n" for row in rows)
    return chunk_of(
        header.layout,
        lambda place: [row[place] if place < len(row) else "" for row in rows],
        np.array(lines, np.int64),
        hashes_of(texts),  # as `_plain_rows` hashes them
        faults=faults,
    )
