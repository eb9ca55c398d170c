"""Steers SUMO's vehicles by the strategies, all in the same traffic.

One vehicle drives a trip for all the strategies that agree. Where they part, it is copied on the
spot. So two strategies that advise the same way take the same time, and differ by no luck.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

import libsumo
import numpy as np

from pipeline.evaluation.strategies import DUETIME
from pipeline.routing.drives import GUIDED, Drive, KnownRoute
from pipeline.routing.estimates import Estimate
from pipeline.routing.policy_cache import Goal, Vertex

_LEAD_S = 10.0  # at the speed limit, as the router advises a tracked vehicle
_LANE_CHOICE_M = 300.0  # routes that part sooner need vehicles of their own


@dataclass
class _Vehicle:
    trip: int
    goal: Goal
    strategies: dict
    way: list = field(default_factory=list)  # segments driven, and those that it is bound to drive
    at: int = 0  # its place in `way`
    onward: list = field(default_factory=list)  # as planned, after `way`


class Progress(NamedTuple):
    """What duetime expected of the rest of a trip, as it advised on a junction."""

    trip: int
    time: float
    mean_s: float
    p90_s: float


class Fleet:
    def __init__(self, town, strategies, trip_count, seed):
        self._town, self._network, self._strategies = town, town.network, strategies
        self._random, self._names = np.random.default_rng([seed, 4]), map("g{}".format, count())
        self._vehicles = {}
        self.arrival = {name: np.full(trip_count, np.inf) for name in strategies}
        self.trip_of = {}  # by SUMO's vehicle
        self.progress = []

    def __len__(self):
        return len(self._vehicles)

    def set_out(self, number, trip, known):
        strategies = {name: make() for name, make in self._strategies.items()}
        whole = _Vehicle(number, Goal(trip.destination, trip.deadline), strategies)
        speed_factor = self._random.normal(1, 0.1)  # as SUMO's own drivers
        for vehicle in self._advised(whole, Vertex(trip.origin, trip.depart), known):
            self._add(vehicle, self._edges_ahead(vehicle), speed_factor)

    def note_arrivals(self, names, now):
        for vehicle in filter(None, (self._vehicles.pop(name, None) for name in names)):
            for strategy in vehicle.strategies:
                self.arrival[strategy][vehicle.trip] = now

    def steer(self, known, now):
        for name in list(self._vehicles):
            self._steer(name, known, now)

    def _steer(self, name, known, now):
        vehicle, edge = self._vehicles[name], libsumo.vehicle.getRoadID(name)
        places = range(vehicle.at, len(vehicle.way))
        at = next((at for at in places if edge in self._town.edges[vehicle.way[at]]), None)
        if at is None or not vehicle.onward:
            return  # it waits to set out, needs no more advice, or SUMO has lifted it out of a jam
        vehicle.at, ahead = at, vehicle.way[at:]
        share = np.ones(len(ahead))
        share[0] -= self._fraction(name, edge, ahead[0])
        if share @ self._network.free_flow_s[ahead] > _LEAD_S:
            return
        expected_s = share @ known.live.conditions(now).times.at(ahead, now)[0]
        vertex = Vertex(int(self._network.to_node[ahead[-1]]), now + expected_s, vehicle.way)
        planned = vehicle.way + vehicle.onward
        self._vehicles[name], *copies = first, *_ = self._advised(vehicle, vertex, known)
        for one in (one for one in (first, *copies) if DUETIME in one.strategies):
            self._note_progress(one, 1 - share[0], known.live, now)
        if first.way + first.onward != planned:
            libsumo.vehicle.setRoute(name, self._edges_ahead(first, edge))
        for one in [name, *(self._copy(name, copy, edge) for copy in copies)]:
            self._steer(one, known, now)

    def _note_progress(self, vehicle, fraction, snapshot, now):
        route = KnownRoute(np.array(vehicle.way[vehicle.at :] + vehicle.onward), fraction)
        estimate = Estimate.of(snapshot, Drive.along(snapshot.conditions(now), route, now), GUIDED)
        self.progress.append(Progress(vehicle.trip, now, estimate.mean_s, estimate.quantile_s(0.9)))

    def _advised(self, vehicle, vertex, known):
        """A vehicle for each way on, in random order, since a copy starts behind its original."""
        groups = defaultdict(dict)
        for name, strategy in vehicle.strategies.items():
            route = strategy.route(known, vehicle.goal, vertex)
            near = np.searchsorted(np.cumsum(self._network.length_m[route]), _LANE_CHOICE_M) + 1
            groups[tuple(route[:near])][name] = route
        parted = []
        for routes in groups.values():
            first, *onward = next(iter(routes.values()))
            strategies = {name: vehicle.strategies[name] for name in routes}
            way = [*vehicle.way, first]
            parted.append(replace(vehicle, strategies=strategies, way=way, onward=onward))
        self._random.shuffle(parted)
        return parted

    def _add(self, vehicle, edges, speed_factor):
        name = next(self._names)
        self._vehicles[name], self.trip_of[name] = vehicle, vehicle.trip
        libsumo.route.add(name, edges)
        libsumo.vehicle.add(name, name, "guided", departLane="best")
        libsumo.vehicle.setSpeedFactor(name, speed_factor)
        return name

    def _copy(self, original, vehicle, edge):
        cars = libsumo.vehicle
        name = self._add(vehicle, self._edges_ahead(vehicle, edge), cars.getSpeedFactor(original))
        cars.moveTo(name, cars.getLaneID(original), cars.getLanePosition(original))
        cars.setPreviousSpeed(name, cars.getSpeed(original))
        return name

    def _edges_ahead(self, vehicle, edge=None):
        edges = self._town.edges_along(vehicle.way[vehicle.at :] + vehicle.onward)
        return edges[edges.index(edge) :] if edge else edges

    def _fraction(self, name, edge, segment):
        edges = self._town.edges[segment]
        lengths_m = [self._town.net.getEdge(one).getLength() for one in edges]
        behind_m = sum(lengths_m[: edges.index(edge)]) + libsumo.vehicle.getLanePosition(name)
        return behind_m / sum(lengths_m)
