"""Puts a trip's events in order, though Kafka keeps order only within a partition.

Senders disagree on a key's partition, and some give no key. So an event waits in its trip if it
came with no key, or if it makes no sense yet, such as a vertex ahead of its start. It becomes due
once all that was sent before it has been read.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import tzinfo

from msgspec.structs import replace

from pipeline.errors import InputError
from pipeline.routing.event_times import checked_seconds
from pipeline.trips.events import request_of
from pipeline.trips.state import Received, Trip
from pipeline.trips.update import Applied
from schemas.messages import TripPosition, TripReroute, TripStart

# Past this, the earliest goes ahead without waiting any longer.
MOST_WAITING = 2000

# Takes the trip, the event, and whether it is the last for now.
Apply = Callable[[Trip, Received, bool], Applied]


def apply_in_order(
    trip: Trip, new: Sequence[Received], apply: Apply, zone: tzinfo, due_by: float = -math.inf
) -> list[Applied]:
    """Each step that can be taken. Events that were received by `due_by` wait no longer."""
    queue, steps = [*trip.waiting, *new], []
    while queue and (index := _next(trip, queue, zone, due_by)) is not None:
        received = queue.pop(index)
        steps.append(apply(trip, received, not queue))
        trip = steps[-1].trip
    if queue or trip.waiting:
        steps.append(Applied(replace(trip, waiting=queue), []))
    return steps


def _next(trip: Trip, queue: list[Received], zone: tzinfo, due_by: float) -> int | None:
    """No event overtakes another of its own partition."""
    firsts: dict[int, int] = {}
    for index, one in enumerate(queue):
        firsts.setdefault(one.partition, index)
    heads = {index: queue[index] for index in firsts.values()}
    if len(queue) <= MOST_WAITING and all(one.received_at > due_by for one in queue):
        heads = {at: one for at, one in heads.items() if one.in_order and _fits(trip, one, zone)}
    elif trip.journey is None:
        heads = {at: one for at, one in heads.items() if isinstance(one.event, TripStart)} or heads
    return _earliest(heads, zone) if len(heads) > 1 else next(iter(heads), None)


def _fits(trip: Trip, received: Received, zone: tzinfo) -> bool:
    """Whether its answer stands, whatever has yet to be read."""
    event, journey = received.event, trip.journey
    if event is None or isinstance(event, TripPosition | TripReroute):
        return True
    if isinstance(event, TripStart):
        return not (journey and trip.under_way) or request_of(event) == journey.request
    if journey is None or trip.under_way:
        return journey is not None
    # A later one may belong to the next trip of this id.
    return (time := _time_of(received, zone)) is not None and time <= journey.time


def _earliest(heads: dict[int, Received], zone: tzinfo) -> int:
    """By their own times. One that has none takes its place by when it was sent."""
    timed = [
        (time, one.sent_at, index)
        for index, one in heads.items()
        if (time := _time_of(one, zone)) is not None
    ]
    untimed = heads.keys() - {index for *_, index in timed}
    rivals = [min(timed)[2], *untimed] if timed else untimed
    return min(rivals, key=lambda index: heads[index].sent_at)


def _time_of(received: Received, zone: tzinfo) -> float | None:
    if (given := getattr(received.event, "time", None)) is not None:
        with suppress(InputError):
            return checked_seconds(given, "time", zone, near=received.received_at)
    return None
