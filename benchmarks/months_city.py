"""What a small city sends to duetime in a day, for `benchmarks.months`."""

import json
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from pipeline.moments.link_times import LinkTimes
from pipeline.network.model import Network
from pipeline.settings import Settings
from pipeline.simulation.fleet import Fleet
from pipeline.simulation.sampling import sample_trips
from pipeline.simulation.simulator import SimulatedTraffic
from pipeline.store.activity import read_counters
from pipeline.store.database import Database
from pipeline.streams.publisher import Publisher
from pipeline.streams.subscriber import Subscriber
from pipeline.streams.table_records import link_time_records
from schemas.messages import Closure, GpsFix, LinkTime, SensorReading, TripStart
from schemas.topics import (
    GPS_FIXES,
    LINK_TIMES,
    ROAD_EVENTS,
    ROUTE_DECISIONS,
    SENSOR_READINGS,
    Topic,
)

# In the past, because no bin closes ahead of the wall clock.
START = datetime(2025, 1, 6, 9, tzinfo=UTC).timestamp()
SPELLS = 3  # in which a day's traffic is sent
TRIPS, BAD_RECORDS, SENSORS, CLOSURES = 24, 50, 5, 3
GPS_EVERY = 10  # one probe vehicle in this many sends fixes in place of link times
PAGES = ("/v1/status", "/v1/forecast", "/v1/trips", "/metrics")
ANSWER_WITHIN_S = 300


class City:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        database: Database,
        publisher: Publisher,
        decisions: Subscriber,
    ) -> None:
        self._network, self._url = network, settings.web_url
        self._database, self._publisher = database, publisher
        self._traffic = SimulatedTraffic(network, seed=1)
        self._fleet = Fleet(network, self._traffic, publisher, decisions)
        self._random = np.random.default_rng(1)
        self._now = START
        self.sent: Counter[str] = Counter()
        self.decisions = 0

    def live_a_day(self) -> None:
        for _ in range(SPELLS):
            start, self._now = self._now, self._now + 86_400 / SPELLS
            self._send_traffic(self._traffic.link_times(start, self._now))
            self._wait_until(lambda: self._stored()[LINK_TIMES.name] >= self.sent[LINK_TIMES.name])
        self._send(LINK_TIMES, [LinkTime("no-such-road", self._now, 60)] * BAD_RECORDS)
        roads = self._random.choice(self._network.segment_ids, CLOSURES).tolist()
        self._send(ROAD_EVENTS, [Closure(one, self._now + 120, self._now + 300) for one in roads])
        self._drive_trips()
        self._ask_the_web()

    def miscounts(self) -> list[str]:
        """Where what the roles stored is not what was sent, or what a subscriber received."""
        self.decisions += len(self._fleet.receive(2))
        expected, stored = (
            self.sent + Counter({ROUTE_DECISIONS.name: self.decisions}),
            self._stored(),
        )
        return [
            f"{name}: {stored[name]:,} stored, not {count:,}"
            for name, count in expected.items()
            if stored[name] != count
        ]

    def _send_traffic(self, seen: LinkTimes) -> None:
        network = self._network
        has_gps = np.isin(seen.vehicle_id, sorted(set(seen.vehicle_id))[::GPS_EVERY])
        tracked, nodes = seen[has_gps], network.from_node[seen.segment[has_gps]]
        fixes = tracked.vehicle_id, tracked.time, network.node_lat[nodes], network.node_lon[nodes]
        self._send(GPS_FIXES, list(map(GpsFix, *(one.tolist() for one in fixes))))
        sensed = seen[seen.segment < SENSORS]
        speeds = 3.6 * network.length_m[sensed.segment] / sensed.travel_time_s
        roads = [network.segment_ids[one] for one in sensed.segment]
        readings = map(SensorReading, sensed.time.tolist(), speeds.tolist(), roads)
        self._send(SENSOR_READINGS, list(readings))
        self._send(LINK_TIMES, link_time_records(seen[~has_gps], network))

    def _drive_trips(self) -> None:
        nodes, mean_s = self._network.node_ids, self._traffic.mean_s(self._now)
        trips = sample_trips(self._network, mean_s, [self._now] * TRIPS, self._random)
        self._fleet.add(
            TripStart(
                f"{self._now:.0f}-{number}",
                one.depart,
                nodes[one.origin],
                nodes[one.destination],
                one.budget_s,
            )
            for number, one in enumerate(trips)
        )

        def have_arrived() -> bool:
            self._fleet.send_due(np.inf)
            self.decisions += len(self._fleet.receive(0.05))
            return not self._fleet

        self._wait_until(have_arrived)

    def _ask_the_web(self) -> None:
        origin, destination = self._random.choice(self._network.node_ids, 2, False).tolist()
        query = {"origin": origin, "destination": destination, "budget_s": 900}
        headers = {"Content-Type": "application/json"}
        route = urllib.request.Request(
            f"{self._url}/v1/routes", json.dumps(query).encode(), headers
        )
        for request in (route, *(self._url + page for page in PAGES)):
            with urllib.request.urlopen(request, timeout=ANSWER_WITHIN_S) as answer:
                answer.read()

    def _send(self, topic: Topic, records: Sequence[Any]) -> None:
        self._publisher.send_records(topic, records)
        self._publisher.flush()
        self.sent[topic.name] += len(records)

    def _stored(self) -> Counter[str]:
        return Counter(self._database.run(read_counters))

    @staticmethod
    def _wait_until(is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + ANSWER_WITHIN_S
        while not is_done():
            assert time.monotonic() < deadline, "duetime has stopped answering"
            time.sleep(0.02)
