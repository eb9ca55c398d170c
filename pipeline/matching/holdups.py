"""Vehicles that have been in one place for too long, and so give no link time or position."""

from collections.abc import Mapping

import numpy as np

from pipeline.arrays import Records
from pipeline.matching.parameters import PARKED_M
from pipeline.matching.track import HEAD, JUMPED, PASSED, Record, sections_of
from pipeline.moments.sightings import RECENT_S, Sightings, witnesses
from pipeline.network.model import Network

_LONGER_THAN_A_LIGHT_S = 90.0
_SUSPECT_S = 30.0  # the newest fix, which is not yet matched, may be a minute later


def holdups(network: Network, states: Mapping[str, bytes]) -> Sightings:
    """From the matcher's states. Only vehicles that drove there count, and for 20 minutes."""
    heads = _heads(states)
    since = np.minimum(heads["entered_time"], heads["rest"]["time"])
    is_suspect = (heads["trail_count"] > 0) & (heads["released_time"] - since > _SUSPECT_S)
    names, rows = list(states), {}
    for index in np.flatnonzero(is_suspect).tolist():
        if row := _holdup(heads[index], *sections_of(states[names[index]])):
            segment, _, held_s = row
            if _LONGER_THAN_A_LIGHT_S + network.free_flow_s[segment] < held_s < RECENT_S:
                rows[names[index]] = row
    segments, time, seconds = np.reshape(list(rows.values()), (-1, 3)).T
    ones = np.ones(len(rows))
    return Sightings(
        segments.astype(np.int32), witnesses(list(rows)), time, seconds, ones, ones < 1
    )


def parked_until(states: Mapping[str, bytes]) -> dict[str, float]:
    """For each vehicle that is parked, the time of the newest fix that shows it."""
    pairs = zip(states, _heads(states), strict=True)
    return {name: float(head["released_time"]) for name, head in pairs if head["parked"]}


def _heads(states: Mapping[str, bytes]) -> Records:
    return np.frombuffer(b"".join(state[: HEAD.itemsize] for state in states.values()), HEAD)


def _holdup(
    head: Record, held: Record, beam: Record, trail: Record
) -> tuple[int, float, float] | None:
    """(segment, when the vehicle was last seen on it, how long it had been there by then)."""
    index = int(beam[0]["mark"]) if len(beam) else 0
    segment, last = int(trail[index]["segment"]), head["latest"]
    if not len(beam) and not head["parked"]:
        return None
    # The newest fix is held back from matching, but it shows whether the vehicle is still there.
    if len(held) and np.hypot(held[-1]["x"] - last["x"], held[-1]["y"] - last["y"]) <= PARKED_M:
        last = held[-1]
    since, mark = float(trail[index]["time"]), trail[index]
    while index > 0 and mark["kind"] != JUMPED and trail[mark["parent"]]["segment"] == segment:
        index = int(mark["parent"])
        mark = trail[index]
        since = since if mark["kind"] == PASSED else float(mark["time"])
    if mark["kind"] == JUMPED:
        return None
    if index == 0 and len(beam):
        since = min(since, float(head["entered_time"]))
    return segment, float(last["time"]), float(last["time"]) - since
