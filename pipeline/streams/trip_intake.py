"""A batch's trip events, by trip, each with what Kafka tells of its order."""

import time
from collections import defaultdict

import msgspec

from pipeline.streams.batch import Batch, Message
from pipeline.streams.clients import home_partition
from pipeline.trips.state import Received
from schemas.decoding import is_array
from schemas.messages import Id
from schemas.topics import TRIP_EVENTS
from schemas.unknown_fields import ignored_notices, unknown_fields


class _NamesTrip(msgspec.Struct):
    trip_id: Id


def events_by_trip(batch: Batch, partition_count: int) -> dict[str, list[Received]]:
    """The sender of an event that did not decode is waiting to hear, too."""
    records, now = batch.records(TRIP_EVENTS), time.time()
    trips_in: dict[Message, set[str]] = defaultdict(set)
    for event, message in zip(records.items, records.origins, strict=True):
        trips_in[message].add(str(event.trip_id))
    in_order = {one: _is_in_order(one, ids, partition_count) for one, ids in trips_in.items()}
    events: dict[str, list[Received]] = defaultdict(list)
    for event, message, given in zip(
        records.items, records.origins, records.as_given(), strict=True
    ):
        notices = ignored_notices(unknown_fields(given, event))
        # Not `sending_times`: a sender whose clock is ahead of ours still tells its own order.
        sent_at = message.timestamp / 1000
        received = Received(message.partition, in_order[message], sent_at, now, event, notices)
        events[str(event.trip_id)].append(received)
    for refused in batch.refused:
        if (trip_id := _trip_named_in(refused.record)) is not None:
            refusal = Received(refused.partition, True, now, now, refusal=refused.reason)
            events[trip_id].append(refusal)
    return events


def _is_in_order(message: Message, trip_ids: set[str], partition_count: int) -> bool:
    """Keyed by its trip, whatever the partitioner, or an array placed as `Publisher` places it."""
    if all(trip_id.encode() == message.key for trip_id in trip_ids):
        return True
    return is_array(message.value or b"") and all(
        home_partition(trip_id, partition_count) == message.partition for trip_id in trip_ids
    )


def _trip_named_in(record: bytes) -> str | None:
    try:
        return str(msgspec.json.decode(record, type=_NamesTrip).trip_id)
    except (ValueError, RecursionError, msgspec.MsgspecError):
        return None
