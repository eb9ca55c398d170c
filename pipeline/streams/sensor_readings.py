"""Ingest's side of the sensor-readings topic."""

import time
from functools import cached_property

import numpy as np

from pipeline.moments.link_times import LinkTimes
from pipeline.moments.sensors import Readings, Sensors
from pipeline.store import devices
from pipeline.store.networks import StoredNetwork
from pipeline.streams.batch import Batch, Message
from pipeline.streams.resequencer import DeviceRecords
from schemas.topics import SENSOR_READINGS


class SensorIngest:
    def __init__(self, stored: StoredNetwork) -> None:
        self._stored = stored

    def receive(self, batch: Batch, messages: list[Message]) -> DeviceRecords:
        """The sound readings, with their segments' keys, which outlast an import of the network."""
        records = batch.records(SENSOR_READINGS, messages)
        readings, reasons = self._sensors.check(records.items, self._stored.timezone, time.time())
        records.refuse(reasons)
        keys = self._stored.keys[readings.segment].astype(np.float64)
        return DeviceRecords.of(
            np.array(readings.sensor, object),
            readings.time,
            [keys, readings.speed_kph, readings.count],
            [records.origins[index] for index in readings.record],
        )

    def convert(self, batch: Batch, due: DeviceRecords) -> LinkTimes:
        """Judge readings that have done waiting for earlier ones."""
        segment = self._stored.segments_of(due.values[:, 0].astype(np.int64))
        is_known = segment >= 0
        batch.counts["readings ignored: segment is gone"] += int((~is_known).sum())
        due = due[is_known]
        _, speed_kph, count = due.values.T
        readings = Readings(due.device.tolist(), segment[is_known], due.time, speed_kph, count)
        states = devices.lock_devices(batch.cursor, "sensor", set(readings.sensor))
        converted = self._sensors.convert(states, readings)
        devices.write_devices(batch.cursor, "sensor", converted.states)
        batch.counts.update({f"readings ignored: {why}": n for why, n in converted.ignored.items()})
        return converted.link_times

    @cached_property
    def _sensors(self) -> Sensors:
        return Sensors(self._stored.network)
