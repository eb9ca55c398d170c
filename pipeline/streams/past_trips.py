"""Ingest's side of the past-trips topic."""

import time

from pipeline.learning.past_trips import PlacedTrip, place_trips
from pipeline.moments.validation import MAX_FUTURE_S
from pipeline.routing.road_map import RoadMap
from pipeline.store.past_trips import add_past_trips
from pipeline.streams.batch import Batch, Message
from schemas.messages import PastTrip
from schemas.topics import PAST_TRIPS


def store_past_trips(batch: Batch, messages: list[Message], road_map: RoadMap) -> None:
    records = batch.records(PAST_TRIPS, messages)
    reasons = faults_of(road_map, records.items)
    records.refuse(reasons)
    sound = (trip for index, trip in enumerate(records.items) if index not in reasons)
    add_past_trips(batch.cursor, sound, road_map.zone)


def faults_of(road_map: RoadMap, trips: list[PastTrip]) -> dict[int, str]:
    reasons, tomorrow = {}, time.time() + MAX_FUTURE_S
    for index, placed in enumerate(place_trips(road_map, trips)):
        if not isinstance(placed, PlacedTrip):
            reasons[index] = placed.reason
        elif placed.depart > tomorrow:
            reasons[index] = "depart is over a day in the future: check the sender's clock"
    return reasons
