"""The times in trip and road events."""

from contextlib import suppress
from datetime import datetime, tzinfo

from pipeline.errors import InputError
from schemas.times import LAST_TIME, to_seconds
from solver import MAX_BUDGET_S


def checked_seconds(given: float | datetime, field: str, timezone: tzinfo) -> float:
    with suppress(OverflowError, ValueError):
        if 0 <= (seconds := to_seconds(given, timezone)) < LAST_TIME:
            return seconds
    raise InputError(f"{field} {given} is not between 1970 and 2100")


def checked_closure_end(
    start: float, end: float | datetime | None, timezone: tzinfo
) -> float | None:
    """None for a closure that lasts until it is withdrawn."""
    seconds = None if end is None else checked_seconds(end, "end", timezone)
    if seconds is not None and seconds <= start:
        raise InputError("a closure must end after it starts")
    return seconds


def checked_deadline(
    time: float, budget_s: float | None, deadline: float | datetime | None, timezone: tzinfo
) -> float:
    """The deadline of a trip that starts at `time`. One that has already passed is allowed."""
    if deadline is not None:
        due = checked_seconds(deadline, "deadline", timezone)
        if budget_s is not None and abs(time + budget_s - due) > 1:
            raise InputError("budget_s and deadline disagree: give one of them")
    elif budget_s is None:
        raise InputError("give budget_s or deadline")
    elif not budget_s >= 0:
        raise InputError(f"budget_s is {budget_s:g}, and must be 0 or more")
    else:
        due = time + budget_s
    if due > time + MAX_BUDGET_S:
        raise InputError(f"the budget is {due - time:g} s; the limit is {MAX_BUDGET_S:g} s")
    return due
