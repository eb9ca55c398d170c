"""Whatever a sender's key or partitioner, and whichever worker is ahead, the result is the same."""

import itertools
import json
import math
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.matching.matcher import Matcher
from pipeline.settings import Settings
from pipeline.store.activity import read_counters
from pipeline.store.closures import read_closures
from pipeline.store.networks import read_network, write_network
from pipeline.store.waiting_records import count_waiting
from pipeline.streams.batch import Batch, Message
from pipeline.streams.catch_up import CatchUp, LogEnd
from pipeline.streams.resequencer import DeviceRecords, Resequencer
from pipeline.streams.road_events import apply_road_events
from schemas.messages import GpsFix
from schemas.topics import GPS_FIXES
from tests.maps import draw, places
from tests.running import query, running, wait_for
from tests.senders import ForeignSender

T = 1_700_000_400
MAP = "A--B--C--D--E--F--G--H"
NETWORK = draw(MAP, "ABCDEFGH")


def closure(start=T, end=None, segment_id="AB"):
    return {"type": "closure", "segment_id": segment_id, "start": start, "end": end}


def withdrawal(start=None, segment_id="AB"):
    return {"type": "withdrawal", "segment_id": segment_id, "start": start}


def closures_after(database, stored, sent):
    """`sent` has each event with its partition and timestamp, in the order of reading."""
    with database.transaction() as cursor:
        for event, partition, stamp in sent:
            message = Message("road-events", partition, 0, None, json.dumps(event).encode(), stamp)
            apply_road_events(Batch(cursor, [message]), stored)
        found = [(one.start, one.end) for one in read_closures(cursor)]
        cursor.connection.rollback()
    return found


def test_road_events_count_in_the_order_sent_whatever_the_order_read(database):
    database.run(lambda cursor: write_network(cursor, NETWORK, "UTC"))
    stored = database.run(read_network)
    for events, expected in [
        ([closure(), withdrawal()], []),
        ([closure(T + 0.1234), closure(T + 9), withdrawal(T + 0.123)], [(T + 9, math.inf)]),
        ([closure(), withdrawal(), closure(end=T + 60)], [(T, T + 60)]),
        ([closure(), withdrawal(), closure(T + 9)], [(T + 9, math.inf)]),
        ([closure(), withdrawal(T), closure(), withdrawal()], []),
        ([closure(), closure(end=T + 60)], [(T, T + 60)]),
    ]:
        sent = [(event, place, 1000 * T + place) for place, event in enumerate(events)]
        for read in itertools.permutations(sent):
            assert closures_after(database, stored, read) == expected, read

    now = 1000 * T
    for read in itertools.permutations([(closure(), 1, now), (withdrawal(), 0, now)]):
        assert closures_after(database, stored, read) == []
    slow_clock = [(closure(), 0, now), (withdrawal(), 0, now - 9000)]
    assert closures_after(database, stored, slow_clock) == []
    together = [(withdrawal(), 0, now), (closure(), 0, now)]
    assert closures_after(database, stored, together) == [(T, math.inf)]
    fast_clock = [(closure(), 0, 2 * now), (withdrawal(), 1, -1)]
    assert closures_after(database, stored, fast_clock) == []


class Reader:
    """A worker of one of two partitions."""

    def __init__(self, database, partition):
        self._database, self._partition, self.catch_up = database, partition, CatchUp()
        self.catch_up.assign([("gps-fixes", partition)])
        worker = SimpleNamespace(settings=Settings(), partition_count=lambda _: 2)
        self.resequencer = Resequencer(worker, GPS_FIXES, self.catch_up)

    def read(self, *records):
        """Each is (device, time, when it was sent). Returns the (device, time) that came due."""
        messages = [
            Message("gps-fixes", self._partition, 0, None, b"", 1000 * (T + sent))
            for *_, sent in records
        ]
        devices = np.array([one[0] for one in records], object)
        times = np.array([one[1] for one in records], float)
        arrived = DeviceRecords.of(devices, times, [times], messages)
        due = self._database.run(lambda c: self.resequencer.exchange(c, messages, arrived))
        return [one for some in due.values() for one in zip(some.device, some.time, strict=True)]

    def reach_the_end(self):
        self.catch_up.times["gps-fixes", self._partition] = time.monotonic()
        return self.read()


def let_time_pass(database):
    age = "UPDATE waiting_records SET stored_at = stored_at - 60"
    database.run(lambda cursor: cursor.execute(age))


@pytest.mark.parametrize("seed", range(3))
def test_records_come_out_in_order_however_unevenly_partitions_are_read(database, seed):
    random, readers = np.random.default_rng(seed), [Reader(database, one) for one in range(2)]
    sent = [(f"van {random.integers(6)}", step, step // 3) for step in range(600)]
    lots = random.random(len(sent)) < 0.5
    unread = [list(itertools.compress(sent, lots == one)) for one in range(2)]
    taken = []
    while any(unread):
        number, count = int(random.random() < 0.25), random.integers(40)
        taken += readers[number].read(*unread[number][:count])
        del unread[number][:count]
    assert len(taken) > 300  # a backlog does not wait for its end
    let_time_pass(database)
    for reader in readers * 2:
        taken += reader.reach_the_end()
    assert sorted(taken, key=lambda one: one[0]) == sorted(one[:2] for one in sent)
    assert database.run(count_waiting) == {}


def test_a_partition_that_is_unread_holds_records_and_one_that_is_empty_does_not(database):
    busy, quiet = Reader(database, 0), Reader(database, 1)
    assert busy.read(("d", 1, 0), ("d", 2, 100)) == []
    let_time_pass(database)
    assert busy.reach_the_end() + quiet.read() == []
    assert database.run(busy.resequencer.behind_s) > time.time() - T - 1
    assert quiet.reach_the_end() + busy.read() == [("d", 1), ("d", 2)]
    assert database.run(busy.resequencer.behind_s) < 1000


def test_a_clock_that_steps_back_does_not_reorder_one_partition(database):
    one, other = Reader(database, 0), Reader(database, 1)
    other.read(("x", 1, 60))
    assert one.read(("d", 1, 100), ("d", 2, 10), ("d", 3, 101)) == []
    assert one.read(("y", 1, 102)) + other.read() == [("d", 1), ("d", 2)]


def test_the_end_of_a_log_counts_from_the_answer_before_and_once_it_is_stored():
    catch_up, partition = CatchUp(), ("gps-fixes", 0)
    catch_up.assign([partition])
    for stored, end, expected in [
        (5, LogEnd(5, 1.0), None),
        (5, LogEnd(5, 1.0), None),
        (5, LogEnd(5, 40.0), 1.0),  # it may have been frozen, with this answer on its way
        (5, LogEnd(9, 41.0), 1.0),
        (9, LogEnd(12, 42.0), 40.0),
    ]:
        catch_up.note(partition, stored, end)
        assert catch_up.times[partition] == expected


def drive(vehicle_id, seconds):
    """From A to H with a fix every 15 s, at a pace that varies."""
    (lat, west), (_, east) = places(MAP)["A"], places(MAP)["H"]
    steps = np.random.default_rng(seconds).uniform(0.5, 1.5, seconds // 15).cumsum()
    lons = west + (east - west) * steps / steps[-1]
    return [GpsFix(vehicle_id, T + 15 * step, lat, lon) for step, lon in enumerate(lons.tolist())]


def test_librdkafka_with_any_key_or_none_gives_what_our_own_sender_does(settings):
    drives = [drive(f"van {number}", 600 + 15 * number) for number in range(8)]
    fixes = sorted(itertools.chain(*drives), key=lambda fix: fix.time)
    with (
        running(settings, NETWORK, roles=["ingest", "router"]) as stack,
        closing(ForeignSender(stack.settings)) as sender,
    ):
        for turn, first in enumerate(range(0, len(fixes), 20)):
            some = fixes[first : first + 20]
            plain = [{name: getattr(fix, name) for name in fix.__struct_fields__} for fix in some]
            if turn % 4 == 0:
                stack.publisher.send_records(GPS_FIXES, some)
                stack.publisher.flush()
            elif turn % 4 == 1:
                sender.send("gps-fixes", plain, "a gateway")
            else:
                for fix in plain:
                    sender.send("gps-fixes", fix, fix["vehicle_id"] if turn % 4 == 2 else None)
            sender.flush()
        # Ten different speeds, and then it sticks. Each reading is sent twice.
        for step, _ in itertools.product(range(30), range(2)):
            speed_kph = 30 + min(step, 10)
            reading = {"segment_id": "HG", "time": T + 600 * step, "speed_kph": speed_kph}
            sender.send("sensor-readings", reading)
        for segment_id in NETWORK.segment_ids:
            sender.send("road-events", closure(segment_id=segment_id), segment_id)
        sender.flush()
        for segment_id in set(NETWORK.segment_ids) - {"CD"}:
            sender.send("road-events", withdrawal(segment_id=segment_id))
        sender.flush()

        def is_done():
            counts = stack.database.run(read_counters)
            totals = [counts.get(one) for one in ("gps-fixes", "sensor-readings", "road-events")]
            return totals == [len(fixes), 60, 27] and not stack.database.run(count_waiting)

        wait_for(stack, is_done)
        counts = stack.database.run(read_counters)
        sums = "SELECT segment_id, sum(count), sum(count * mean_s) FROM moments GROUP BY 1"
        stored = {segment_id: sums for segment_id, *sums in query(stack, sums)}
        assert [one.segment_id for one in stack.database.run(read_closures)] == ["CD"]
    assert (counts["fixes received"], counts.get("fixes late")) == (len(fixes), None)
    assert stored.pop("HG")[0] == 16
    assert counts["readings ignored: stuck"] == 14
    vehicles, *columns = zip(*((f.vehicle_id, f.time, f.lat, f.lon) for f in fixes), strict=True)
    keyed = Matcher(NETWORK).advance({}, vehicles, *map(np.array, columns)).link_times
    assert len(keyed) >= 40
    assert stored == {
        NETWORK.segment_ids[one]: pytest.approx([len(seconds), seconds.sum()])
        for one in np.unique(keyed.segment)
        for seconds in [keyed.travel_time_s[keyed.segment == one]]
    }
