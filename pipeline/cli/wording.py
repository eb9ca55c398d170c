"""How decisions and durations read in a terminal."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

from schemas.times import DAY_S

if TYPE_CHECKING:
    from schemas.messages import Decision


def printable(text: str) -> str:
    """Ids and names come from outside; a control character in one must not drive the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    seconds = round(abs(seconds))
    if seconds >= 2 * DAY_S:
        return f"{seconds / DAY_S:,.0f} days"
    if seconds >= 3600:
        return f"{seconds // 3600} h {seconds % 3600 // 60:02} min"
    return f"{seconds // 60} min {seconds % 60:02} s" if seconds >= 60 else f"{seconds} s"


def chance(probability: float) -> str:
    """Never rounded to a certainty."""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def describe_decision(
    decision: Decision, names: Mapping[str, str] | None = None, timezone: tzinfo = UTC
) -> str:
    """One line. `names` gives street names by segment id."""
    remaining_s = decision.remaining_s or 0.0
    way = (names or {}).get(decision.next_segment or "") or decision.next_segment
    match decision.status:
        case "en_route":
            on_time = chance(decision.on_time_probability)
            text = f"at {decision.node} take {way}: {on_time} on time"
            text += "" if decision.remaining_s is None else f", {duration(remaining_s)} left"
        case "at_stop":
            text = (
                f"at stop {decision.stop_id}: {chance(decision.on_time_probability)} for the rest"
            )
        case "late":
            to_go = duration(decision.expected_s or 0)
            text = f"at {decision.node} take {way}: late, about {to_go} to go"
        case "arrived":
            text = "arrived"
            if decision.remaining_s is not None:
                text += f" {duration(remaining_s)} {'early' if remaining_s >= 0 else 'late'}"
            text += f" ({decision.reason})" if decision.reason else ""
        case _:
            text = decision.status + (f": {decision.reason}" if decision.reason else "")
    if decision.stops_at_risk:
        text += "; at risk: " + ", ".join(stop.stop_id for stop in decision.stops_at_risk)
    text += "".join(f" {notice}" for notice in decision.notices)
    time = decision.time.astimezone(timezone)
    return printable(f"{time:%H:%M:%S}  {decision.trip_id} #{decision.seq:<3} {text}")


def facts_table(facts: Mapping[str, object]) -> str:
    shown = {
        name.replace("_", " "): f"{value:,}" if isinstance(value, int) else value or "none"
        for name, value in facts.items()
    }
    return "\n".join(f"{name:<26}{printable(str(value))}" for name, value in shown.items())
