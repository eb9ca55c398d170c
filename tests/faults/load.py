"""Every kind of record, from our own sender and from librdkafka, and a plain account of it all."""

import json
import random
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pipeline.store.outbox import Outgoing
from tests.senders import ForeignSender

TICK_S = 20  # of event time
POISON = [b"\xff\xfe not text", b"[" * 5000, b'{"segment_id": ', b"", b"[7]"]
STYLES = OURS, KEYED, UNKEYED, MIXED = "ours", "librdkafka", "unkeyed", "mixed"
TRIP_STEPS = 15
_TICK_EVERY_S = 0.25
_CLOSED_SEGMENTS = 4
_JAMS_AT_ONCE = 3


@dataclass
class Sent:
    """All that was valid, and that the broker did not destroy unread."""

    link_times: list = field(default_factory=list)  # (segment id, time, seconds)
    fixes: list = field(default_factory=list)  # (vehicle, time, lat, lon)
    readings: list = field(default_factory=list)
    road_events: int = 0
    closures: set = field(default_factory=set)  # (segment id, start) of those that should stand
    trip_events: set = field(default_factory=set)  # (trip id, time)
    tours: dict = field(default_factory=lambda: defaultdict(list))  # (status, stop id) to expect
    jams: dict = field(default_factory=dict)  # the segment, by the trip that it formed ahead of
    poison: int = 0


class Load:
    """Traffic of a week ago, at speed. Jams alone are dated now, since nothing else is nowcast."""

    def __init__(self, stack, seed):
        self._stack, self._network = stack, stack.stored.network
        # Without idempotence, a sender's own retry would double its records.
        self._foreign = ForeignSender(stack.settings, **{"enable.idempotence": True})
        self._random = random.Random(seed)
        self._ticks, self._start = 0, (time.time() - 7 * 86_400) // 600 * 600
        self._on = [self._random.randrange(self._network.segment_count) for _ in range(8)]
        self._tour, self._jams = iter(()), [iter(())] * _JAMS_AT_ONCE
        self.sent = Sent()
        self.pause = threading.Lock()

    def close(self):
        self._foreign.close()

    @property
    def _now(self):
        return self._start + TICK_S * self._ticks

    def run(self, stop):
        while not stop.wait(_TICK_EVERY_S):
            with self.pause:
                self._send_link_times()
                self._send_reading()
                for vehicle in range(len(self._on)):
                    self._drive(vehicle)
                if next(self._tour, None) is None:
                    self._tour = self._go_on_tour(f"tour-{self._ticks}")
                for number, jam in enumerate(self._jams):
                    if next(jam, None) is None:
                        self._jams[number] = self._meet_jam(f"jam-{number}-{self._ticks}")
                if self._random.random() < 0.2:
                    self._send_road_event()
                if self._random.random() < 0.1:
                    topic = self._random.choice(["link-times", "gps-fixes", "trip-events"])
                    self.send_poison(topic, self._random.choice(POISON))
                self.flush()
                self._ticks += 1

    def flush(self):
        self._stack.publisher.flush()
        self._foreign.flush()

    def send_poison(self, topic, value):
        self._stack.publisher.send(Outgoing(topic, value))
        self.sent.poison += 1

    def send_doomed(self, role):
        """Sound records for the role, which the broker will destroy. They are in no account."""
        segment_id, node_id = self._network.segment_ids[0], self._network.node_ids[0]
        topic, record = {
            "ingest": ("link-times", {"segment_id": segment_id, "travel_time_s": 50}),
            "forecast": ("closed-bins", {"district": 0}),
            "router": ("trip-events", {"type": "vertex", "trip_id": "doomed", "node": node_id}),
        }[role]
        for _ in range(self._random.randint(1, 9)):
            self._send(topic, record | {"time": self._now}, UNKEYED)
        self.flush()

    def _send(self, topic, value, style=OURS, key=None):
        if style == MIXED:
            style = self._random.choice([OURS, KEYED, UNKEYED])
        if style == OURS:
            raw = json.dumps(value).encode()
            self._stack.publisher.send(Outgoing(topic, raw, key and key.encode()))
        else:
            self._foreign.send(topic, value, key if style == KEYED else None)

    def _send_link_times(self):
        pick, ids = self._random, self._network.segment_ids
        rows = [
            (pick.choice(ids), self._now - pick.uniform(0, 900), pick.uniform(5, 90))
            for _ in range(100)
        ]
        self.sent.link_times += rows
        records = [_link_time(*row) for row in rows]
        records.insert(50, records[0] | {"segment_id": "no such road"})
        self.sent.poison += 1
        self._send("link-times", records[1:], MIXED)
        self._send("link-times", records[0], MIXED)

    def _send_reading(self):
        """Each goes twice, and only in order does the second show as a repeat."""
        number = self._ticks // 2
        reading = {"segment_id": self._network.segment_ids[0], "speed_kph": 20 + number % 30}
        reading["time"] = self._start + 2 * TICK_S * number
        self.sent.readings.append(reading)
        self._send("sensor-readings", reading, MIXED, "sensor")

    def _send_road_event(self):
        """For next month, so that no trip is diverted."""
        segment_id = self._random.choice(self._network.segment_ids[:_CLOSED_SEGMENTS])
        start = self._start + 40 * 86_400 + 3600 * self._random.randrange(2)
        event = {"type": "withdrawal", "segment_id": segment_id, "start": start}
        if (segment_id, start) not in self.sent.closures:
            event["type"] = "closure"
        self.sent.closures ^= {(segment_id, start)}
        self.sent.road_events += 1
        self._send("road-events", event, MIXED, segment_id)

    def _drive(self, vehicle):
        """A random walk, so most advice is ignored. It is cut into trips."""
        network, segment = self._network, self._on[vehicle]
        style, node = STYLES[vehicle % len(STYLES)], network.to_node[segment]
        onward = np.flatnonzero(network.from_node == node).tolist()
        ahead = [one for one in onward if network.to_node[one] != network.from_node[segment]]
        self._on[vehicle] = self._random.choice(ahead or onward)
        lat, lon = float(network.node_lat[node]), float(network.node_lon[node])
        fix = {"vehicle_id": f"car-{vehicle}", "time": self._now, "lat": lat, "lon": lon}
        self.sent.fixes.append(tuple(fix.values()))
        self._send("gps-fixes", fix, style, fix["vehicle_id"])

        trip, step = divmod(self._ticks, TRIP_STEPS)
        trip_id, node_id = f"{vehicle}-{trip}", network.node_ids[node]
        if step == 0:
            goal = self._random.choice(network.node_ids)
            event = {"type": "start", "origin": node_id, "destination": goal, "budget_s": 600}
        elif step == TRIP_STEPS - 1:
            event = {"type": "cancel"}
        else:
            event = {"type": "vertex", "node": node_id}
        if style == MIXED:  # as when a dispatcher starts trips, and drivers report
            style = OURS if step == 0 else KEYED
        self._send_event(trip_id, event, style)
        self.sent.trip_events.add((trip_id, self._now))

    def _send_event(self, trip_id, event, style):
        self._send("trip-events", {"trip_id": trip_id, "time": self._now} | event, style, trip_id)

    def _go_on_tour(self, trip_id):
        """A step at each tick."""
        origin, *places = self._random.sample(self._network.node_ids, 4)
        stops = [
            {"stop_id": name, "place": place, "deadline": self._now + 1800, "service_s": 30}
            for name, place in zip("abc", places, strict=True)
        ]
        style = self._random.choice([OURS, KEYED, UNKEYED])
        for event, expected in [
            ({"type": "start", "origin": origin, "stops": stops}, ("driving", "a")),
            ({"type": "arrive"}, ("at_stop", "a")),
            ({"type": "leave"}, ("driving", "b")),
            ({"type": "skip", "stop_id": "b"}, ("driving", "c")),
            ({"type": "arrive"}, ("arrived", "c")),
        ]:
            self._send_event(trip_id, event, style)
            self.sent.tours[trip_id].append(expected)
            yield from [True] * 2

    def _meet_jam(self, trip_id):
        """A trip sets out and says no more. Then eight vehicles crawl along its first road."""
        origin, goal = self._random.sample(self._network.node_ids, 2)
        start = {"type": "start", "origin": origin, "destination": goal, "budget_s": 1200}
        style = self._random.choice([OURS, KEYED, UNKEYED])
        self._send_event(trip_id, start | {"time": time.time()}, style)
        while not (decisions := self._decisions_of(trip_id)):
            yield True
        route = decisions[0]["route"]
        # An earlier jam on the route would make it unclear which the trip was told of.
        if len(route) > 1 and set(route).isdisjoint(self.sent.jams.values()):
            segment_id = route[0]  # any other, it might be led round first
            # Dated ahead, or a forecast might take it in while the routers are down.
            row = segment_id, time.time() + 300, 600.0
            crawls = [_link_time(*row) | {"vehicle_id": f"{trip_id}-{one}"} for one in range(8)]
            self._send("link-times", crawls, MIXED)
            self.sent.link_times += [row] * len(crawls)
            self.sent.jams[trip_id] = segment_id
            while not self.is_told_of_jam(trip_id):
                yield True
            yield from [True] * 24  # time in which it might be told again
        self._send_event(trip_id, {"type": "cancel", "time": time.time()}, style)

    def is_told_of_jam(self, trip_id):
        later = self._decisions_of(trip_id)[1:]
        return any(tells_of_jam(one["notices"]) for one in later)

    def _decisions_of(self, trip_id):
        sql = "SELECT decision::jsonb FROM decisions WHERE trip_id = %s ORDER BY seq"
        rows = self._stack.database.run(lambda c: c.execute(sql, [trip_id]) or c.fetchall())
        return [decision for (decision,) in rows]


def tells_of_jam(notices):
    return any("a jam on" in notice for notice in notices)


def _link_time(segment_id, at, seconds):
    return {"segment_id": segment_id, "time": at, "travel_time_s": seconds}
