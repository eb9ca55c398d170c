"""What is remembered of a trip. It holds users' ids, so it survives the import of a newer map."""

from msgspec import Struct

from schemas.messages import Decision

_OVER = ("arrived", "cancelled")


class Leg(Struct, array_like=True):
    """A segment that the vehicle has driven. Times are None where it did not report both ends."""

    segment_id: str
    entered: float | None = None
    left: float | None = None


class Promise(Struct):
    """What the first decision expected, kept to learn from when the trip ends."""

    independent_probability: float
    mean_s: float
    std_s: float


class Journey(Struct):
    """A trip that has started."""

    request: str  # the start event, to recognise a repeat of it
    destination: str
    depart: float
    deadline: float
    vehicle_id: str | None
    time: float  # of the newest event that was followed
    nodes_at_time: list[str]  # reported at exactly that time; zero-length segments allow several
    legs: list[Leg] = []
    # The newest decision last. With GPS, those before it are for junctions not reached yet.
    guidance: list[Decision] = []
    on_segment: str | None = None  # where GPS last placed the vehicle
    promise: Promise | None = None

    @property
    def latest(self) -> Decision:
        return self.guidance[-1]


class Trip(Struct):
    trip_id: str
    next_seq: int = 0  # counts rejections too, and runs on if the id is used again
    journey: Journey | None = None

    @property
    def under_way(self) -> bool:
        return self.journey is not None and self.journey.latest.status not in _OVER
