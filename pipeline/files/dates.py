"""Times in any common spelling, as seconds."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

import numpy as np
import pyarrow as pa

from pipeline.arrays import Bools, Floats, Ints
from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.options import ReadOptions
from pipeline.files.report import Report
from pipeline.files.zones import zone_named
from pipeline.progress import note
from schemas.times import LAST_TIME, MILLISECONDS_FROM

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTH = rf"(?P<month>{_MONTHS.replace(' ', '|')})[a-z]*\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME_OF_DAY = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*(?P<zone>[a-z]+(?:/[a-z_/-]*[a-z])?)?"
    r"(?:\s*(?P<offset>[+-](?:\d\d(?::?\d\d)?|\d(?::\d\d)?))(?:\s*[(\[][^()]*[)\]]|\s+[a-z]+)?)?"
)
_CLOCK = rf"(?:(?:,?\s+(?:at )?|t){_TIME_OF_DAY})?"
_ONLY_CLOCK = re.compile(_TIME_OF_DAY, re.ASCII)
# As in Tue Mar 17 14:00:00 CET 2026.
_YEAR_LAST = re.compile(r"((?:[a-z]{3} )?[a-z]{3}) +(\d\d?) (\d\d:\d\d.*) (\d{4})", re.ASCII)
_SPELLINGS = [
    re.compile(r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?" + date + _CLOCK, re.ASCII)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)\.?[- ]{_MONTH},?[- ]{_YEAR}",
        rf"{_MONTH} (?P<day>\d\d?),? {_YEAR}",
    )
]
_UNIX = re.compile(r"\d+(?:[.,]\d*)?(?:e\+?\d\d?)?", re.ASCII)
_COMPACT = re.compile(r"(20\d\d)(\d\d)(\d\d)t?(\d\d)(\d\d)(\d\d)(z?)", re.ASCII)
_COMPACT_DATE = re.compile(r"^(20\d\d)(\d\d)(\d\d)(?= )", re.ASCII)
_COMPACT_CLOCK = re.compile(r"(?<= )(\d\d)(\d\d)(\d\d)$", re.ASCII)
_RECENT = 6e8  # an earlier Unix time is more likely a count of something
_SPREADSHEET_DAYS = (36_526, 73_050)  # the years 2000 to 2100


class DateReader:
    """Remembers whether day or month comes first, once a date has shown it."""

    def __init__(self, options: ReadOptions, report: Report) -> None:
        self._order, self._home, self._report = options.date_order, options.timezone, report

    def read(
        self, column: str, texts: pa.StringArray, lines: Ints, order: str | None = None
    ) -> tuple[Floats, Bools]:
        """(seconds, has no offset). Seconds are NaN where a cell is empty or is no time.

        `order` is that of day and month, if the file's format fixes it.
        """
        self._order = order or self._order
        seconds, local = _read_uniform(texts) or self._read_each(column, texts, lines)
        known = seconds[~np.isnan(seconds)]
        as_days = (
            len(known) and _SPREADSHEET_DAYS[0] < known.min() <= known.max() < _SPREADSHEET_DAYS[1]
        )
        if as_days and (known.round(3) != known).any():
            raise self._report.error(
                lines[0],
                f"{column} {known[0]:g} looks like a spreadsheet's day number: format it as a date",
            )
        if as_days:
            self._report.assume(
                f"{column} {known[0]:g} is read as Unix seconds, not as a day number"
            )
        return np.where((seconds >= 0) & (seconds < LAST_TIME), seconds, np.nan), local

    def _read_each(self, column: str, texts: pa.StringArray, lines: Ints) -> tuple[Floats, Bools]:
        coded = texts.fill_null("").dictionary_encode()
        distinct, codes = list(map(_tidy, coded.dictionary.to_pylist())), coded.indices.to_numpy()
        parts = list(map(_parts, distinct))
        self._order = self._order or next(filter(None, map(_order_of, parts)), None)
        for code, part in enumerate(parts):
            if not self._order and _is_either_order(part):
                raise self._report.error(
                    lines[np.argmax(codes == code)],
                    f"{column} is {distinct[code]!r}, which may be day first or month first: "
                    "set DUETIME_DATE_ORDER to dmy or mdy",
                )
        read = []
        for code, (text, part) in enumerate(zip(distinct, parts, strict=True)):
            try:
                read.append(_read_one(text, part, self._order, self._home))
            except InputError as error:
                raise self._report.error(lines[np.argmax(codes == code)], str(error)) from None
        seconds, local = np.array(read, np.float64).T
        return seconds[codes], local[codes] > 0


def parse_time(text: str, options: ReadOptions, flag: str) -> float:
    """A time on the command line, as Unix seconds."""
    parts = _parts(_tidy(text))
    seconds, local = _read_one(_tidy(text), parts, _order_of(parts), options.timezone)
    if _is_either_order(parts) or not 0 <= seconds < LAST_TIME:
        raise InputError(f"{flag}: {text!r} is not a time like 2024-03-01T08:40 or Unix seconds")
    if local and options.timezone is None:
        note(f"{flag} has no offset, so UTC is assumed; --timezone sets the zone")
    return (
        datetime.fromtimestamp(seconds, UTC).replace(tzinfo=options.zone).timestamp()
        if local
        else seconds
    )


def has_date_and_time(text: str) -> bool:
    text = _tidy(text)
    if _UNIX.fullmatch(text):
        return float(text.replace(",", ".")) > _RECENT
    return bool(_parts(text).get("hour"))


def is_local_time(text: str) -> bool:
    parts = _parts(_tidy(text))
    return bool(parts.get("hour")) and not (parts["zone"] or parts["offset"])


def is_time_of_day(text: str) -> bool:
    """Whether it can be one, as 14:00 and 140000 can."""
    return bool(_ONLY_CLOCK.fullmatch(_tidy(text)) or re.fullmatch(r"[0-2]\d([0-5]\d){2}", text))


def _read_uniform(texts: pa.StringArray) -> tuple[Floats, Bools] | None:
    """A whole column in one standard spelling, at the speed of C."""
    first = texts.drop_null()[:1]
    for kind, local in (pa.timestamp("ns", "UTC"), False), (pa.timestamp("ns"), True):
        with suppress(pa.ArrowInvalid):
            first.cast(kind)  # failing on a whole column is slow
            nanoseconds = texts.cast(kind).cast(pa.int64()).fill_null(-(10**18)).to_numpy()
            return nanoseconds // 1000 / 1e6, np.full(len(texts), local)
    with suppress(pa.ArrowInvalid):
        numbers = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
        if not ((numbers >= 1e13) & (numbers < 1e14)).any():  # as in 20240301084000
            return _unix_seconds(numbers), np.zeros(len(texts), bool)
    return None


def _unix_seconds(numbers: Floats) -> Floats:
    """From seconds, milliseconds, microseconds or nanoseconds."""
    steps = np.searchsorted(MILLISECONDS_FROM * np.array([1, 1e3, 1e6]), numbers, "right")
    return numbers / 1000.0**steps


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().strip()
    if len(text) > limits.MAX_VALUE_CHARACTERS:
        return ""
    if compact := _COMPACT.fullmatch(text):
        return compact.expand(r"\1-\2-\3 \4:\5:\6\7")
    if year_last := _YEAR_LAST.fullmatch(text):
        return year_last.expand(r"\1 \2 \4 \3")
    return _COMPACT_CLOCK.sub(r"\1:\2:\3", _COMPACT_DATE.sub(r"\1-\2-\3", text))


def _parts(text: str) -> dict[str, str]:
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    return found.groupdict("") if found else {}


def _order_of(parts: dict[str, str]) -> str | None:
    if "first" not in parts:
        return None
    return "dmy" if int(parts["first"]) > 12 else "mdy" if int(parts["other"]) > 12 else None


def _is_either_order(parts: dict[str, str]) -> bool:
    return "first" in parts and not _order_of(parts) and int(parts["first"]) != int(parts["other"])


def _read_one(
    text: str, parts: dict[str, str], order: str | None, home: tzinfo | None
) -> tuple[float, bool]:
    if _UNIX.fullmatch(text):
        return float(_unix_seconds(np.array([float(text.replace(",", "."))]))[0]), False
    if not parts:
        return math.nan, False
    if "first" in parts:
        day, month = (parts["first"], parts["other"])[:: -1 if order == "mdy" else 1]
    else:
        day, month = parts["day"], parts["month"]
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if parts["half"]:
        if hour > 12 and parts["half"] == "a":
            return math.nan, False
        hour = hour % 12 + 12 * (parts["half"] == "p")
    year += 0 if len(parts["year"]) == 4 else 2000 if year < 70 else 1900
    month_number = int(month) if month.isdigit() else _MONTHS.split().index(month) + 1
    offset = parts["offset"] and re.sub(r"^(.)(\d)(?=:|$)", r"\g<1>0\2", parts["offset"])
    clock = f"{hour:02}:{parts['minute'] or '00'}:{parts['second'] or '00'}{offset or 'Z'}"
    try:
        time = datetime.fromisoformat(f"{year:04}-{month_number:02}-{int(day):02}T{clock}")
    except ValueError:
        return math.nan, False
    if offset or not parts["zone"]:
        return time.timestamp(), not offset
    if (zone := zone_named(parts["zone"], home)) is None:
        return math.nan, False
    first, second = (time.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return first if first == second else math.nan, False
