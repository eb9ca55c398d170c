"""What the user has said about how to read their files."""

import codecs
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Self
from zoneinfo import ZoneInfo

from pipeline.errors import InputError
from pipeline.files import tables
from pipeline.progress import note
from pipeline.settings import Settings


@dataclass(frozen=True)
class ReadOptions:
    columns: tuple[tuple[str, str], ...] = ()  # (ours, theirs)
    timezone: ZoneInfo | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal_mark: str | None = None

    @classmethod
    def from_flags(cls, columns: str | None, timezone: str | None) -> Self:
        settings = Settings.load()
        return cls(
            _pairs(columns or ""),
            _zone(timezone) if timezone else None,
            _codec(settings.encoding) if settings.encoding else None,
            settings.date_order,
            settings.decimal_mark,
        )

    def say_if_utc_is_assumed(self) -> None:
        """For commands whose results depend on the time of day."""
        if self.timezone is None:
            note("Time of day is taken in UTC; --timezone sets the city's own zone.")

    @property
    def zone(self) -> tzinfo:
        return self.timezone or UTC


def _pairs(text: str) -> tuple[tuple[str, str], ...]:
    known = sorted({column for table in tables.ALL for column in table.columns})
    pairs = []
    for pair in filter(str.strip, text.split(",")):
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not theirs:
            raise InputError(f"--columns: {pair!r} should read ours=theirs")
        if ours not in known:
            hint = "put our name first" if theirs in known else f"ours are {', '.join(known)}"
            raise InputError(f"--columns: duetime has no column {ours!r}: {hint}")
        pairs.append((ours, theirs))
    return tuple(pairs)


def _zone(name: str) -> ZoneInfo:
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
