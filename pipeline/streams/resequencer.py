"""Puts each device's records back in order, whichever partitions they were sent to.

Records wait in PostgreSQL until every partition has been read past the time when they were sent.
There they are dealt by device into as many shards as there are partitions, and the worker that
has a partition takes that shard.
"""

import time
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from pipeline.arrays import Bools, Columns, Floats, Ints, Texts
from pipeline.store import waiting_records
from pipeline.store.database import Cursor
from pipeline.store.waiting_records import Parcel, PartitionNews
from pipeline.streams.batch import Message
from pipeline.streams.catch_up import CatchUp
from pipeline.streams.sending_times import sending_times
from pipeline.streams.worker import Worker
from schemas.topics import Topic

# A message may reach its partition this much later than one sent with it reaches another.
_SLACK_S = 2.0
_MOST_AT_ONCE = 250_000  # records of a shard


@dataclass(frozen=True, eq=False)
class DeviceRecords(Columns):
    device: Texts
    time: Floats
    values: Floats  # a row for each record
    partition: Ints
    sent: Floats

    @classmethod
    def of(
        cls, device: Texts, time: Floats, values: Sequence[Floats], origins: Sequence[Message]
    ) -> "DeviceRecords":
        partition = np.array([origin.partition for origin in origins], np.int64)
        return cls(device, time, np.column_stack(values), partition, sending_times(origins))

    def in_time_order(self) -> "DeviceRecords":
        return self[np.argsort(self.time, kind="stable")]


class Resequencer:
    def __init__(self, worker: Worker, topic: Topic, catch_up: CatchUp) -> None:
        self._worker, self._topic, self._catch_up = worker, topic, catch_up

    def exchange(
        self, cursor: Cursor, messages: Sequence[Message], arrived: DeviceRecords | None
    ) -> dict[int, DeviceRecords]:
        """Put in the records of these messages, and take out those that are due, by shard."""
        if self._worker.settings.external_clock:  # a replay is the only sender, and keys by device
            return {0: arrived.in_time_order()} if arrived else {}
        topic, partitions = self._topic.name, self._worker.partition_count(self._topic)
        news = self._news(messages)
        waiting_records.lock_progress(cursor, topic, news)
        if arrived:
            waiting_records.add_parcels(cursor, topic, _dealt(arrived, partitions))
        horizons = waiting_records.read_horizons(
            cursor, topic, list(news), partitions=partitions, slack_s=_SLACK_S, most=_MOST_AT_ONCE
        )
        return {one: self._take(cursor, one, partitions, horizons[one]) for one in horizons}

    def behind_s(self, cursor: Cursor) -> float:
        """All that was sent longer ago than this has been taken out."""
        if self._worker.settings.external_clock:
            return 0.0
        partitions = self._worker.partition_count(self._topic)
        now = time.time()
        return now - max(waiting_records.taken_until(cursor, self._topic.name, partitions), 0)

    def _news(self, messages: Sequence[Message]) -> dict[int, PartitionNews]:
        # The oldest, not the last: senders that share a partition need not agree on the time.
        oldest: dict[int, float] = defaultdict(lambda: np.inf)
        for message, sent in zip(messages, sending_times(messages).tolist(), strict=True):
            oldest[message.partition] = min(oldest[message.partition], sent)
        now = time.monotonic()
        ago_s = {
            number: None if at is None else now - at
            for (topic, number), at in self._catch_up.times.items()
            if topic == self._topic.name
        }
        return {
            one: PartitionNews(oldest[one] - _SLACK_S if one in oldest else None, ago_s.get(one))
            for one in oldest.keys() | ago_s.keys()
        }

    def _take(self, cursor: Cursor, shard: int, partitions: int, horizon: float) -> DeviceRecords:
        parcels = waiting_records.read_parcels(
            cursor, self._topic.name, shard, partitions=partitions, horizon=horizon
        )
        parts = [_unpacked(records) for records in parcels.values()]
        records = DeviceRecords.concatenate(parts)
        is_due = _are_due(records, horizon)
        each_is_due = np.split(is_due, np.cumsum([len(part) for part in parts[:-1]], dtype=int))
        rests = {
            parcel_id: None if due.all() else _packed(shard, part[~due])
            for parcel_id, part, due in zip(parcels, parts, each_is_due, strict=True)
        }
        waiting_records.replace_parcels(cursor, rests)
        return records[is_due].in_time_order()


def _are_due(records: DeviceRecords, horizon: float) -> Bools:
    """Whatever its timestamp, a record is not overtaken by its device's next in its partition."""
    is_due = records.sent <= horizon
    if is_due.all():
        return is_due
    lane = _numbered(records.device)[1] * (records.partition.max() + 1) + records.partition
    row, last_due = np.arange(len(records)), np.full(lane.max() + 1, -1)
    np.maximum.at(last_due, lane[is_due], row[is_due])
    return row <= last_due[lane]


def _dealt(records: DeviceRecords, shards: int) -> list[Parcel]:
    names, number = _numbered(records.device)
    shard = np.array([zlib.crc32(name.encode()) % shards for name in names])[number]
    return [_packed(one, records[shard == one]) for one in np.unique(shard).tolist()]


def _numbered(devices: Texts) -> tuple[list[str], Ints]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(devices))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, devices), np.int64, len(devices))


def _packed(shard: int, records: DeviceRecords) -> Parcel:
    names, number = _numbered(records.device)
    table = np.column_stack([number, records.partition, records.sent, records.time, records.values])
    packed = msgspec.msgpack.encode([names, len(table), table.astype("<f8").tobytes()])
    return Parcel(shard, float(records.sent.min()), float(records.sent.max()), len(table), packed)


def _unpacked(packed: bytes) -> DeviceRecords:
    names, rows, data = msgspec.msgpack.decode(packed)
    table = np.frombuffer(data, "<f8").reshape(rows, -1)
    number, partition = table[:, :2].astype(np.int64).T
    device = np.array(names, object)[number]
    return DeviceRecords(device, table[:, 3], table[:, 4:], partition, sent=table[:, 2])
