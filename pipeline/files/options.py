"""What the user has said about how to read their files."""

import codecs
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.files.pairs import parse_pairs
from pipeline.progress import note


@dataclass(frozen=True)
class ReadOptions:
    columns: tuple[tuple[str, str], ...] = ()  # (ours, theirs)
    timezone: ZoneInfo | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal_mark: str | None = None
    # When a trip sets out if it has a deadline and no depart. None refuses such a trip.
    default_depart: float | Literal["now"] | None = "now"
    area: tuple[float, float, float, float] | None = None  # south, west, north, east

    @classmethod
    def from_flags(cls, columns: str | Sequence[str] | None, timezone: str | None) -> Self:
        flags = cls(parse_pairs(columns), zone_of(timezone) if timezone else None)
        # Importing the settings takes longer than a small route does.
        if not any(name.upper().startswith("DUETIME_") for name in os.environ):
            return flags
        from pipeline.settings import Settings

        settings = Settings.load()
        return replace(
            flags,
            encoding=_codec(settings.encoding) if settings.encoding else None,
            date_order=settings.date_order,
            decimal_mark=settings.decimal_mark,
        )

    def around(self, lat: Floats, lon: Floats) -> Self:
        """With the area of a network's nodes, by which swapped coordinates are noticed."""
        return replace(self, area=(lat.min(), lon.min(), lat.max(), lon.max()))

    def say_if_utc_is_assumed(self) -> None:
        """For commands whose results depend on the time of day."""
        if self.timezone is None:
            note("Time of day is taken in UTC; --timezone sets the city's own zone.")

    @property
    def zone(self) -> tzinfo:
        return self.timezone or UTC


def zone_of(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}: give one like Europe/Copenhagen") from None


def _codec(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except LookupError:
        raise InputError(f"DUETIME_ENCODING: unknown encoding {name!r}") from None
    return codecs.lookup(name).name
