"""The network and its forecast as GeoJSON: a feature for each segment, in the network's order."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from pipeline.network.model import Network, RoadClass
from pipeline.store.networks import StoredNetwork

SourceName = Annotated[
    Literal["network", "nearby", "profile", "live"],
    Meta(
        description="`live`: observed in the last hour. `profile`: the segment's own history. "
        "`nearby`: borrowed from other roads. `network`: assumed from the map."
    ),
]


class LineString(Struct, tag=True, gc=False):
    coordinates: Annotated[list[tuple[float, float]], Meta(description="Longitude, latitude.")]


class Road(Struct, gc=False):
    segment_id: str
    name: str
    from_node: str
    to_node: str
    length_m: float
    speed_kph: float
    road_class: str


class RoadFeature(Struct, tag="Feature", gc=False):
    geometry: LineString
    properties: Road


class NetworkFeatures(Struct, tag="FeatureCollection"):
    network_version: int
    features: list[RoadFeature]


class RoadForecast(Struct, gc=False):
    segment_id: str
    mean_s: float
    std_s: float
    source: SourceName


class ForecastFeature(Struct, tag="Feature", gc=False):
    geometry: LineString
    properties: RoadForecast


class ForecastHeading(Struct):
    network_version: int
    time: Annotated[datetime, Meta(description="For vehicles that enter at this time.")]
    forecast_time: datetime | None
    basis: Literal["forecast", "profile", "network"]


class ForecastFeatures(ForecastHeading, tag="FeatureCollection"):
    features: list[ForecastFeature]


def segment_lines(network: Network) -> list[LineString]:
    # Six decimals are a tenth of a metre.
    lon, lat = np.round([network.shape_lon, network.shape_lat], 6).tolist()
    points = list(zip(lon, lat, strict=True))
    return [LineString(points[start:end]) for start, end in pairwise(network.shape_start.tolist())]


def road_of(network: Network, segment: int) -> Road:
    return Road(
        network.segment_ids[segment],
        network.names[segment],
        network.node_ids[network.from_node[segment]],
        network.node_ids[network.to_node[segment]],
        round(float(network.length_m[segment]), 1),
        round(float(network.speed_kph[segment]), 1),
        RoadClass(int(network.road_class[segment])).name.lower(),
    )


def network_features(stored: StoredNetwork, lines: list[LineString]) -> NetworkFeatures:
    features = [RoadFeature(line, road_of(stored.network, i)) for i, line in enumerate(lines)]
    return NetworkFeatures(stored.version, features)
