"""The messages on duetime's topics. A value is one of them, or a JSON array of them."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from schemas.times import LAST_TIME

MAX_ID_LENGTH = 200
MAX_STOPS = 500
MAX_ROUTE_LENGTH = 20_000
MAX_COUNT = 1e6
MAX_STD_S = 86_400

# PostgreSQL text cannot hold NUL.
Text = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH, pattern=r"^[^\x00]*$")]
Id = Annotated[Text | int, Meta(description="Text. A whole number is read as its digits.")]
# No pattern here: it would halve the speed of bulk decoding. Ingest checks these by column.
BulkId = Annotated[str | int, Meta(description="Text. A whole number is read as its digits.")]
Time = Annotated[float | datetime, Meta(description="RFC 3339, or Unix seconds or milliseconds.")]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
Count = Annotated[
    float,
    Meta(ge=0, le=MAX_COUNT, description="How many vehicles this averages; 0 is no observation."),
]
Status = Literal["en_route", "late", "arrived", "unreachable", "cancelled", "rejected", "at_stop"]


class LinkTime(Struct, omit_defaults=True, gc=False):
    """How long a segment took, for vehicles that entered it at `time`."""

    segment_id: BulkId
    time: Time
    travel_time_s: float
    count: Count | None = None
    std_s: Annotated[float, Meta(ge=0, le=MAX_STD_S)] | None = None
    vehicle_id: BulkId | None = None


class SensorReading(Struct, omit_defaults=True, gc=False):
    """A detector's speed, placed by `segment_id` or by `lat` and `lon`."""

    time: Time
    speed_kph: float
    segment_id: BulkId | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    bearing: Annotated[float, Meta(ge=0, le=360, description="Degrees from north.")] | None = None
    sensor_id: BulkId | None = None
    count: Count | None = None


class GpsFix(Struct, gc=False):
    """Where a vehicle was."""

    vehicle_id: BulkId
    time: Time
    lat: Latitude
    lon: Longitude


class Point(Struct, frozen=True):
    """A place by its coordinates. It snaps to a road from which the trip can be made."""

    lat: Latitude
    lon: Longitude


Place = Text | int | Point


class RouteLine(Struct, tag_field="type", tag="LineString"):
    """A route as a GeoJSON line, which is matched to the roads."""

    coordinates: Annotated[
        list[Annotated[list[float], Meta(min_length=2, max_length=4)]],
        Meta(min_length=2, max_length=MAX_ROUTE_LENGTH, description="Longitude, then latitude."),
    ]


GivenRoute = Annotated[list[Id], Meta(min_length=1, max_length=MAX_ROUTE_LENGTH)] | RouteLine
Fraction = Annotated[float, Meta(ge=0, le=1)]
Driving = Annotated[
    Literal["guided", "free"],
    Meta(description="A guided driver follows our advice, and a free one picks the way."),
]


class VehicleSize(Struct, omit_defaults=True):
    """Sizes that are left out are the kind's own."""

    kind: Literal["car", "van", "truck"] | None = None
    height_m: float | None = None
    width_m: float | None = None
    length_m: float | None = None
    weight_t: float | None = None


VehicleKind = (
    Annotated[Text, Meta(description="car, van or truck, with any sizes: truck,height_m=3.8")]
    | VehicleSize
)


class PastTrip(Struct, omit_defaults=True, gc=False):
    """How long a whole trip took. Give `origin` and `destination`, or `route`, or both."""

    depart: Time
    travel_time_s: float
    trip_id: Id | None = None
    origin: Place | None = None
    destination: Place | None = None
    route: GivenRoute | None = None
    vehicle_id: Id | None = None
    driver: Driving = "free"
    from_fraction: Annotated[Fraction, Meta(description="Of the route's first segment.")] = 0.0
    to_fraction: Annotated[Fraction, Meta(description="Of its last.")] = 1.0


ServiceTime = Annotated[float, Meta(ge=0, le=86_400)]


class Stop(Struct, omit_defaults=True):
    """A vehicle that comes before `not_before` waits. One that misses `deadline` still serves."""

    stop_id: Id
    place: Place
    not_before: Time | None = None
    deadline: Annotated[Time | None, Meta(description="For arriving.")] = None
    service_s: ServiceTime = 0.0
    service_std_s: ServiceTime = 0.0


Stops = Annotated[list[Stop], Meta(min_length=1, max_length=MAX_STOPS)]


class _TripEvent(Struct, tag_field="type", omit_defaults=True):
    trip_id: Id
    time: Time


class TripStart(_TripEvent, tag="start"):
    """A trip begins, to a `destination` with `budget_s` or `deadline`, or round its `stops`.

    With `vehicle_id`, GPS alone drives it.
    """

    origin: Place
    destination: Place | None = None
    budget_s: float | None = None
    deadline: Time | None = None
    vehicle_id: Id | None = None
    driver: Driving = "guided"
    vehicle: VehicleKind | None = None
    stops: Stops | None = None


class TripVertex(_TripEvent, tag="vertex"):
    """The vehicle has reached a node. `segment_id`, the way it came, settles parallel roads."""

    node: Id
    segment_id: Id | None = None


class TripArrive(_TripEvent, tag="arrive"):
    """The vehicle has reached its destination, or its next stop unless another is named."""

    stop_id: Id | None = None


class TripLeave(_TripEvent, tag="leave"):
    """The vehicle has served its stop, and drives on."""


class TripStops(_TripEvent, tag="stops"):
    """These replace all the stops that have yet to be reached."""

    stops: Stops


class TripSkip(_TripEvent, tag="skip"):
    """A stop that has yet to be reached is left out."""

    stop_id: Id


class TripCancel(Struct, tag_field="type", tag="cancel", omit_defaults=True):
    """The trip is called off."""

    trip_id: Id
    time: Time | None = None


class TripPosition(_TripEvent, tag="position"):
    """Sent by the map matcher: a tracked vehicle is `fraction` of the way along a segment."""

    segment_id: Id
    fraction: Annotated[float, Meta(ge=0, le=1)]
    passed: Annotated[list[Id], Meta(description="Segments finished since the last fix.")] = []


class TripReroute(Struct, tag_field="type", tag="reroute"):
    """Sent by duetime: closures or jams have changed, or time has passed, so a trip is checked."""

    trip_id: Id
    jam: Annotated[bool, Meta(description="One has formed on the route.")] = False
    time: Annotated[Time | None, Meta(description="GPS shows its vehicle parked then.")] = None


SentTripEvent = TripStart | TripVertex | TripArrive | TripLeave | TripStops | TripSkip | TripCancel
TripEvent = SentTripEvent | TripPosition | TripReroute


class Closure(Struct, tag_field="type", tag="closure", omit_defaults=True):
    """No vehicle may enter the segment from `start` until `end`, or until it is withdrawn."""

    segment_id: Id
    start: Time
    end: Time | None = None


class Withdrawal(Struct, tag_field="type", tag="withdrawal", omit_defaults=True):
    """Lifts the segment's closure that begins at `start`, or all its closures."""

    segment_id: Id
    start: Time | None = None


RoadEvent = Closure | Withdrawal


class Manoeuvre(Struct):
    """In OSRM's words."""

    type: Literal["turn", "new name", "arrive"]
    modifier: (
        Literal[
            "straight",
            "slight left",
            "left",
            "sharp left",
            "slight right",
            "right",
            "sharp right",
            "uturn",
        ]
        | None
    )
    street: Annotated[str, Meta(description="That it leads onto; empty if it has no name.")]
    distance_m: Annotated[float, Meta(description="To it, from where the decision applies.")]


class StopChance(Struct):
    """The vehicle arrives between the first time and the last with a chance of 90%."""

    stop_id: str
    on_time_probability: float
    arrival_p5: datetime | None
    arrival_p50: datetime | None
    arrival_p95: datetime | None


class Decision(Struct, kw_only=True):
    """Which way to go from `node`, and the chance of being on time. (trip_id, seq) is its id."""

    trip_id: str
    seq: int
    time: datetime
    node: str | None = None
    status: Status
    next_segment: str | None = None
    next_node: str | None = None
    on_time_probability: Annotated[float, Meta(ge=0, le=1)] = 0.0
    remaining_s: Annotated[float | None, Meta(description="Until the deadline.")] = None
    expected_s: Annotated[float | None, Meta(description="Mean time along `route`.")] = None
    route: Annotated[list[str], Meta(description="Segment ids: the likeliest way from here.")] = []
    forecast_time: Annotated[
        datetime | None, Meta(description="The end of the newest bin that the forecast saw.")
    ] = None
    solve_ms: float = 0.0
    reason: Annotated[
        str | None, Meta(description="Why it has this status, if that needs saying.")
    ] = None
    basis: Annotated[
        Literal["forecast", "profile", "network"] | None,
        Meta(description="Where times came from: `profile` once the forecast has gone stale."),
    ] = None
    links: Annotated[
        Literal["independent", "dependent"] | None,
        Meta(description="`independent` when chosen, or while there is nothing to learn from."),
    ] = None
    driver: Driving | None = None
    distance_m: Annotated[float | None, Meta(description="Along `route`.")] = None
    from_fraction: Annotated[Fraction, Meta(description="Where `route` joins its first.")] = 0.0
    to_fraction: Annotated[Fraction, Meta(description="Where it leaves its last.")] = 1.0
    origin_moved_m: Annotated[float | None, Meta(description="To the road; first only.")] = None
    destination_moved_m: float | None = None
    notices: Annotated[list[str], Meta(description="What was assumed, moved or ignored.")] = []
    streets: Annotated[list[str], Meta(description="The names along `route`.")] = []
    manoeuvre: Annotated[Manoeuvre | None, Meta(description="The next one.")] = None
    geometry: Annotated[RouteLine | None, Meta(description="Given when `route` is new.")] = None
    stop_id: Annotated[str | None, Meta(description="The stop that it heads for, or is at.")] = None
    stops_at_risk: Annotated[list[StopChance], Meta(description="Those under 90%.")] = []


class DeadLetter(Struct):
    """A refused record, where it came from, and why."""

    topic: str
    partition: int
    offset: int
    index: Annotated[int | None, Meta(description="Its place in an array; null for a whole value.")]
    reason: str
    record: Annotated[str, Meta(description="The record's text, or base64 if it is not UTF-8.")]
    encoding: Literal["utf-8", "base64"] = "utf-8"
    truncated: Annotated[bool, Meta(description="The whole record is in PostgreSQL.")] = False


class ClosedBin(Struct):
    """Sent by ingest to the forecasters: bins before `time` are closed, so a district is due."""

    district: int
    time: Annotated[float, Meta(ge=0, le=LAST_TIME)]
    backfilled: Annotated[bool, Meta(description="Older history has come in: refit.")] = False
