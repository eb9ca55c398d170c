"""The tables that duetime reads, and their columns."""

from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    TEXT = auto()
    NUMBER = auto()
    DEGREES = auto()  # a number that is never in the thousands
    TIME = auto()


@dataclass(frozen=True)
class Table:
    name: str
    required: dict[str, Kind]
    optional: dict[str, Kind]
    # A bad row among observations is skipped. One in a map or a plan would change the answer.
    strict: bool = False
    # Where each row gets an answer, none is dropped: a bad one has its reason in `problem`.
    keeps_every_row: bool = False
    # Its times may be times of day, which fall in the day that follows the default departure.
    has_windows: bool = False

    @property
    def columns(self) -> dict[str, Kind]:
        return self.required | self.optional

    @property
    def stand_ins(self) -> dict[str, dict[str, Kind]]:
        """For some columns, others from which the reader can work them out."""
        return {name: parts for name, parts in _STAND_INS.items() if name in self.columns}

    @property
    def fields(self) -> dict[str, Kind]:
        """All that a file may give: the columns, and their stand-ins."""
        return self.columns | {
            name: kind for parts in self.stand_ins.values() for name, kind in parts.items()
        }


TEXT, NUMBER, DEGREES, TIME = Kind
PLACES = ("origin", "destination", "place")  # a node id, or lat,lon
_STAND_INS = {
    **{place: {f"{place}_lat": DEGREES, f"{place}_lon": DEGREES} for place in PLACES},
    **{axis: {"position": TEXT} for axis in ("lat", "lon")},
    "budget_s": {"deadline": TIME},
    "travel_time_s": {"arrive": TIME},
}

_ACCESS = ("access", "vehicle", "motor_vehicle", "motorcar", "goods", "hgv", "hov")
SIZE_LIMITS = ("maxheight", "maxwidth", "maxlength", "maxweight", "maxaxleload")
# OpenStreetMap's keys, which a network table may have as columns.
ROAD_TAGS = (
    *(
        f"{key}{when}"
        for key in ("oneway", *_ACCESS, *SIZE_LIMITS)
        for when in ("", ":conditional")
    ),
    *(f"{key}:{side}" for key in _ACCESS for side in ("forward", "backward")),
    *("highway", "service", "junction", "construction", "smoothness"),
)
NETWORK = Table(
    "network",
    dict.fromkeys(["segment_id", "from_node", "to_node"], TEXT)
    | dict.fromkeys(["from_lat", "from_lon", "to_lat", "to_lon"], DEGREES),
    dict.fromkeys(["length_m", "speed_kph", "mean_s", "std_s"], NUMBER)
    | dict.fromkeys(["name", "geometry", "road_class", "no_turn_onto", "tunnel"], TEXT)
    | {"signals": NUMBER}
    | dict.fromkeys(["legal_rules", "cost", "reverse_cost", *ROAD_TAGS], TEXT),
    strict=True,
)
LINK_TIMES = Table(
    "link-times",
    {"segment_id": TEXT, "time": TIME, "travel_time_s": NUMBER},
    {"count": NUMBER, "std_s": NUMBER, "vehicle_id": TEXT},
)
GPS_FIXES = Table(
    "gps-fixes", {"vehicle_id": TEXT, "time": TIME, "lat": DEGREES, "lon": DEGREES}, {}
)
SENSOR_READINGS = Table(
    "sensor-readings",
    {"time": TIME, "speed_kph": NUMBER},
    {"sensor_id": TEXT, "segment_id": TEXT, "count": NUMBER}
    | dict.fromkeys(["lat", "lon", "bearing"], DEGREES),
)
TRIPS = Table(
    "trips",
    {"trip_id": TEXT, "origin": TEXT, "destination": TEXT, "budget_s": NUMBER},
    {"depart": TIME},
    strict=True,
)
PAST_TRIPS = Table(
    "past-trips",
    {"depart": TIME, "travel_time_s": NUMBER},
    dict.fromkeys(["trip_id", "origin", "destination", "route", "vehicle_id", "driver"], TEXT),
)
ETA_TRIPS = Table(
    "eta-trips",
    {"trip_id": TEXT, "depart": TIME},
    dict.fromkeys(["origin", "destination", "route", "vehicle_id"], TEXT),
    keeps_every_row=True,
)
STOPS = Table(
    "stops",
    {"stop_id": TEXT, "place": TEXT},
    {"not_before": TIME, "deadline": TIME, "service_s": NUMBER, "service_std_s": NUMBER},
    keeps_every_row=True,
    has_windows=True,
)
NAMED_PLACES = Table("places", {"place_id": TEXT, "place": TEXT}, {}, keeps_every_row=True)
FORECAST = Table(
    "forecast",
    {"segment_id": TEXT, "time": TIME, "mean_s": NUMBER, "std_s": NUMBER},
    {},
    strict=True,
)

GMNS_NODES = Table(
    "GMNS node",
    {"node_id": TEXT, "x_coord": DEGREES, "y_coord": DEGREES},
    {"ctrl_type": TEXT},
    strict=True,
)
GMNS_LINKS = Table(
    "GMNS link",
    dict.fromkeys(["link_id", "from_node_id", "to_node_id"], TEXT),
    dict.fromkeys(["length", "free_speed"], NUMBER)
    | dict.fromkeys(["name", "directed", "facility_type", "allowed_uses"], TEXT)
    | dict.fromkeys(["geometry", "geometry_id"], TEXT),
    strict=True,
)
GMNS_GEOMETRY = Table("GMNS geometry", {"geometry_id": TEXT, "geometry": TEXT}, {}, strict=True)
GMNS_CONFIG = Table("GMNS config", {}, dict.fromkeys(["long_length", "speed", "crs"], TEXT))

ALL = (
    *(NETWORK, LINK_TIMES, GPS_FIXES, SENSOR_READINGS, TRIPS, PAST_TRIPS, ETA_TRIPS, FORECAST),
    *(STOPS, NAMED_PLACES, GMNS_NODES, GMNS_LINKS),
)
