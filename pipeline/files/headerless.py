"""Files whose first line is already data: their columns are named by position."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.dates import has_date_and_time
from pipeline.files.headings import POSITION, find_layout
from pipeline.files.layout import Cells, Layout, OtherTableError
from pipeline.files.options import ReadOptions
from pipeline.files.tables import SENSOR_READINGS, Kind, Table

# Caltrans PeMS station files: time, station, district, freeway, direction, lane type and so on.
_PEMS_ROW = re.compile(
    r"\d\d?/\d\d?/\d{4} [\d:]+(?:,\d+){3},[NSEW],[A-Z]{2}(?:,[^,]*){6,}", re.IGNORECASE
)
_PEMS_COLUMNS = (
    ("time", "1"),
    ("segment_id", "2"),
    ("sensor_id", "2"),
    ("count", "10"),
    ("speed_kph", "12:mph"),
)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")


def headerless_layout(
    name: str,
    cells: Sequence[str],
    table: Table,
    options: ReadOptions,
    sample: Callable[[int], Cells],
) -> Layout | None:
    """None unless these cells are a row of the table."""
    is_pems = table is SENSOR_READINGS and _PEMS_ROW.fullmatch(",".join(map(str.strip, cells)))
    if not (is_pems or (names_positions(options) and is_data(cells))):
        return None
    if is_pems:
        options = replace(options, columns=options.columns + _PEMS_COLUMNS)
    headings = [f"column {number}" for number in range(1, len(cells) + 1)]
    layout = find_layout(name, headings, table, options, sample, by_position=True)
    if is_pems:
        layout.date_order = "mdy"
        layout.remarks.append("it has the layout of a PeMS station file")
        return layout
    measured = [at[0] for one, at in layout.places.items() if table.fields[one] is not Kind.TEXT]
    if not any(re.search(r"\d", cells[place]) for place in measured):
        return None
    if layout.missing and 2 * len(layout.missing) < len(table.required):
        raise no_header(name, cells, table)
    return None if layout.missing else layout


def names_positions(options: ReadOptions) -> bool:
    return any(POSITION.fullmatch(re.split("[+:]", theirs)[0]) for _, theirs in options.columns)


def is_data(cells: Sequence[str]) -> bool:
    cells = [cell.strip()[: limits.MAX_VALUE_CHARACTERS] for cell in cells]
    # pandas numbers the columns of a table that has no headings.
    is_numbering = any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1))
    return not is_numbering and any(
        _NUMBER.fullmatch(one) or has_date_and_time(one) for one in cells
    )


def no_header(name: str, cells: Sequence[str], table: Table) -> InputError:
    shown = ", ".join(f"{at}: {cell.strip()[:30]!r}" for at, cell in enumerate(cells[:30], 1))
    pairs = ",".join(f"{column}=N" for column in table.required)
    return OtherTableError(
        f"{name} has no header, so name its columns by position: "
        f"--columns {pairs}. Its first row is {shown}"
    )
