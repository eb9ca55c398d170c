"""What is remembered of a trip. It holds users' ids, so it survives the import of a newer map.

It is stored as JSON, so a new field needs a default. Only this package makes a changed one.
"""

from msgspec import Struct

from schemas.messages import Decision, Place, TripEvent

_OVER = ("arrived", "cancelled")


class Promise(Struct, frozen=True):
    """What the first decision expected of each segment, to learn from when the trip arrives."""

    mean_s: list[float]
    std_s: list[float]


class StoredEnd(Struct, frozen=True, array_like=True):
    node: str  # where there are `spots`, the one after them
    spots: dict[str, float]  # between nodes: a fraction of each direction of a road, by segment id


class StoredStop(Struct, frozen=True, omit_defaults=True):
    stop_id: str
    place: Place
    leg: tuple[StoredEnd, StoredEnd]  # that leads to it
    not_before: float | None = None
    deadline: float | None = None
    service_s: float = 0.0
    service_std_s: float = 0.0


class Tour(Struct, frozen=True):
    depart: float
    stops: list[StoredStop]  # yet to be reached
    serving: StoredStop | None = None
    arrived: float = 0.0  # at the one being served
    missed: list[str] = []


class Journey(Struct, kw_only=True, frozen=True):
    """A trip that has started. On a tour it is the present leg, and `deadline` is the whole's."""

    request: str  # the start event, to recognise a repeat of it
    destination: str  # a node; where there are `destination_spots`, the one after them
    depart: float
    deadline: float
    vehicle_id: str | None = None
    vehicle: str = "car"
    free: bool = False
    origin: str | None = None  # a node
    places: tuple[Place, Place] | None = None  # as the sender gave them
    origin_spots: dict[str, float] = {}
    destination_spots: dict[str, float] = {}
    tour: Tour | None = None
    promise: Promise | None = None
    closures_checksum: int | None = None  # of those that it set out with
    timed: bool = True  # both its ends are known well enough to learn from
    strayed: bool = False  # from our advice
    diverted: bool = False  # by a closure, or to another stop

    time: float  # of the newest event that was followed
    nodes: list[str]  # reported at exactly that time, newest last; none until it reaches one
    driven: list[str] = []
    on_segment: str | None = None  # as last advised, or as seen by GPS
    fraction: float | None = None  # of the way along it; known from GPS, and at the origin

    latest: Decision | None = None  # never a rejection
    ahead: list[Decision] = []  # given early, for junctions that the vehicle has yet to reach
    lost_s: float = 0.0  # against the forecast, from the latest decision until `time`
    told_jams: dict[str, float] = {}  # by segment, how long each took when the driver was told

    @property
    def trip_depart(self) -> float:
        return self.tour.depart if self.tour else self.depart

    @property
    def seen(self) -> bool:
        """Whether GPS has placed the vehicle since its last vertex, or its start."""
        return self.fraction is not None and (bool(self.nodes) or self.time > self.depart)

    @property
    def plan(self) -> list[str]:
        """The segment being driven, and those advised after it."""
        route = self.latest.route if self.latest else []
        if self.on_segment is None:
            return route
        if self.ahead:
            return [self.on_segment, *(early.route[0] for early in self.ahead[:-1]), *route]
        return route[route.index(self.on_segment) :] if self.on_segment in route else []


class Received(Struct, frozen=True, omit_defaults=True):
    """An event as it came, or the `refusal` of one that did not decode."""

    partition: int
    in_order: bool  # its sender keeps the trip's events on that partition
    sent_at: float  # by the sender's clock
    received_at: float
    event: TripEvent | None = None
    notices: list[str] = []
    refusal: str = ""


class Trip(Struct, frozen=True):
    trip_id: str
    next_seq: int = 0  # counts rejections too, and runs on if the id is used again
    journey: Journey | None = None
    waiting: list[Received] = []  # for events on other partitions, which may have to come first

    @property
    def latest(self) -> Decision | None:
        return self.journey.latest if self.journey else None

    @property
    def under_way(self) -> bool:
        return self.latest is not None and self.latest.status not in _OVER
