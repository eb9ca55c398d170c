"""JSON as a table: one record a line, or a document with its records at any depth."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from pipeline.files.cells import cell_text
from pipeline.files.chunk import CHUNK_ROWS, Chunk, chunk_of, hashes_of
from pipeline.files.headings import SAMPLE_ROWS, find_layout
from pipeline.files.layout import Layout, check_width
from pipeline.files.options import ReadOptions
from pipeline.files.pairs import mark_matched
from pipeline.files.report import Report
from pipeline.files.source import SPLIT_JSON, Source
from pipeline.files.tables import Table

Record = Mapping[str, Any]
Numbered = list[tuple[int, Record]]  # with each record's line
_Path = tuple[str, ...]

_FAULT = "duetime:fault"
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_SURELY_ONE_DOCUMENT = 1_000_000  # characters
_MAX_DEPTH = 6
_MAX_KEYS = 500  # an object with more is keyed by its data


def json_records(
    source: Source, report: Report, *, keep_faults: bool = False
) -> Iterator[Numbered]:
    """As many records as are ready. An array at the top gives its members."""
    ready: Numbered = []
    may_span_lines = True
    for line in source.lines():
        number, values, fault, detail = source.line, [], "it is not a JSON object", None
        try:
            values = [json.loads(line)] if line.strip() else []
        except (ValueError, RecursionError) as error:
            if may_span_lines and line.lstrip().startswith(("{", "[")):
                values = _spanning_value(line, source)
                may_span_lines = bool(values)
            if not values:
                values, fault, detail = [None], "it is not JSON", getattr(error, "msg", "too deep")
        for record in values[0] if values and isinstance(values[0], list) else values:
            if isinstance(record, dict) or keep_faults:
                ready.append((number, record if isinstance(record, dict) else {_FAULT: fault}))
            else:
                report.refuse(fault, [number], detail)
        if not source.waiting and ready:
            yield ready
            ready = []
    if ready:
        yield ready


def _spanning_value(first: str, source: Source) -> list[Any]:
    """The value that opens on this line, or nothing, with the further lines put back."""
    lines, depth, length = [], 0, 0
    for line in chain([first], source.lines()):
        lines.append(line)
        if (length := length + len(line)) > _SURELY_ONE_DOCUMENT:
            source.check_fits_whole(length, SPLIT_JSON)
        bare = _STRING.sub("", line)
        depth += bare.count("{") + bare.count("[") - bare.count("}") - bare.count("]")
        # Two whole records in a row show that the first line was only cut short.
        if depth <= 0 or (len(lines) > 2 and all(map(_is_whole, lines[-2:]))):
            break
    try:
        return [json.loads("".join(lines))]
    except (ValueError, RecursionError):
        source.waiting.extendleft(reversed(lines[1:]))
        return []


def _is_whole(line: str) -> bool:
    return line.startswith("{") and line.rstrip().endswith("}")


def record_chunks(
    parts: Iterable[Numbered], name: str, table: Table, options: ReadOptions
) -> Iterator[Chunk]:
    """Nested keys are headings like `vehicle.position.latitude`."""
    path: _Path | None = None
    headings: dict[str, None] = {}
    samples: dict[str, list[Any]] = {}
    for part in parts:
        if path is None:
            path = _path_to_rows(part, name, table, options)
        rows = _rows_at(part, path)
        while some := list(islice(rows, CHUNK_ROWS)):
            lines, records = zip(*some, strict=True)
            columns = _columns(records, name)
            if columns.keys() - headings.keys() or not headings:
                headings |= dict.fromkeys(columns)
                samples = {key: one[:SAMPLE_ROWS] for key, one in columns.items()} | samples
                layout = _layout({key: samples[key] for key in headings}, name, table, options)
                if layout.missing:
                    raise layout.lacking(name, options.columns)
                mark_matched(layout.pairs)
            yield _chunk(layout, columns, records, lines, is_nested=bool(path))


def _chunk(
    layout: Layout,
    columns: dict[str, list[Any]],
    records: Sequence[Record],
    lines: Sequence[int],
    *,
    is_nested: bool,
) -> Chunk:
    def column_at(place: int) -> list[str | None]:
        return list(map(cell_text, columns.get(layout.headings[place], [None] * len(records))))

    if is_nested:  # what is beside the rows may be large, and is the same for many
        flat = (one for one in columns.values() if not {dict, list} & set(map(type, one)))
        used = map(column_at, chain.from_iterable(layout.places.values()))
        hashes = hashes_of(zip(*flat, *used, strict=True))
    else:
        hashes = hashes_of(repr(sorted(record.items())) for record in records)
    faults = {row: fault for row, fault in enumerate(columns.get(_FAULT, ())) if fault}
    return chunk_of(layout, column_at, np.array(lines), hashes, typed=True, faults=faults)


def _layout(columns: dict[str, list[Any]], name: str, table: Table, options: ReadOptions) -> Layout:
    values = list(columns.values())
    return find_layout(
        name,
        list(columns),
        table,
        options,
        lambda at: list(map(cell_text, values[at][:SAMPLE_ROWS])),
    )


def _columns(records: Sequence[Record], name: str) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}

    def add(objects: Sequence[Record], prefix: str, depth: int) -> None:
        keys = dict.fromkeys(chain.from_iterable(objects))
        for key in keys if len(keys) <= _MAX_KEYS or not depth else ():
            check_width(name, max(len(keys), len(columns) + 1))
            columns[f"{prefix}{key}"] = values = [one.get(key) for one in objects]
            if depth < _MAX_DEPTH and dict in set(map(type, values)):
                inner = [value if type(value) is dict else {} for value in values]
                add(inner, f"{prefix}{key}.", depth + 1)

    add(records, "", 0)
    return columns


def _path_to_rows(part: Numbered, name: str, table: Table, options: ReadOptions) -> _Path:
    """The keys that lead to the table's rows. None are needed if each record is a row."""
    layouts = {}
    for path in [(), *_list_paths([record for _, record in part[:SAMPLE_ROWS]], ())]:
        records = [record for _, record in islice(_rows_at(part, path), SAMPLE_ROWS)]
        layout = _layout(_columns(records, name), name, table, options)
        inside = ".".join(path) + "."
        if not path and not layout.missing:
            return path
        if not path or any(layout.heading(one).startswith(inside) for one in layout.places):
            layouts[path] = (not layout.missing, len(layout.places), len(records))
    return max(layouts, key=layouts.__getitem__)


def _list_paths(records: Sequence[Record], above: _Path) -> Iterator[_Path]:
    """To each array of objects."""
    keys = dict.fromkeys(chain.from_iterable(records))
    for key in keys if len(above) < _MAX_DEPTH and len(keys) <= _MAX_KEYS else ():
        values = [record.get(key) for record in records]
        listed = [one for value in values if type(value) is list for one in value[:SAMPLE_ROWS]]
        if dict in map(type, listed):
            yield (*above, key)
        inner = [one for one in (*values, *listed) if type(one) is dict]
        yield from _list_paths(inner[:SAMPLE_ROWS], (*above, key))


def _rows_at(part: Numbered, path: _Path) -> Iterator[tuple[int, Record]]:
    if not path:
        return iter(part)
    return ((line, row) for line, record in part for row in _spread(record, path))


def _spread(record: Record, path: _Path) -> Iterator[Record]:
    """The record once for each member of the arrays along the path."""
    if not path or path[0] not in record:
        yield record
        return
    value = record[path[0]]
    for member in value if isinstance(value, list) else [value]:
        for inner in _spread(member, path[1:]) if isinstance(member, dict) else [member]:
            yield {**record, path[0]: inner}
