"""One version of the network, with all that the web role derives from it."""

from functools import cached_property

import msgspec

from pipeline.errors import InputError
from pipeline.moments.sensors import Sensors
from pipeline.network.snapping import Snapper
from pipeline.routing.situation import Situation
from pipeline.store.database import Cursor
from pipeline.store.networks import StoredNetwork
from pipeline.store.situation import SituationReader
from pipeline.web.geojson import LineString, network_features, segment_lines
from pipeline.web.problems import Cause, RefusedError
from schemas.messages import Place


class City:
    def __init__(self, stored: StoredNetwork, *, dependent_links: bool) -> None:
        self.stored = stored
        self.network = stored.network
        self.timezone = stored.timezone
        self._reader = SituationReader(stored, dependent_links=dependent_links)
        self._snapper = Snapper(stored.network)

    @property
    def situation(self) -> Situation:
        return self._reader.current

    def refresh(self, cursor: Cursor) -> None:
        self._reader.refresh(cursor)

    @cached_property
    def sensors(self) -> Sensors:
        return Sensors(self.network)

    @cached_property
    def lines(self) -> list[LineString]:
        return segment_lines(self.network)

    @cached_property
    def geojson(self) -> bytes:
        return msgspec.json.encode(network_features(self.stored, self.lines))

    def node(self, node_id: str) -> int:
        if node_id not in self.network.node_index:
            raise InputError(f"unknown node {node_id!r}")
        return self.network.node_index[node_id]

    def segment(self, segment_id: str) -> int:
        if segment_id not in self.network.segment_index:
            raise InputError(f"unknown segment {segment_id!r}")
        return self.network.segment_index[segment_id]

    def trip_ends(self, origin: Place, destination: Place) -> tuple[int, int]:
        try:
            return self._snapper.trip_ends(origin, destination)
        except InputError as error:
            field = "destination" if self._is_usable(origin) else "origin"
            raise RefusedError(422, [Cause(field, str(error))]) from None

    def _is_usable(self, place: Place) -> bool:
        try:
            self._snapper.trip_ends(place, place)
        except InputError:
            return False
        return True
