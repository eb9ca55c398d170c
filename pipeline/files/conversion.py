"""One file's cells as typed columns, with what is wrong in each row."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Bools, Floats
from pipeline.files.chunk import Chunk
from pipeline.files.coordinates import are_several_vehicles, are_swapped
from pipeline.files.dates import DateReader, is_time_of_day
from pipeline.files.degrees import split_position
from pipeline.files.layout import Layout
from pipeline.files.local_time import readings_of
from pipeline.files.numbers import NumberReader
from pipeline.files.options import ReadOptions
from pipeline.files.report import Report
from pipeline.files.tables import PLACES, Kind, Table
from pipeline.files.texts import abridged, clean_texts, without_blanks
from schemas.times import DAY_S, to_rfc3339

REPEATED_HOUR = "the hour that clocks repeat: write its times with an offset"
_ANY_DAY = "2001-01-01"
_HALF_A_DAY_S = 43_200
_A_DECADE_S = 3652 * DAY_S  # 1415 is a Unix time too
_OPEN_BEFORE_S = 8 * 3600  # a window may have opened this long before the departure


class Fault(NamedTuple):
    reason: str
    rows: Bools
    cells: pa.StringArray | None = None  # those at fault


@dataclass
class ConvertedCells:
    texts: dict[str, pa.StringArray]
    values: dict[str, Floats]  # of numbers and times; NaN where there is none
    given: dict[str, Bools]  # whether the row has a cell for the field, readable or not
    # For each time, its second reading where it falls in the hour that clocks repeat.
    second: dict[str, Floats] = field(default_factory=dict)
    zones: dict[str, str] = field(default_factory=dict)  # how each time was placed, in words
    faults: list[Fault] = field(default_factory=list)


class Converter:
    def __init__(self, table: Table, options: ReadOptions, report: Report) -> None:
        self._table, self._options, self._report = table, options, report
        self._numbers = NumberReader(table, options.decimal_mark, report)
        self._dates = DateReader(options, report)
        self._now = float(round(time.time()))
        self._is_first = True
        # Rows are in the order of this one, if of any.
        self.time = next((name for name, kind in table.columns.items() if kind is Kind.TIME), None)

    def convert(self, chunk: Chunk) -> ConvertedCells:
        """Raises InputError if the file as a whole may be misread."""
        layout, kinds = chunk.layout or Layout(self._table, []), self._table.fields
        texts = self._texts(chunk)
        numeric = {n: one for n, one in texts.items() if kinds[n] in (Kind.NUMBER, Kind.DEGREES)}
        given = {name: _is_given(one) for name, one in texts.items()}
        rows = ConvertedCells(texts, self._numbers.read(numeric, chunk), given)
        for name in (name for name in texts if kinds[name] is Kind.TIME):
            self._read_times(rows, name, layout, chunk)
        self._excuse_optional_numbers(rows, layout)
        self._check_coordinates(rows, layout, chunk)
        rows.faults += self._unreadable(rows, [n for n in texts if n not in self._table.columns])
        self._work_out_places(rows)
        self._work_out_durations(rows)
        for name in self._table.columns:
            if name in self._table.required:
                rows.faults.append(Fault(f"{name} has no value", ~rows.given[name]))
            rows.faults += self._unreadable(rows, [name])
        return rows

    def _texts(self, chunk: Chunk) -> dict[str, pa.StringArray]:
        texts = {}
        for name, kind in self._table.fields.items():
            if name in chunk.cells:
                text = clean_texts(chunk.cells[name], name, chunk.lines, self._report)
                texts[name] = text if kind is Kind.TEXT else without_blanks(abridged(text))
            elif name in self._table.columns:
                texts[name] = pa.nulls(len(chunk.lines), pa.string())
        for target, parts in self._table.stand_ins.items():
            for part in parts.keys() & texts.keys():
                texts[part] = pc.if_else(texts[target].is_valid(), None, texts[part])
        if "position" in texts:
            pairs = list(map(split_position, abridged(texts.pop("position")).to_pylist()))
            for at, axis in enumerate(("lat", "lon")):
                halves = pa.array([pair[at] for pair in pairs], pa.string())
                texts[axis] = pc.coalesce(texts[axis], halves)
        return texts

    @property
    def _start(self) -> float:
        depart = self._options.default_depart
        return depart if isinstance(depart, int | float) else self._now

    def _read_times(self, rows: ConvertedCells, name: str, layout: Layout, chunk: Chunk) -> None:
        texts, size = rows.texts[name], len(chunk.lines)
        rows.second[name] = np.full(size, np.nan)
        if not rows.given[name].any():
            rows.values[name] = np.full(size, np.nan)
            return
        zone = layout.zones.get(name, self._options.timezone)
        if name not in self._table.columns:
            zone = layout.zones.get(name) or layout.zones.get(self.time or "", zone)
            if self.time and is_time_of_day(texts.drop_null()[0].as_py()):
                texts = self._on_day_of(self._departures(rows, name), texts, zone or UTC, chunk)
        elif self._table.has_windows and is_time_of_day(texts.drop_null()[0].as_py()):
            middles = np.full(size, self._start + _HALF_A_DAY_S - _OPEN_BEFORE_S)
            texts = self._on_day_of(middles, texts, zone or UTC, chunk)
        seconds, local = self._dates.read(name, texts, chunk.lines, layout.date_order)
        local &= ~np.isnan(seconds)
        if not local.any():
            rows.zones[name] = "in its own zone"
        elif zone is None:
            rows.zones[name] = "with no offset (UTC is assumed; --timezone sets the zone)"
        else:
            rows.zones[name] = f"in {zone}"
            seconds[local], rows.second[name][local] = readings_of(seconds[local], zone)
            rows.second[name][~(rows.second[name] > seconds)] = np.nan
        if self._table.has_windows and (ancient := seconds < self._start - _A_DECADE_S).any():
            reason = f"{name} is no time like 14:15, nor one within years of the departure"
            rows.faults.append(Fault(reason, ancient, texts))
        rows.values[name] = seconds

    def _on_day_of(
        self, starts: Floats, clocks: pa.StringArray, zone: tzinfo, chunk: Chunk
    ) -> pa.StringArray:
        """Each time of day with the date that puts it within half a day of its start."""
        dated = pc.binary_join_element_wise(_ANY_DAY, clocks, " ")
        of_day_s = self._dates.read("time of day", dated, chunk.lines)[0] % DAY_S
        texts = []
        for start, seconds, clock in zip(starts, of_day_s, clocks.to_pylist(), strict=True):
            if np.isnan(start + seconds):
                texts.append(clock)
            else:
                day = datetime.fromtimestamp(start, zone) + timedelta(0, _HALF_A_DAY_S - seconds)
                texts.append(f"{day:%Y-%m-%d} {clock}")
        return pa.array(texts, pa.string())

    def _departures(self, rows: ConvertedCells, end: str) -> Floats:
        """A trip with a deadline and no depart is given the default one."""
        assert self.time is not None
        default = self._options.default_depart
        lacking = rows.given[end] & ~rows.given[self.time]
        if end == "deadline" and default is not None and lacking.any():
            start = self._now if isinstance(default, str) else default
            rows.values[self.time] = np.where(lacking, start, rows.values[self.time])
            rows.given[self.time] = rows.given[self.time] | lacking
            self._report.assume(
                f"a trip with a deadline and no depart sets out at {to_rfc3339(start)}"
            )
        return rows.values[self.time]

    def _work_out_durations(self, rows: ConvertedCells) -> None:
        for target, end in (("budget_s", "deadline"), ("travel_time_s", "arrive")):
            if end not in rows.values or target not in rows.values or self.time is None:
                continue
            seconds, used = rows.values[end] - self._departures(rows, end), rows.given[end]
            doubled = ~np.isnan(rows.second[end]) | ~np.isnan(rows.second[self.time])
            rows.faults += self._unreadable(rows, [self.time])
            rows.faults += [
                Fault(
                    f"{end} needs {self.time}, which has no value", used & ~rows.given[self.time]
                ),
                Fault(f"the trip touches {REPEATED_HOUR}", used & doubled),
            ]
            if end == "arrive":
                rows.faults.append(
                    Fault(f"arrive is before {self.time}", seconds < 0, rows.texts[end])
                )
            elif (seconds < 0).any():
                self._report.assume("a trip whose deadline has already passed has a budget of 0 s")
            rows.values[target] = np.where(used, seconds.clip(0).round(6), rows.values[target])
            rows.given[target] = rows.given[target] | used

    def _work_out_places(self, rows: ConvertedCells) -> None:
        for place in PLACES:
            axes = f"{place}_lat", f"{place}_lon"
            if rows.values.keys() >= set(axes):
                lat, lon = (
                    pa.array(rows.values[axis], from_pandas=True).cast("str") for axis in axes
                )
                joined = pc.binary_join_element_wise(lat, lon, ",")
                rows.texts[place] = pc.coalesce(rows.texts[place], joined)
                rows.given[place] = _is_given(rows.texts[place])
                halved = rows.given[axes[0]] != rows.given[axes[1]]
                rows.faults.append(Fault(f"{place} has only one of its coordinates", halved))

    def _excuse_optional_numbers(self, rows: ConvertedCells, layout: Layout) -> None:
        """A column that nobody asked for must not cost a row."""
        for name in (layout.guessed | {"signals"}) & self._table.optional.keys():
            if self._table.columns[name] in (Kind.NUMBER, Kind.DEGREES):
                for fault in self._unreadable(rows, [name]):
                    rows.given[name] = rows.given[name] & ~fault.rows
                    self._report.assume(
                        f"{layout.heading(name)!r} is left out where it is no number"
                    )

    def _check_coordinates(self, rows: ConvertedCells, layout: Layout, chunk: Chunk) -> None:
        values = rows.values
        for start in ("", *(f"{place}_" for place in PLACES)) if self._is_first else ():
            lat, lon = f"{start}lat", f"{start}lon"
            if {lat, lon} <= values.keys() and are_swapped(
                values[lat], values[lon], self._options.area
            ):
                where = "on the network" if self._options.area else "on the globe"
                remedy = f"give --columns '{lat}={layout.heading(lon)},{lon}={layout.heading(lat)}'"
                raise self._report.error(
                    chunk.lines[0],
                    f"{lat} and {lon} look swapped, as the points are {where} only the other way "
                    f"round: {remedy if lat in layout.places else 'write the latitude first'}",
                )
        # Later on, a pipe's chunk may be one stray fix.
        self._is_first &= not len(chunk.lines)
        if layout.is_one_vehicle:
            known = ~np.isnan(values["time"] + values["lat"] + values["lon"])
            if are_several_vehicles(*(values[name][known] for name in ("time", "lat", "lon"))):
                raise self._report.error(
                    chunk.lines[0],
                    "no column is known to name the vehicle, and these fixes cannot be of just "
                    f"one. The headings are {', '.join(map(repr, layout.headings[:30]))}. "
                    "Name yours with --columns vehicle_id=HEADING",
                )

    def _unreadable(self, rows: ConvertedCells, names: list[str]) -> Iterator[Fault]:
        for name in names:
            if (
                name in rows.values
                and (bad := rows.given[name] & np.isnan(rows.values[name])).any()
            ):
                what = "a time that exists" if self._table.fields[name] is Kind.TIME else "a number"
                yield Fault(f"{name} is not {what}", bad, rows.texts[name])


def _is_given(texts: pa.StringArray) -> Bools:
    return texts.is_valid().to_numpy(zero_copy_only=False)
