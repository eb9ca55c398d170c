"""Which of a file's headings are our columns."""

import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from pipeline.errors import InputError
from pipeline.files.options import ReadOptions
from pipeline.files.source import mend_text
from pipeline.files.tables import Table

_ALSO_CALLED = {
    "time": ("timestamp", "datetime"),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
    "geometry": ("wkt",),
}


def plain(heading: str) -> str:
    """Without case, spaces or punctuation: "Travel time (s)" is travel_time_s."""
    with suppress(ValueError):
        heading = mend_text(heading)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).casefold()))


def match_headings(
    name: str, headings: Sequence[str], table: Table, options: ReadOptions
) -> dict[str, int]:
    """The position of each of the table's columns that is there."""
    plains = [plain(heading) for heading in headings]
    found: dict[str, int] = {}

    def look_for(column: str, heading: str, taken: Sequence[int] = ()) -> None:
        places = [i for i, one in enumerate(plains) if one == plain(heading) and i not in taken]
        exact = [i for i in places if headings[i].strip() == heading]
        if column in found or not (places := exact or places):
            return
        if len(places) > 1:
            raise InputError(
                f"{name} has {len(places)} columns called {heading}: rename all but one"
            )
        found[column] = places[0]

    for ours, theirs in options.columns:
        if ours in table.columns:
            look_for(ours, theirs)
    chosen = list(found.values())
    for column in table.columns:
        for heading in (column, *_ALSO_CALLED.get(column, ())):
            look_for(column, heading, chosen)
    return found


def is_complete(found: dict[str, int], table: Table) -> bool:
    return bool(found) and found.keys() >= table.required.keys()


def lacking(name: str, headings: Sequence[str], found: dict[str, int], table: Table) -> InputError:
    missing = [column for column in table.required or table.optional if column not in found]
    shown = ", ".join(repr(heading.strip()[:40]) for heading in headings[:30])
    return InputError(
        f"{name} has no {', '.join(missing)} column, which a {table.name} table needs. "
        f"Its headings are {shown or 'missing'}. "
        f"Name yours with --columns {missing[0]}=HEADING"
    )
