"""Times in messages. Inside duetime a time is a float of Unix seconds."""

from datetime import UTC, datetime, tzinfo

# As seconds this is the year 5138, as milliseconds 1973: no real feed is ambiguous.
MILLISECONDS_FROM = 1e11
DAY_S = 86_400
LAST_TIME = 4_102_444_800  # the year 2100


def possible_seconds(time: float | datetime, timezone: tzinfo) -> list[float]:
    """The Unix seconds that a message's time may mean: two in the hour that clocks repeat."""
    if not isinstance(time, datetime):
        return [time / 1000 if time >= MILLISECONDS_FROM else time]
    if time.tzinfo:
        return [time.timestamp()]
    first, second = (time.replace(tzinfo=timezone, fold=fold).timestamp() for fold in (0, 1))
    return [first, second] if second > first else [first]


def to_seconds(
    time: float | datetime, timezone: tzinfo = UTC, *, near: float | None = None
) -> float:
    """Unix seconds for a message's time. `timezone` applies to a time without an offset.

    A time that happens twice is the first, unless `near` is within a day and nearer the second.
    """
    first, *others = possible_seconds(time, timezone)
    if near is None or not others or abs(near - first) > DAY_S:
        return first
    return min(first, *others, key=lambda reading: abs(reading - near))


def to_datetime(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)


def to_rfc3339(seconds: float) -> str:
    return to_datetime(seconds).isoformat().replace("+00:00", "Z")
