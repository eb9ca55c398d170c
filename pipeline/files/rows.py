"""Decides which of a file's rows are kept: not the wrong ones, the remarks or the repeats."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Bools, Floats, Ints
from pipeline.files.chunk import Chunk
from pipeline.files.conversion import REPEATED_HOUR, ConvertedCells, Converter, Fault
from pipeline.files.coordinates import GLOBE, are_inside
from pipeline.files.local_time import settle
from pipeline.files.options import ReadOptions
from pipeline.files.repeats import Repeats
from pipeline.files.report import Report
from pipeline.files.tables import Kind, Table

_REMARK = "it is a title, a total or a row of units"
_TOTALS = r"(?i)^(grand |sub-?)?(totals?|sum|summe|gesamt)( ?:)?$"


def schema_of(table: Table) -> pa.Schema:
    types = {
        name: pa.string() if kind is Kind.TEXT else pa.float64()
        for name, kind in table.columns.items()
    }
    problem = {"problem": pa.string()} if table.keeps_every_row else {}
    return pa.schema(types | {"line": pa.int64()} | problem)


@dataclass(frozen=True)
class _Doubled:
    """Rows whose local time happened twice. They wait for the rest of that night's rows."""

    rows: pa.RecordBatch
    hashes: Ints
    second: Floats


class RowFilter:
    def __init__(
        self,
        table: Table,
        options: ReadOptions,
        report: Report,
        repeats: Repeats,
        *,
        quiet: bool = False,
    ) -> None:
        """If `quiet`, a layout that is plainly our own goes unmentioned."""
        self._table, self._report, self._repeats = table, report, repeats
        self._converter = Converter(table, options, report)
        self._time, self._area = self._converter.time, options.area or GLOBE
        self._quiet = quiet or self._time is None
        self._rising = 0  # steps forward in time, less those back

    def batches(self, chunks: Iterator[Chunk]) -> Iterator[pa.RecordBatch]:
        waiting: list[_Doubled] = []
        for chunk in chunks:
            converted = self._converter.convert(chunk)
            if self._table.keeps_every_row:
                self._describe(chunk, converted)
                rows = self._with_problems(converted, chunk)
                if "place" in self._table.required:
                    remarks = self._are_no_places(converted, chunk)
                    self._report.skip(_REMARK, chunk.lines[remarks])
                    rows = rows.filter(~remarks)
                yield rows
                continue
            rows, sound = self._batch(converted, chunk), self._sound(converted, chunk)
            if sound.any():
                self._describe(chunk, converted)
            second = converted.second.get(self._time or "", np.full(len(rows), np.nan))
            if self._time:
                self._rising += int(np.nansum(np.sign(np.diff(converted.values[self._time]))))
            doubled = sound & ~np.isnan(second)
            if doubled.any():
                waiting.append(
                    _Doubled(rows.filter(doubled), chunk.hashes[doubled], second[doubled])
                )
            elif waiting:
                yield self._settled(waiting)
                waiting = []
            yield self._without_repeats(
                rows.filter(sound & ~doubled), chunk.hashes[sound & ~doubled]
            )
        if waiting:
            yield self._settled(waiting)

    def _describe(self, chunk: Chunk, converted: ConvertedCells) -> None:
        is_assumed = any("assumed" in told for told in converted.zones.values())
        if chunk.layout and (is_assumed or not (self._quiet and chunk.layout.is_plain)):
            self._report.assume(chunk.layout.describe(converted.zones))

    def _batch(self, converted: ConvertedCells, chunk: Chunk, **more: pa.Array) -> pa.RecordBatch:
        values = {name: pa.array(one, from_pandas=True) for name, one in converted.values.items()}
        columns, schema = (
            converted.texts | values | {"line": chunk.lines} | more,
            schema_of(self._table),
        )
        return pa.record_batch([columns[name] for name in schema.names], schema=schema)

    def _with_problems(self, converted: ConvertedCells, chunk: Chunk) -> pa.RecordBatch:
        problems, faults = dict(chunk.faults), [*converted.faults, *_doubled_times(converted)]
        for reason, rows, cells in faults:
            for row in np.flatnonzero(rows).tolist():
                shown = "" if cells is None else f" ({str(cells[row])[:60]!r})"
                problems.setdefault(row, reason + shown)
        for name, second in converted.second.items():
            converted.values[name] = np.where(np.isnan(second), converted.values[name], np.nan)
        told = pa.array(map(problems.get, range(len(chunk.lines))), pa.string())
        return self._batch(converted, chunk, problem=told)

    def _are_no_places(self, converted: ConvertedCells, chunk: Chunk) -> Bools:
        """A row called Total is kept if it lies on the map, as a filling station would."""
        name = next(iter(self._table.required))
        is_placed = converted.given["place"]
        if "place_lat" in converted.values and "place_lon" in converted.values:
            lat, lon = converted.values["place_lat"], converted.values["place_lon"]
            is_placed = is_placed & (np.isnan(lat) | are_inside(lat, lon, self._area))
        is_named = converted.given[name]
        remarks = ~is_named & (~converted.given["place"] | _are_totals(converted.texts["place"]))
        remarks |= _are_totals(converted.texts[name]) & ~is_placed
        remarks[list(chunk.faults)] = False
        return remarks

    def _sound(self, converted: ConvertedCells, chunk: Chunk) -> Bools:
        report, lines = self._report, chunk.lines
        sound = np.logical_or.reduce(list(converted.given.values()))
        for row, reason in chunk.faults.items():
            report.refuse(reason, [int(lines[row])])
            sound[row] = False
        remarks = sound & self._are_remarks(converted, chunk)
        report.skip(_REMARK, lines[remarks])
        sound &= ~remarks
        for reason, rows, cells in [*converted.faults, *_doubled_times(converted, but=self._time)]:
            if (bad := sound & rows).any():
                report.refuse(
                    reason, lines[bad], None if cells is None else cells[int(bad.argmax())]
                )
                sound &= ~bad
        return sound

    def _are_remarks(self, converted: ConvertedCells, chunk: Chunk) -> Bools:
        required, values, given = list(self._table.required), converted.values, converted.given
        if not required:
            return np.zeros(len(chunk.lines), bool)
        known = [~np.isnan(values[name]) if name in values else given[name] for name in required]
        is_sparse = 2 * np.sum(known, axis=0) < len(known)
        is_whole = np.logical_and.reduce([given[name] for name in required])
        return (is_sparse | _are_totals(converted.texts[required[0]])) & ~is_whole

    def _settled(self, waiting: list[_Doubled]) -> pa.RecordBatch:
        assert self._time is not None
        rows = pa.concat_batches([one.rows for one in waiting])
        names = [name for name, kind in self._table.columns.items() if kind is Kind.TEXT]
        series = [
            rows[name].to_pylist()
            for name in names
            if name == names[0] or name in self._table.required
        ]
        times = settle(
            rows[self._time].to_numpy(zero_copy_only=False),
            np.concatenate([one.second for one in waiting]),
            list(zip(*series, strict=True)),
            newest_first=self._rising < 0,
        )
        known = ~np.isnan(times)
        self._report.refuse(
            f"{self._time} falls in the hour that clocks repeat, and the order of rows does not "
            "show which pass it is: write it with an offset",
            rows["line"].to_numpy()[~known],
        )
        rows = rows.set_column(rows.schema.get_field_index(self._time), self._time, pa.array(times))
        # The same text in both passes is two rows.
        hashes = np.concatenate([one.hashes for one in waiting])
        hashes ^= times.view(np.int64)
        return self._without_repeats(rows.filter(known), hashes[known])

    def _without_repeats(self, rows: pa.RecordBatch, hashes: Ints) -> pa.RecordBatch:
        new = self._repeats.are_new(hashes)
        self._report.skip("it is a duplicate of an earlier row", rows["line"].to_numpy()[~new])
        return rows.filter(new)


def _are_totals(texts: pa.StringArray) -> Bools:
    found = pc.match_substring_regex(texts, _TOTALS).fill_null(False)
    return found.to_numpy(zero_copy_only=False)


def _doubled_times(converted: ConvertedCells, but: str | None = None) -> Iterator[Fault]:
    for name, second in converted.second.items():
        if name != but:
            yield Fault(f"{name} falls in {REPEATED_HOUR}", ~np.isnan(second))
