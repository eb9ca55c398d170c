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
from pipeline.streams.batch import Batch, Message
from pipeline.streams.resequencer import DeviceRecords
from schemas.messages import TripPosition, TripReroute
from schemas.times import DAY_S
from schemas.topics import GPS_FIXES, TRIP_EVENTS

if TYPE_CHECKING:
    from pipeline.matching.matcher import Matched, Matcher

_SILENT_AFTER_S = 300.0
# In a replay the wall clock means nothing: vehicles fall silent only when it says so.
_SILENT_IN_REPLAY_AFTER_S = 365 * DAY_S


class GpsIngest:
    def __init__(self, stored: StoredNetwork, settings: Settings) -> None:
        self._stored, self._settings = stored, settings
        self._expiry_s = 3600 * settings.trip_expiry_hours
        self._silent_s = _SILENT_IN_REPLAY_AFTER_S if settings.external_clock else _SILENT_AFTER_S

    def receive(self, batch: Batch, messages: list[Message]) -> DeviceRecords:
        """The sound fixes. The positions of vehicles on trips are published at once."""
        records = batch.records(GPS_FIXES, messages)
        items, checks = records.items, Checks(len(records.items))
        vehicle_id = checks.ids([fix.vehicle_id for fix in items], "vehicle_id")
        times = checks.times([fix.time for fix in items], self._stored.timezone, time.time())
        lat, lon = np.array([fix.lat for fix in items]), np.array([fix.lon for fix in items])
        records.refuse(checks.reasons)
        fixes = DeviceRecords.of(vehicle_id, times, [lat, lon], records.origins)[checks.sound]
        self._follow(batch, fixes)
        return fixes

    def convert(self, batch: Batch, fixes: DeviceRecords) -> LinkTimes:
        """Match fixes that have done waiting for earlier ones."""
        states = devices.lock_devices(batch.cursor, "vehicle", set(fixes.device))
        lat, lon = fixes.values.T
        matched = self._matcher.advance(states, fixes.device, fixes.time, lat, lon)
        devices.write_devices(batch.cursor, "vehicle", matched.states)
        if self._settings.nowcasts:
            self._note_holdups(batch, matched, float(fixes.time.max()))
        return _counted(batch, matched)

    def flush_silent(self, batch: Batch, behind_s: float) -> LinkTimes:
        """The last link times of vehicles that have stopped reporting, which are then forgotten.

        The last `behind_s` are no silence, since their fixes may not have been matched yet.
        """
        followed = devices.lock_silent_devices(batch.cursor, "followed", self._silent_s + behind_s)
        devices.forget_devices(batch.cursor, "followed", followed)
        states = devices.lock_silent_devices(batch.cursor, "vehicle", self._silent_s + behind_s)
        if not states:
            return LinkTimes.concatenate([])
        devices.forget_devices(batch.cursor, "vehicle", states)
        return _counted(batch, self._matcher.flush(states))

    def _follow(self, batch: Batch, fixes: DeviceRecords) -> None:
        """Guidance cannot wait for stragglers, so it has a copy of each state, which runs ahead."""
        from pipeline.matching.holdups import parked_until

        cursor, vehicles = batch.cursor, set(fixes.device)
        trips = trips_of_vehicles(cursor, vehicles)
        states = devices.lock_devices(cursor, "followed", vehicles)
        if ended := states.keys() - trips.keys():
            devices.forget_devices(cursor, "followed", ended)
        if not trips:
            return
        if begun := trips.keys() - states.keys():
            states |= devices.read_devices(cursor, "vehicle", begun)
        fixes = fixes[np.array([one in trips for one in fixes.device])].in_time_order()
        lat, lon = fixes.values.T
        matched = self._matcher.advance(states, fixes.device, fixes.time, lat, lon, follow=trips)
        devices.write_devices(cursor, "followed", matched.states)
        ids = self._stored.network.segment_ids
        for vehicle, at, segment, fraction, passed in matched.positions:
            for trip_id, deadline in list(trips[vehicle].items()):
                position = TripPosition(
                    trip_id, at, ids[segment], fraction, [ids[i] for i in passed]
                )
                batch.publish(TRIP_EVENTS, position)
                if min(at, time.time()) > deadline + self._expiry_s:
                    del trips[vehicle][trip_id]  # that position ends it
        for vehicle, at in parked_until(matched.states).items():
            for trip_id in trips[vehicle]:
                batch.publish(TRIP_EVENTS, TripReroute(trip_id, time=at))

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
