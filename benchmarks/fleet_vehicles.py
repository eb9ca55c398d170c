"""The fleet benchmark's vehicles. They follow their advice, and time each answer."""

import asyncio
import heapq
import itertools
import math
import time
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from pipeline.forecast.lognormal import parameters
from pipeline.simulation.quickest_paths import QuickestPaths
from pipeline.simulation.sampling import TRIP_S
from pipeline.streams.clients import FETCH_WAIT_MS
from schemas.messages import TripStart, TripVertex
from schemas.topics import ROUTE_DECISIONS, TRIP_EVENTS

EVERY_S = 20.0
_BUDGET_RATIO = (0.97, 1.2)
_ORIGINS = 300
_STARTING_AT_ONCE = 256
# Events that fall due within this are sent together. The wait counts towards their latency.
_TICK_S = 0.01


class _Advice(msgspec.Struct, gc=False):
    trip_id: str
    status: str
    route: list[str] = []
    forecast_time: datetime | None = None
    reason: str | None = None


_decode = msgspec.json.Decoder(_Advice).decode


class Answer(NamedTuple):
    """Times are in seconds since the vehicles set off."""

    due_s: float
    answered_s: float
    status: str  # "unanswered" if the run ended first
    forecast_time: float | None


@dataclass(slots=True)
class _Vehicle:
    trip_id: str
    time: float  # at which it passed the node that it last reported
    due_s: float
    luck: float  # on the segment after that node, in deviations


def plan_trips(network, mean_s, count, random, *, under_way=False):
    """(origin, destination, budget) of trips of 5 to 30 minutes, or of what is left of them.

    In a fleet that is `under_way`, long trips are the likelier ones, and any part may be left.
    """
    paths, trips = QuickestPaths(network, mean_s), []
    nodes = paths.connected_nodes()
    while len(trips) < count:
        origin = random.choice(nodes)
        others = nodes[nodes != origin]
        seconds = paths.seconds_from(origin)[others]
        order = np.argsort(seconds)
        whole_s = seconds[(seconds >= TRIP_S[0]) & (seconds <= TRIP_S[1])]
        if not len(whole_s):
            continue
        size = count // _ORIGINS + 1
        wanted_s = random.choice(whole_s, size, p=whole_s / whole_s.sum() if under_way else None)
        wanted_s *= random.random(size) if under_way else 1
        for one in order[np.searchsorted(seconds[order], wanted_s)]:
            budget_s = float(np.ceil(seconds[one] * random.uniform(*_BUDGET_RATIO)))
            trips.append((network.node_ids[origin], network.node_ids[others[one]], budget_s))
    return [trips[one] for one in random.permutation(len(trips))[:count]]


class Vehicles:
    """Every 20 s each reports the last node that it has passed, or the next if it has passed none.

    Event time runs with the wall clock from `depart`.
    """

    def __init__(self, network, mean_s, std_s, count, depart):
        self._network, self._depart, self._random = network, depart, np.random.default_rng(1)
        self._end_of = [network.node_ids[node] for node in network.to_node.tolist()]
        self._first = plan_trips(network, mean_s, count, self._random, under_way=True)
        self._later = itertools.cycle(plan_trips(network, mean_s, count // 2 + 1, self._random))
        self._numbers, self._waiting, self._due = itertools.count(), {}, []
        self._luck = itertools.cycle(self._random.standard_normal(100_003).tolist())
        self._began = self._producer = self._topic = self._receiving = None
        self.answers = []
        self.meet(mean_s, std_s)

    def meet(self, mean_s, std_s):
        """The traffic from here on."""
        self._mu, self._sigma = (one.tolist() for one in parameters(mean_s, std_s))

    @asynccontextmanager
    async def connected(self, settings):
        """By aiokafka, which takes a fraction of kafka-python's CPU from the shared cores."""
        async with (
            AIOKafkaProducer(bootstrap_servers=settings.kafka, acks="all") as self._producer,
            AIOKafkaConsumer(
                bootstrap_servers=settings.kafka, fetch_max_wait_ms=FETCH_WAIT_MS
            ) as consumer,
        ):
            self._topic, topic = settings.topic(TRIP_EVENTS), settings.topic(ROUTE_DECISIONS)
            partitions = [TopicPartition(topic, one) for one in range(settings.partitions)]
            consumer.assign(partitions)
            for partition in partitions:
                consumer.seek(partition, 0)
            self._receiving = asyncio.create_task(self._receive(consumer))
            try:
                yield
            finally:
                self._receiving.cancel()

    async def take_first_routes(self, within_s):
        """As fast as the router answers. False if that takes too long."""
        unstarted, until = list(self._first), time.monotonic() + within_s
        while (unstarted or self._waiting) and time.monotonic() < until:
            while unstarted and len(self._waiting) < _STARTING_AT_ONCE:
                await self._send(*self._new_trip(unstarted.pop(), 0.0))
            await self._tick()
        self._began = time.monotonic()
        return not (unstarted or self._waiting)

    @property
    def now_s(self):
        return time.monotonic() - self._began

    async def run(self, until_s):
        while (now_s := self.now_s) < until_s:
            await self._report(now_s)

    async def finish(self, end_s, within_s):
        """Wait for the answers to all that was due by `end_s`. Any still missing count too."""
        while self.now_s < end_s + within_s and (self._waiting or self._due[0][0] < end_s):
            await self._report(end_s)
        self._receiving.cancel()
        for vehicle in [*self._waiting.values(), *(entry[2] for entry in self._due)]:
            # Its later reports were due as well, though they could not be sent.
            for due_s in np.arange(vehicle.due_s, end_s, EVERY_S):
                self.answers.append(Answer(due_s, self.now_s, "unanswered", None))

    async def _report(self, due_by_s):
        while self._due and self._due[0][0] <= due_by_s:
            await self._send(*heapq.heappop(self._due)[2:])
        await self._tick()

    async def _tick(self):
        await asyncio.sleep(_TICK_S)
        if self._receiving.done():
            self._receiving.result()

    async def _send(self, vehicle, event):
        self._waiting[vehicle.trip_id] = vehicle
        await self._producer.send(self._topic, msgspec.json.encode(event), event.trip_id.encode())

    async def _receive(self, consumer):
        while True:
            batches = await consumer.getmany(timeout_ms=1000)
            for record in itertools.chain(*batches.values()):
                self._hear(_decode(record.value))

    def _hear(self, advice):
        assert advice.status != "rejected", advice.reason
        if (vehicle := self._waiting.pop(advice.trip_id, None)) is None:
            return  # delivered twice
        if self._began is None:
            self._drive(vehicle, advice, self._random.uniform(0, EVERY_S))
            return
        forecast_time = advice.forecast_time and advice.forecast_time.timestamp()
        self.answers.append(Answer(vehicle.due_s, self.now_s, advice.status, forecast_time))
        self._drive(vehicle, advice, vehicle.due_s + EVERY_S)

    def _new_trip(self, planned, due_s):
        vehicle = _Vehicle(f"t{next(self._numbers)}", self._depart + due_s, due_s, next(self._luck))
        return vehicle, TripStart(vehicle.trip_id, vehicle.time, *planned)

    def _drive(self, vehicle, advice, due_s):
        if advice.route:
            node, vehicle.due_s = None, due_s
            for segment in map(self._network.segment_index.get, advice.route):
                took_s = 0.01 + math.exp(self._mu[segment] + self._sigma[segment] * vehicle.luck)
                if node and vehicle.time + took_s > self._depart + due_s:
                    break
                node, vehicle.time = self._end_of[segment], vehicle.time + took_s
                vehicle.luck = next(self._luck)
            event = TripVertex(vehicle.trip_id, vehicle.time, node)
        else:
            vehicle, event = self._new_trip(next(self._later), due_s)
        heapq.heappush(self._due, (due_s, vehicle.trip_id, vehicle, event))
