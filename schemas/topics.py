"""duetime's topics. On the broker each is named `<prefix>.<name>`."""

from dataclasses import dataclass
from typing import Any, Literal

from schemas import messages

MAX_MESSAGE_BYTES = 1_000_000  # just under Kafka's default message.max.bytes
MAX_NESTING = 16


@dataclass(frozen=True)
class Topic:
    name: str
    way: Literal["in", "out", "internal"]
    message: Any  # a type, or a union of types
    key: str | None  # the field that our own senders use as the Kafka key
    summary: str


LINK_TIMES = Topic("link-times", "in", messages.LinkTime, None, "Travel times of segments.")
SENSOR_READINGS = Topic(
    "sensor-readings", "in", messages.SensorReading, None, "Speeds from fixed detectors."
)
GPS_FIXES = Topic("gps-fixes", "in", messages.GpsFix, "vehicle_id", "Positions of vehicles.")
PAST_TRIPS = Topic("past-trips", "in", messages.PastTrip, None, "Whole trips, to learn from.")
TRIP_EVENTS = Topic(
    "trip-events", "in", messages.TripEvent, "trip_id", "Trips that start, advance or end."
)
ROAD_EVENTS = Topic(
    "road-events", "in", messages.RoadEvent, "segment_id", "Closures and their withdrawals."
)
ROUTE_DECISIONS = Topic(
    "route-decisions", "out", messages.Decision, "trip_id", "The answers to trip events."
)
DEAD_LETTERS = Topic("dead-letters", "out", messages.DeadLetter, None, "Refused records.")
CLOSED_BINS = Topic(
    "closed-bins", "internal", messages.ClosedBin, None, "Districts that are due a forecast."
)

ALL = (
    LINK_TIMES,
    SENSOR_READINGS,
    GPS_FIXES,
    TRIP_EVENTS,
    ROAD_EVENTS,
    ROUTE_DECISIONS,
    DEAD_LETTERS,
    CLOSED_BINS,
    PAST_TRIPS,
)
INPUTS = tuple(topic for topic in ALL if topic.way == "in")
BY_NAME = {topic.name: topic for topic in ALL}
