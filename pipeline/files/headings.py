"""Finds our columns among a file's headings: as the user names them, else by their usual names."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files import usual_headings as usual
from pipeline.files.dates import has_date_and_time, is_local_time, is_time_of_day
from pipeline.files.degrees import split_position
from pipeline.files.layout import Cells, Layout
from pipeline.files.options import ReadOptions
from pipeline.files.spelling import plain
from pipeline.files.tables import GPS_FIXES, NETWORK, PLACES, SENSOR_READINGS, Kind, Table
from pipeline.files.units import Unit, own_unit, split_unit, units_of
from pipeline.files.zones import split_zone, zone_named, zone_of_column

SAMPLE_ROWS = 2000
POSITION = re.compile(r"#?([1-9]\d{0,3})")
_HEADING_CHARACTERS, _KEYS_DEEP = 200, 8  # that are searched
_HOLD_OBJECTS = (*PLACES, "route", "geometry", "position")
_IMPERIAL = re.compile(r"mph|miles|feet")


def find_layout(
    name: str,
    headings: Sequence[str],
    table: Table,
    options: ReadOptions,
    sample: Callable[[int], Cells],
    *,
    by_position: bool = False,
) -> Layout:
    """`sample` gives the first cells under a heading. Columns may still be missing."""
    search = _HeadingSearch(name, headings, table, options, sample)
    search.take_named(by_position=by_position)
    search.take_usual()
    search.join_spread_cells()
    return search.layout


def complete_layout(
    name: str,
    headings: Sequence[str],
    table: Table,
    options: ReadOptions,
    sample: Callable[[int], Cells],
) -> Layout:
    layout = find_layout(name, headings, table, options, sample)
    if layout.missing:
        raise layout.lacking(name, options.columns)
    return layout


class _HeadingSearch:
    def __init__(
        self,
        name: str,
        headings: Sequence[str],
        table: Table,
        options: ReadOptions,
        sample: Callable[[int], Cells],
    ) -> None:
        self._name, self._table, self._options, self._sample = name, table, options, sample
        self._headings = [heading.strip()[:_HEADING_CHARACTERS] for heading in headings]
        self._plains = list(map(plain, self._headings))
        self._objects = {heading.rpartition(".")[0] for heading in self._headings} - {""}
        self._kinds = table.fields
        self.layout = Layout(table, headings)

    def take_named(self, *, by_position: bool) -> None:
        """By `--columns`, and then by each column's own name."""
        layout = self.layout
        for ours, theirs in self._options.columns:
            if ours in self._kinds and self._take_pair(ours, theirs, by_position):
                layout.pairs.append((ours, theirs))
        named = self._taken()
        for column in self._kinds:
            for heading in (column, *usual.SYNONYMS.get(column, ())):
                # "position" has too many meanings to be taken unseen.
                is_open = column not in layout.places and column != "position"
                if is_open and (place := self._place_of(column, heading, named)) is not None:
                    layout.places[column] = (place,)

    def take_usual(self) -> None:
        layout, required = self.layout, self._table.required
        for column in self._kinds:
            targets = [one for one, parts in self._table.stand_ins.items() if column in parts]
            if not any(map(layout.gives, targets or [column])) and column not in layout.places:
                self._guess(column, any(one in required for one in targets or [column]))
        for target, parts in self._table.stand_ins.items():
            # Better an arrival time than a duration in no known unit.
            if layout.units.get(target, True) is None:
                for part in parts.keys() - layout.places.keys():
                    self._guess(part, target in required)
                if parts.keys() <= layout.places.keys():
                    del layout.places[target], layout.units[target]
            if layout.gives(target):
                layout.doubts.pop(target, None)
        if self._table is GPS_FIXES and "time" in layout.guessed:
            flags = [at for at, one in enumerate(self._plains) if one in ("valid", "positionvalid")]
            layout.validity = next(iter(flags), None)
        if self._table is SENSOR_READINGS and not any(map(layout.gives, ("segment_id", "lat"))):
            layout.remarks.append("with no segment_id, nor lat and lon, its rows cannot be placed")
        is_named = any(ours == "vehicle_id" for ours, _ in self._options.columns)
        layout.may_be_one_vehicle = self._table is GPS_FIXES and not (
            is_named or "vehicle_id" in layout.doubts
        )

    def join_spread_cells(self) -> None:
        """A time of day takes its date and its zone, and a coordinate its hemisphere."""
        places = self.layout.places
        for column, (place, *others) in list(places.items()):
            if self._kinds[column] is Kind.TIME:
                if not others and self._most(place, is_time_of_day):
                    self._join_date(column, place)
                self._join_zone(column)
            elif not others and column in usual.HEMISPHERES:
                for side in self._free(usual.HEMISPHERES[column].__contains__):
                    if self._most(side, lambda text: text.upper() in ("N", "S", "E", "W")):
                        places[column] = (place, side)

    def _take_pair(self, column: str, theirs: str, by_position: bool) -> bool:
        heading, colon, stated = theirs.partition(":")
        readings = [(theirs, "")] + [(heading, stated)] * bool(colon)
        readings += [theirs.rpartition(":")[::2]] * bool(colon)
        for heading, stated in readings:
            for pieces in ([heading], heading.split("+")):
                found = [self._named_place(column, one.strip(), by_position) for one in pieces]
                places = tuple(place for place in found if place is not None)
                if len(places) == len(pieces):
                    if column not in self.layout.places:
                        self._take(column, places, stated)
                    return True
        return False

    def _named_place(self, column: str, heading: str, by_position: bool) -> int | None:
        place = self._place_of(column, heading)
        if place is None and plain(heading):
            ends = [at for at in range(len(self._plains)) if plain(heading) in self._endings(at)]
            place = ends[0] if len(ends) == 1 else None
        if place is None and by_position and (number := POSITION.fullmatch(heading)):
            # A line with nothing there is a title or a bad row, and no header.
            at = int(number[1]) - 1
            place = at if any(self._headings[at : at + 1]) else None
        return place

    def _place_of(self, column: str, heading: str, taken: Sequence[int] = ()) -> int | None:
        wanted = plain(heading)
        places = [at for at, one in enumerate(self._plains) if one == wanted and at not in taken]
        places = [at for at in places if self._headings[at] == heading] or places
        if len(places) > 1:
            raise InputError(
                f"{self._name} has {len(places)} columns called {heading}: rename all but one"
            )
        if places and self._is_object(column, places[0]):
            inner = f"{self._headings[places[0]]}.id"
            return self._headings.index(inner) if inner in self._headings else None
        return places[0] if places else None

    def _take(self, column: str, places: tuple[int, ...], stated: str = "") -> None:
        """With the unit or zone that the user states, or else that the heading does."""
        layout, headings = self.layout, [self._headings[place] for place in places]
        layout.places[column] = places
        if self._kinds[column] is Kind.TIME:
            if zone := stated or next(filter(None, (split_zone(one)[1] for one in headings)), ""):
                layout.zones[column] = self._zone(column, zone)
        elif stated:
            layout.units[column] = _stated_unit(column, stated)
        elif unit := split_unit(headings[0], column)[1]:
            layout.units[column] = unit

    def _zone(self, column: str, name: str) -> tzinfo:
        try:
            zone = zone_of_column(name, self._options.timezone)
        except InputError as error:
            raise InputError(f"{self._name}, {self.layout.heading(column)!r}: {error}") from None
        if zone is None:
            raise InputError(f"--columns: {name!r} is no time zone like UTC or Europe/Copenhagen")
        return zone

    def _guess(self, column: str, is_required: bool) -> None:
        found = sorted(self._candidates(column, is_required))
        if not found:
            return
        layout, (rank, place, stem) = self.layout, found[0]
        tied = [self._headings[at] for other, at, _ in found if other == rank]
        if len({split_unit(heading, column)[1] for heading in tied}) < len(tied):
            layout.doubts[column] = f"it may be {' or '.join(map(repr, tied))}"
            return
        self._take(column, (place,))
        layout.guessed.add(column)
        layout.doubts.pop(column, None)
        if (own := own_unit(column)) is None or column in layout.units:
            return
        if stem in usual.IMPLIED_UNITS:
            layout.units[column] = units_of(column)[usual.IMPLIED_UNITS[stem]]
        elif (self._table, column) == (NETWORK, "speed_kph") and not self._has_imperial_units():
            layout.remarks.append(
                f"{tied[0]!r} names no unit, so {own.name} is assumed "
                f"(else give --columns '{column}={tied[0]}:mph')"
            )
        elif is_required or not self._any(place, lambda text: text[-1].isdigit()):
            layout.units[column] = None
        else:
            del layout.places[column]
            layout.doubts[column] = (
                f"{tied[0]!r} names no unit (state it: --columns '{column}={tied[0]}:{own.name}')"
            )

    def _candidates(self, column: str, is_required: bool) -> Iterator[tuple[object, int, str]]:
        """(rank, place, the usual name that it has)."""
        ranks = usual.usual_ranks(self._table.name, column)
        vague = usual.vague_ranks(column) if is_required else {}
        for place in self._free(lambda _: True):
            path = self._headings[place].split(".", _KEYS_DEEP)
            for depth in range(len(path)):
                stem, is_marked = self._stem(".".join(path[depth:]), column)
                is_outermost = usual.WRAPPERS.issuperset(map(plain, path[:depth]))
                if stem in ranks and (is_required or is_outermost):
                    rank = ranks[stem]
                elif stem in vague and is_outermost and self._can_be_vague(column, place):
                    rank = len(ranks) + vague[stem]
                else:
                    continue
                lacks_unit = own_unit(column) and not (is_marked or stem in usual.IMPLIED_UNITS)
                if self._fits(column, place) and not (lacks_unit and stem == "trip"):
                    is_empty = not self._texts(place)
                    yield (is_empty, bool(lacks_unit), rank, depth, not is_marked), place, stem
                    break
                if is_required and self._kinds[column] is Kind.TIME:
                    doubt = f"{self._headings[place]!r} holds no date with a time of day"
                    self.layout.doubts.setdefault(column, doubt)

    def _stem(self, heading: str, column: str) -> tuple[str, bool]:
        """The heading without its unit or zone, and whether it has one."""
        if self._kinds[column] is Kind.TIME:
            stem, zone = split_zone(heading)
            return stem or "time", zone is not None
        stem, unit = split_unit(heading, column)
        if plain(heading) == f"{stem}min" and f"{stem}max" in self._plains:
            return "", False
        if unit and column == "length_m" and not stem:
            return "length", True
        return stem, unit is not None

    def _fits(self, column: str, place: int) -> bool:
        if self._is_object(column, place):
            return False
        if not self._texts(place):
            return column != "position"
        if column == "position":
            return self._any(place, _is_position)
        if self._kinds[column] is Kind.TIME:
            return self._any(place, lambda text: has_date_and_time(text) or is_time_of_day(text))
        is_number = self._kinds[column] is not Kind.TEXT and column not in self._table.optional
        return not is_number or self._any(place, _has_digit)

    def _can_be_vague(self, column: str, place: int) -> bool:
        """Among observations, an id that never repeats is the row's own."""
        if self._kinds[column] is not Kind.TEXT or column == "trip_id" or self._table.strict:
            return True
        texts = self._texts(place)
        if texts and plain(texts[0]) in units_of("speed_kph"):  # under "unit"
            return False
        return len(texts) < 2 or len(set(texts)) < len(texts)

    def _join_date(self, column: str, place: int) -> None:
        stem = split_zone(self._headings[place])[0].removesuffix("time")
        dates = {
            at: split_zone(self._headings[at])[0]
            for at in self._free(lambda name: any(word in name for word in usual.DATES))
            if self._any(at, _is_date)
        }
        own = [at for at, name in dates.items() if name == f"{stem}date"]
        general = [at for at, name in dates.items() if name in usual.DATES]
        lone = list(dates) if len(dates) == 1 and column in self._table.columns else []
        if date := (own or general or lone)[:1]:
            stated = self.layout.zones.get(column)
            self._take(column, (*date, place))
            self.layout.zones |= {column: stated} if stated else {}

    def _join_zone(self, column: str) -> None:
        layout = self.layout
        zones = [at for at, name in enumerate(self._plains) if name in usual.ZONES]
        times = [self._texts(place)[:1] for place in layout.places[column]]
        first = " ".join(text for texts in times for text in texts)
        if not zones or column in layout.zones or not is_local_time(first):
            return
        if self._most(zones[0], self._is_zone):
            layout.places[column] += (zones[0],)
        elif self._texts(zones[0]):
            layout.remarks.append(f"the zones in {self._headings[zones[0]]!r} are not understood")

    def _is_zone(self, text: str) -> bool:
        try:
            return bool(
                re.fullmatch(r"[+-]\d\d:?\d\d", text) or zone_named(text, self._options.timezone)
            )
        except InputError:
            return False

    def _is_object(self, column: str, place: int) -> bool:
        """Whether other headings are its keys. A flat file may have both `lat` and `lat.1`."""
        return (
            self._headings[place] in self._objects
            and column not in _HOLD_OBJECTS
            and self._any(place, lambda text: text[0] == "{" or "," in text)
        )

    def _has_imperial_units(self) -> bool:
        length = self.layout.units.get("length_m")
        is_imperial = length is not None and length.factor not in (1, 1000)
        return is_imperial or any(map(_IMPERIAL.search, self._plains))

    def _endings(self, place: int) -> list[str]:
        path = self._headings[place].split(".", _KEYS_DEEP)
        return [plain("".join(path[depth:])) for depth in range(1, len(path))]

    def _taken(self) -> list[int]:
        return [place for places in self.layout.places.values() for place in places]

    def _free(self, is_named: Callable[[str], bool]) -> list[int]:
        taken = self._taken()
        return [
            at for at, one in enumerate(self._plains) if one and at not in taken and is_named(one)
        ]

    def _texts(self, place: int) -> list[str]:
        texts = ((cell or "").strip() for cell in self._sample(place)[:SAMPLE_ROWS])
        return [text[: limits.MAX_VALUE_CHARACTERS] for text in texts if text]

    def _any(self, place: int, holds: Callable[[str], bool]) -> bool:
        return any(map(holds, self._texts(place)))

    def _most(self, place: int, holds: Callable[[str], bool]) -> bool:
        """Not all: there may be a row of units, or a total."""
        texts = self._texts(place)[:50]
        return 2 * sum(map(holds, texts)) > len(texts)


def _stated_unit(column: str, stated: str) -> Unit:
    units = units_of(column)
    if plain(stated) not in units:
        names = ", ".join(dict.fromkeys(unit.name for unit in units.values()))
        raise InputError(
            f"--columns: {stated!r} is no unit of {column}: "
            + (f"give one of {names}" if names else "it has none")
        )
    return units[plain(stated)]


def _is_date(text: str) -> bool:
    return has_date_and_time(text) or has_date_and_time(f"{text} 00:00")


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _is_position(text: str) -> bool:
    lat, lon = split_position(text)
    return lat != text and all(
        re.fullmatch(r"[-+\d\W_NSEW]*\d[\d\W_NSEW]*", one or "") for one in (lat, lon)
    )
