"""Numbers, with a decimal point or comma, thousands marks, and units."""

import math
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pyarrow as pa

from pipeline.arrays import Floats
from pipeline.files.chunk import Chunk
from pipeline.files.degrees import spelled_degrees
from pipeline.files.report import Report
from pipeline.files.spelling import plain
from pipeline.files.tables import Kind, Table
from pipeline.files.units import Unit, own_unit, spelled_seconds, units_of

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:\d{{1,3}}(?:[{other} '\u2019]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_BARE = re.compile(r"[-+0-9.,]*")
_WITH_UNIT = re.compile(r"(.*\d) ?(°|[a-z][a-z/ ]*\.?)", re.IGNORECASE)
_SIXTIETHS = re.compile(r"(\d+):([0-5]\d)")
_AS_IT_IS = Unit("", 1)


class NumberReader:
    """Remembers each column's decimal mark, since 1,234 can only be told from its neighbours."""

    def __init__(self, table: Table, decimal_mark: str | None, report: Report) -> None:
        self._kinds, self._report = table.fields, report
        self._given = decimal_mark and {"point": ".", "comma": ","}[decimal_mark]
        self._marks: dict[str, str] = {}

    def read(self, columns: Mapping[str, pa.StringArray], chunk: Chunk) -> dict[str, Floats]:
        """In each column's own unit. NaN where a cell is empty or is no number."""
        said = chunk.layout.units if chunk.layout else {}
        units = {name: said.get(name, _AS_IT_IS) for name in columns}
        marks = {self._given} if self._given else set(self._marks.values())
        if (marks == {"."} or not (marks or chunk.semicolons)) and all(units.values()):
            with suppress(pa.ArrowInvalid):
                return {
                    name: _scaled(_floats(columns[name]), unit)
                    for name, unit in units.items()
                    if unit
                }
        coded = {name: texts.fill_null("").dictionary_encode() for name, texts in columns.items()}
        cells = {
            name: [_split_unit(name, text) for text in texts.dictionary.to_pylist()]
            for name, texts in coded.items()
        }
        for name, distinct in cells.items():
            shown = (
                _mark_of(text, small=self._kinds[name] is Kind.DEGREES) for text, _ in distinct
            )
            if name not in self._marks and (mark := next(filter(None, shown), None)):
                self._marks[name] = mark
        values = {}
        for name, distinct in cells.items():
            codes, numbers = coded[name].indices.to_numpy(), []
            for code, (text, unit) in enumerate(distinct):
                try:
                    numbers.append(self._value(name, text, unit or units[name], chunk))
                except ValueError as error:
                    line = chunk.lines[np.argmax(codes == code)]
                    raise self._report.error(line, f"{name} is {text!r}, {error}") from None
            values[name] = _finite(np.array(numbers, np.float64))[codes]
        return values

    def _value(self, name: str, text: str, unit: Unit | None, chunk: Chunk) -> float:
        """ValueError, with the rest of a sentence, if it could be read in two ways."""
        if not _BARE.fullmatch(text) and (spelled := _spelled(name, text, unit, chunk)) is not None:
            return spelled
        number = _number(text, self._mark_for(name, text, chunk))
        if unit is None and not math.isnan(number):
            raise ValueError(f"in no known unit: {_ask_for_unit(name, chunk)}")
        return number if unit is None or unit.factor == 1 else round(number * unit.factor, 9)

    def _mark_for(self, name: str, text: str, chunk: Chunk) -> str:
        if not (either := _EITHER.fullmatch(text)):
            return _mark_of(text) or ("," if text.count(".") > 1 else ".")
        if self._kinds[name] is Kind.DEGREES or (chunk.typed and either[1] == "."):
            return either[1]
        in_file = set(self._marks.values())
        if mark := self._given or self._marks.get(name) or (len(in_file) == 1 and in_file.pop()):
            return mark
        if either[1] == "." and "," not in in_file and not chunk.semicolons:
            return "."
        raise ValueError(
            "which may be a decimal or thousands: set DUETIME_DECIMAL_MARK to point or comma"
        )


def _floats(texts: pa.StringArray) -> Floats:
    return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _scaled(values: Floats, unit: Unit) -> Floats:
    with np.errstate(over="ignore"):
        return _finite(values if unit.factor == 1 else (values * unit.factor).round(9))


def _split_unit(name: str, text: str) -> tuple[str, Unit | None]:
    if _BARE.fullmatch(text):
        return text, None
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\u2212", "-")
    if (found := _WITH_UNIT.fullmatch(text)) and not re.search("[a-df-z]", found[1], re.IGNORECASE):
        if found[2] == "°" and not own_unit(name):
            return found[1], _AS_IT_IS
        if unit := units_of(name).get(plain(found[2])):
            return found[1], unit
    return text, None


def _spelled(name: str, text: str, unit: Unit | None, chunk: Chunk) -> float | None:
    """A duration or a coordinate that is written in several parts."""
    if name.endswith(("lat", "lon")):
        try:
            return spelled_degrees(text, name)
        except ValueError:
            raise ValueError("so latitude and longitude are swapped: see --columns") from None
    if not name.endswith("_s"):
        return None
    if not (parts := _SIXTIETHS.fullmatch(text)):
        return spelled_seconds(text)
    if unit is None or unit.factor not in (60, 3600):
        raise ValueError(
            f"which may be hours and minutes, or minutes and seconds: {_ask_for_unit(name, chunk)}"
        )
    return (int(parts[1]) * 60 + int(parts[2])) * unit.factor / 60


def _ask_for_unit(name: str, chunk: Chunk) -> str:
    heading = chunk.layout.heading(name) if chunk.layout else name
    names = dict.fromkeys(unit.name for unit in units_of(name).values() if unit.factor > 0)
    return f"give --columns '{name}={heading}:UNIT', with one of {', '.join(names)}"


def _mark_of(text: str, *, small: bool = False) -> str | None:
    """The decimal mark, if this number alone shows it. A `small` one is under a thousand."""
    if either := _EITHER.fullmatch(text):
        return either[1] if small else None
    marks = [mark for mark in ".," if mark in text and _WRITTEN_WITH[mark].fullmatch(text)]
    return marks[0] if marks else None


def _number(text: str, mark: str) -> float:
    if not _WRITTEN_WITH[mark].fullmatch(text):
        return math.nan
    try:
        value = float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
