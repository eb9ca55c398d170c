"""Ingest's GPS side: matches fixes, and tells the router where tracked vehicles are."""

import time
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pipeline.moments.link_times import LinkTimes
from pipeline.moments.sightings import RECENT_S
from pipeline.moments.validation import Checks
from pipeline.settings import Settings
from pipeline.store import devices
from pipeline.store.networks import StoredNetwork
from pipeline.store.sightings import add_sightings, present
from pipeline.store.trips import trips_of_vehicles
from pipeline.streams.batch import Batch, Records
from schemas.messages import TripPosition
from schemas.topics import TRIP_EVENTS

if TYPE_CHECKING:
    from pipeline.matching.matcher import Matched, Matcher

_SILENT_AFTER_S = 300.0
# In a replay the wall clock means nothing: vehicles fall silent only when it says so.
_SILENT_IN_REPLAY_AFTER_S = 365 * 86_400.0


class GpsIngest:
    def __init__(self, stored: StoredNetwork, settings: Settings) -> None:
        self._stored, self._settings = stored, settings
        self._expiry_s = 3600 * settings.trip_expiry_hours
        self._silent_s = _SILENT_IN_REPLAY_AFTER_S if settings.external_clock else _SILENT_AFTER_S

    def match(self, batch: Batch, records: Records) -> LinkTimes:
        fixes, checks = records.items, Checks(len(records.items))
        vehicle_id = checks.ids([fix.vehicle_id for fix in fixes], "vehicle_id")
        times = checks.times([fix.time for fix in fixes], self._stored.timezone, time.time())
        lat, lon = np.array([fix.lat for fix in fixes]), np.array([fix.lon for fix in fixes])
        records.refuse(checks.reasons)
        # In time order within each message. Not across them: batches differ from run to run.
        order = np.lexsort((times, np.array([origin.offset for origin in records.origins])))
        order = order[checks.sound[order]]
        vehicles = set(vehicle_id[order])
        trips = trips_of_vehicles(batch.cursor, vehicles)
        states = devices.lock_devices(batch.cursor, "vehicle", vehicles)
        matched = self._matcher.advance(
            states, vehicle_id[order], times[order], lat[order], lon[order], follow=trips
        )
        devices.write_devices(batch.cursor, "vehicle", matched.states)
        if self._settings.nowcasts and len(order):
            self._note_holdups(batch, matched, float(times[order].max()))
        ids = self._stored.network.segment_ids
        for vehicle, at, segment, fraction, passed in matched.positions:
            for trip_id, deadline in list(trips[vehicle].items()):
                position = TripPosition(
                    trip_id, at, ids[segment], fraction, [ids[i] for i in passed]
                )
                batch.publish(TRIP_EVENTS, position)
                if min(at, time.time()) > deadline + self._expiry_s:
                    del trips[vehicle][trip_id]  # that position ends it
        return _counted(batch, matched)

    def flush_silent(self, batch: Batch) -> LinkTimes:
        """The last link times of vehicles that have stopped reporting, which are then forgotten."""
        states = devices.lock_silent_devices(batch.cursor, "vehicle", self._silent_s)
        if not states:
            return LinkTimes.concatenate([])
        devices.forget_devices(batch.cursor, "vehicle", states)
        return _counted(batch, self._matcher.flush(states))

    def _note_holdups(self, batch: Batch, matched: "Matched", newest: float) -> None:
        from pipeline.matching.holdups import holdups

        if newest >= present(batch.cursor, self._settings) - RECENT_S:
            add_sightings(batch.cursor, self._stored, holdups(self._stored.network, matched.states))

    @cached_property
    def _matcher(self) -> "Matcher":
        # Late, so that a deployment without GPS never loads the compiler.
        from pipeline.matching.matcher import Matcher

        return Matcher(self._stored.network)


def _counted(batch: Batch, matched: "Matched") -> LinkTimes:
    batch.counts.update({f"fixes {fate}": n for fate, n in asdict(matched.counts).items()})
    return matched.link_times
