"""How one file is understood: where each column is, and in which unit or zone."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

import pyarrow as pa

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.pairs import Pair
from pipeline.files.tables import GPS_FIXES, SIZE_LIMITS, Table
from pipeline.files.units import Unit, own_unit

Cells = Sequence[str | None]
_BARE_NUMBER = re.compile(r"\s*[\d.,]+\s*")
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00(?:\.0+)?)?$| 12:00(?::00)? AM$", re.IGNORECASE)


class OtherTableError(InputError):
    """The file holds nothing, or something else. Among the files of a folder that is no fault."""


@dataclass
class Layout:
    table: Table
    headings: Sequence[str]
    # A field has several places if it is spread over cells, as a date and a time of day are.
    places: dict[str, tuple[int, ...]] = field(default_factory=dict)
    units: dict[str, Unit | None] = field(default_factory=dict)  # None: each cell must say
    zones: dict[str, tzinfo] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)  # found under a usual heading, not their own
    pairs: list[Pair] = field(default_factory=list)  # those of --columns that were used
    doubts: dict[str, str] = field(default_factory=dict)  # why a field was not taken
    remarks: list[str] = field(default_factory=list)
    validity: int | None = None  # the place of a flag that is false for a bad fix
    date_order: str | None = None
    may_be_one_vehicle: bool = False

    @property
    def missing(self) -> list[str]:
        wanted = self.table.required or ({} if self.places else self.table.optional)
        missing = [column for column in wanted if not self.gives(column)]
        return [] if missing == ["vehicle_id"] and self.may_be_one_vehicle else missing

    @property
    def is_one_vehicle(self) -> bool:
        return self.may_be_one_vehicle and "vehicle_id" not in self.places

    def gives(self, column: str) -> bool:
        parts = self.table.stand_ins.get(column)
        return column in self.places or bool(parts and parts.keys() <= self.places.keys())

    def cells(self, column_at: Callable[[int], Cells]) -> dict[str, Cells]:
        cells = {
            name: column_at(places[0]) if len(places) == 1 else _joined(map(column_at, places))
            for name, places in self.places.items()
        }
        for name, unit in self.units.items():
            if unit and name in SIZE_LIMITS:
                cells[name] = [_with_unit(text, unit) for text in _listed(cells[name])]
        return cells

    def invalid_rows(self, column_at: Callable[[int], Cells]) -> dict[int, str]:
        flags = () if self.validity is None else column_at(self.validity)
        return {
            row: "the device marked it as not valid"
            for row, flag in enumerate(flags)
            if str(flag).strip().lower() in ("false", "0")
        }

    def row(self, properties: Mapping[str, str | None]) -> dict[str, str | None]:
        """One record's cells, each with its unit, for a caller that builds rows of its own."""
        cells = self.cells(lambda place: [properties.get(self.headings[place])])
        row = {name: one[0] for name, one in cells.items()}
        for name, unit in self.units.items():
            if (text := row[name]) and text[-1].isdigit() and unit != own_unit(name):
                row[name] = unit and f"{text} {unit.name}"
        return row

    def heading(self, name: str) -> str:
        return "+".join(self.headings[place].strip() for place in self.places.get(name, ())) or name

    def describe(self, zones: Mapping[str, str]) -> str:
        """`zones` says how each time was placed."""
        told = []
        for name in (name for name in self.table.fields if name in self.places):
            text = name if self.heading(name) == name else f"{name} from {self.heading(name)!r}"
            if unit := self.units.get(name, own_unit(name)):
                text += f" in {unit.name}"
            elif name in self.units:
                text += " in each cell's own unit"
            told.append(f"{text} {zones.get(name, '')}".strip())
        remarks = [f"{name} is left out, as {why}" for name, why in self.doubts.items()]
        return "; ".join([*[f"read {', '.join(told)}"] * bool(told), *self.remarks, *remarks])

    @property
    def is_plain(self) -> bool:
        """Whether the file has our own headings, and nothing had to be worked out."""
        renamed = any(self.heading(name) != name for name in self.places)
        return not (renamed or self.remarks or self.doubts or self.zones or self.pairs)

    def lacking(self, name: str, pairs: Sequence[Pair]) -> InputError:
        missing = self.missing
        if self.table is GPS_FIXES and self.may_be_one_vehicle:
            missing = [column for column in missing if column != "vehicle_id"]
        shown = ", ".join(repr(heading.strip()[:40]) for heading in self.headings[:30])
        causes = [f"For {column}, {why}. " for column, why in self.doubts.items()] + [
            f"It has no heading {theirs!r}. " for ours, theirs in pairs if ours in missing
        ]
        is_akin = 2 * len(missing) < len(self.table.required)
        return (InputError if is_akin else OtherTableError)(
            f"{name} has no {', '.join(missing)} column, which a {self.table.name} table needs. "
            f"Its headings are {shown or 'missing'}. {''.join(causes)}"
            f"Name yours with --columns {missing[0]}=HEADING"
        )


def check_width(name: str, columns: int) -> None:
    if columns > limits.MAX_COLUMNS:
        raise OtherTableError(
            f"{name} has over {limits.MAX_COLUMNS:,} columns, the limit: export fewer"
        )


def _listed(cells: Cells) -> Cells:
    return cells.to_pylist() if isinstance(cells, pa.Array) else cells


def _with_unit(text: str | None, unit: Unit) -> str | None:
    return f"{text} {unit.name}" if text and _BARE_NUMBER.fullmatch(text) else text


def _joined(columns: "map[Cells]") -> Cells:
    first, *others = map(_listed, columns)
    # Spreadsheets keep a date as its midnight. A date without its time of day is no time.
    dates = {text: _MIDNIGHT.sub("", (text or "").strip()) for text in set(first)}
    return [
        " ".join([dates[start], *((one or "").strip() for one in rest)])
        if (rest[0] or "").strip()
        else None
        for start, *rest in zip(first, *others, strict=True)
    ]
