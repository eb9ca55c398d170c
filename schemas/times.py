"""Times in messages. Inside duetime a time is a float of Unix seconds."""

from datetime import UTC, datetime, tzinfo

# As seconds this is the year 5138, as milliseconds 1973: no real feed is ambiguous.
MILLISECONDS_FROM = 1e11
LAST_TIME = 4_102_444_800  # the year 2100


def to_seconds(time: float | datetime, timezone: tzinfo = UTC) -> float:
    """Unix seconds for a message's time. `timezone` applies to a time without an offset."""
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=timezone)).timestamp()
    return time / 1000 if time >= MILLISECONDS_FROM else time


def to_datetime(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)


def to_rfc3339(seconds: float) -> str:
    return to_datetime(seconds).isoformat().replace("+00:00", "Z")
