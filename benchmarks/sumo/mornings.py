"""Runs a morning: SUMO drives, duetime watches the GPS, and the strategies steer their trips."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchmarks.sumo import scenario
from benchmarks.sumo.fleet import Fleet, Progress
from benchmarks.sumo.observer import Observer
from benchmarks.sumo.traffic import Incident, Morning
from pipeline.evaluation.strategies import fastest_drive
from pipeline.moments.link_times import LinkTimes
from pipeline.routing.drives import Drive
from pipeline.routing.policy_cache import Goal, Vertex
from pipeline.routing.queries import Question
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from pipeline.simulation.sampling import sample_trips

_NOWCAST_EVERY_S = 30
_STEER_EVERY_S = 2
_OVERTIME_S = 1800  # a trip that is still under way then has never arrived


class Departure(NamedTuple):
    time: float
    usual_s: float
    budget_s: float
    meets_incident: bool  # its usual route is due on a block while an incident is there
    promised: float
    promised_if_independent: float
    drive: Drive  # as promised


@dataclass(frozen=True, eq=False)
class Record:
    """Of one morning."""

    incidents: list[Incident]
    truth: LinkTimes
    jams: dict  # by the time of the nowcast
    departures: list[Departure]
    travel_time_s: dict[str, np.ndarray]  # by strategy
    teleported_trips: int
    progress: list[Progress]


def watch(town, seed, start):
    """With no trip guided. Gives the fixes, by when duetime would read them."""
    with Morning(town, seed, start) as morning:
        fixes = {}
        while morning.now < start + scenario.MORNING_S:
            morning.step()
            if morning.now % _NOWCAST_EVERY_S == 0:
                fixes[morning.now] = morning.take_fixes()
    return fixes


def guide(town, seed, start, memory, strategies, budget_ratio):
    """Each budget is that multiple of its trip's usual time. `memory` learns from the GPS."""
    trips, observer = _trips(town, seed, start), Observer(town.network, memory, start)
    fleet, end = Fleet(town, strategies, len(trips), seed), start + scenario.MORNING_S
    jams, departures = {}, []
    with Morning(town, seed, start) as morning:
        while (now := morning.now) < end + _OVERTIME_S * bool(fleet):
            if now % _NOWCAST_EVERY_S == 0:
                observer.take(morning.take_fixes(), now)
                known = observer.knowledge(now)
                jams[now] = known.live.nowcast.jams
            while (number := len(departures)) < len(trips) and trips[number].depart <= now:
                departures.append(_departure(trips[number], known, budget_ratio, morning.incidents))
                trip = replace(trips[number], budget_s=departures[-1].budget_s)
                fleet.set_out(number, trip, known)
            if now % _STEER_EVERY_S == 0:
                fleet.steer(known, now)
            morning.step()
            fleet.note_arrivals(morning.arrived, morning.now)
    observer.close()
    departs = np.array([trip.depart for trip in trips])
    took_s = {name: arrival - departs for name, arrival in fleet.arrival.items()}
    teleported = {fleet.trip_of[one] for one in morning.teleported & fleet.trip_of.keys()}
    truth = morning.true_link_times()
    return Record(
        morning.incidents, truth, jams, departures, took_s, len(teleported), fleet.progress
    )


def _trips(town, seed, start):
    """Between nodes that SUMO has too, and that a legal route joins. They have no budget yet."""
    network, random = town.network, np.random.default_rng([seed, 3])
    inside = [not edges for edges in town.edges]
    merged = {*network.from_node[inside].tolist(), *network.to_node[inside].tolist()}
    assumed, trips = Snapshot.assumed(RoadMap(network)), []
    while len(trips) < scenario.TRIPS:
        departs = start + random.integers(*scenario.TRIPS_DEPART_S, scenario.TRIPS - len(trips))
        trips += [
            trip
            for trip in sample_trips(network, network.prior_mean_s, departs.tolist(), random)
            if merged.isdisjoint((trip.origin, trip.destination)) and len(_fastest(assumed, trip))
        ]
    return sorted(trips, key=lambda trip: trip.depart)


def _fastest(snapshot, trip):
    goal, vertex = Goal(trip.destination, trip.deadline), Vertex(trip.origin, trip.depart)
    return fastest_drive(snapshot, goal, vertex)


def _departure(trip, known, budget_ratio, incidents):
    usual, ids = _fastest(known.usual, trip), known.live.network.node_ids
    due = dict(zip(usual.segments.tolist(), trip.depart + np.cumsum(usual.mean_s), strict=True))
    usual_s = float(usual.mean_s.sum())
    budget_s = float(np.ceil(budget_ratio * usual_s))
    question = Question.between(known.live, ids[trip.origin], ids[trip.destination], trip.depart)
    promise = question.guidance(trip.depart + budget_s)
    return Departure(
        trip.depart,
        usual_s,
        budget_s,
        any(one.start <= due.get(one.segment, np.inf) <= one.end for one in incidents),
        promise.on_time_probability,
        promise.independent_probability,
        promise.drive,
    )
