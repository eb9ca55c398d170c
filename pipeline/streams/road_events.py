"""Stores closures, and asks the routers of the trips that they touch to look again."""

import time

from pipeline.errors import InputError
from pipeline.routing.event_times import checked_closure_end, checked_seconds
from pipeline.store import closures
from pipeline.store.closures import Sent
from pipeline.store.database import Cursor
from pipeline.store.networks import StoredNetwork
from pipeline.store.trips import read_trips_under_way
from pipeline.streams.batch import Batch
from pipeline.streams.sending_times import sending_times
from schemas.messages import Closure, RoadEvent, TripReroute
from schemas.times import possible_seconds
from schemas.topics import ROAD_EVENTS, TRIP_EVENTS

# A trip that has been silent for this long is re-routed by its own next event, if one comes.
_HEARD_WITHIN_S = 3600


def apply_road_events(batch: Batch, stored: StoredNetwork) -> None:
    records = batch.records(ROAD_EVENTS)
    closed, reopened = set(), False
    sent_at = sending_times(records.origins).tolist()
    for index, event in enumerate(records.items):
        sent = Sent(records.origins[index].partition, sent_at[index])
        try:
            if not _store(batch.cursor, event, sent, stored):
                batch.counts["road events overtaken"] += 1
        except InputError as error:
            records.refuse({index: str(error)})
            continue
        if isinstance(event, Closure):
            closed.add(str(event.segment_id))
        else:
            reopened = True
    if not (closed or reopened):
        return
    closures.forget_old_events(batch.cursor)
    for trip in read_trips_under_way(batch.cursor, heard_within_s=_HEARD_WITHIN_S):
        plan = trip.journey.plan if trip.journey else []
        if reopened or not plan or closed.intersection(plan):
            # By way of the topic, so that it takes its turn with the trip's own events.
            batch.publish(TRIP_EVENTS, TripReroute(trip.trip_id))


def _store(cursor: Cursor, event: RoadEvent, sent: Sent, stored: StoredNetwork) -> bool:
    """False if one that was sent later, and read sooner, overrules it."""
    segment_id, timezone = str(event.segment_id), stored.timezone
    if segment_id not in stored.network.segment_index:
        raise InputError(f"unknown segment {segment_id!r}")
    if isinstance(event, Closure):
        start = checked_seconds(event.start, "start", timezone, near=time.time())
        end = checked_closure_end(start, event.end, timezone)
        return closures.close(cursor, segment_id, start, end, sent)
    if event.start is None:
        return closures.withdraw(cursor, segment_id, None, sent)
    checked_seconds(event.start, "start", timezone)
    starts = possible_seconds(event.start, timezone)
    lifted = [closures.withdraw(cursor, segment_id, start, sent) for start in starts]
    return all(lifted)
