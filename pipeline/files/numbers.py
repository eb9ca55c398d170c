"""Numbers, with a decimal point or comma, thousands marks and the column's own unit."""

import math
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pyarrow as pa

from pipeline.arrays import Floats, Ints
from pipeline.files.report import Report
from pipeline.files.tables import Kind, Table

_UNITS = {"_s": r"s|secs?|seconds?", "_m": r"m|met(?:er|re)s?", "_kph": r"km/?h|kph|kmph"}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:\d{{1,3}}(?:[{other} '\u2019]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class NumberReader:
    """Remembers each column's decimal mark, since 1,234 can only be told from its neighbours."""

    def __init__(self, table: Table, decimal_mark: str | None, report: Report) -> None:
        self._kinds, self._report = table.columns, report
        self._given = decimal_mark and {"point": ".", "comma": ","}[decimal_mark]
        self._marks: dict[str, str] = {}
        self._semicolons = False

    def read(
        self, columns: Mapping[str, pa.StringArray], lines: Ints, *, semicolons: bool
    ) -> dict[str, Floats]:
        """NaN where a cell is empty or is no number."""
        self._semicolons = semicolons
        marks = {self._given} if self._given else set(self._marks.values())
        if marks == {"."} or not (marks or semicolons):
            with suppress(pa.ArrowInvalid):
                return {name: _floats(texts) for name, texts in columns.items()}
        cells = {name: _bare(name, texts) for name, texts in columns.items()}
        for name, texts in cells.items():
            shown = (_mark_of(text, small=self._kinds[name] is Kind.DEGREES) for text in texts)
            if name not in self._marks and (mark := next(filter(None, shown), None)):
                self._marks[name] = mark
        return {name: self._column(name, texts, lines) for name, texts in cells.items()}

    def _column(self, name: str, texts: list[str], lines: Ints) -> Floats:
        values: dict[str, float] = {}
        for text, line in zip(texts, lines, strict=True):
            if text not in values:
                values[text] = _number(text, self._mark_for(name, text, line))
        return np.array([values[text] for text in texts], np.float64)

    def _mark_for(self, name: str, text: str, line: int) -> str:
        if not (either := _EITHER.fullmatch(text)):
            return _mark_of(text) or ("," if text.count(".") > 1 else ".")
        if self._kinds[name] is Kind.DEGREES:
            return either[1]
        in_file = set(self._marks.values())
        if mark := self._given or self._marks.get(name) or (len(in_file) == 1 and in_file.pop()):
            return mark
        if either[1] == "." and "," not in in_file and not self._semicolons:
            return "."
        raise self._report.error(
            line,
            f"{name} is {text!r}, which may be a decimal or thousands: "
            "set DUETIME_DECIMAL_MARK to point or comma",
        )


def _floats(texts: pa.StringArray) -> Floats:
    values = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def _bare(name: str, texts: pa.StringArray) -> list[str]:
    unit = next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "°")
    trailing = re.compile(rf"(?<=\d) ?(?:{unit})$", re.IGNORECASE)
    return [
        trailing.sub("", unicodedata.normalize("NFKC", text or "").replace("\u2212", "-"))
        for text in texts.to_pylist()
    ]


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
