"""A trip in the middle of one event. `driving` and `serving` move it on by these steps."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from msgspec.structs import replace

from pipeline.network.places import Ends
from pipeline.network.vehicles import vehicle_from
from pipeline.routing.decisions import Guidance, LaterEstimates, arrived
from pipeline.routing.directions import line_of
from pipeline.routing.drives import Drive, Driver
from pipeline.routing.policies import Policies
from pipeline.routing.policy_cache import Goal, Vertex
from pipeline.trips import position
from pipeline.trips import tour as tours
from pipeline.trips.state import Journey, Promise, StoredEnd, Tour, Trip
from schemas.messages import Decision, Place
from solver.spots import Spots

_vehicle_named = lru_cache(256)(vehicle_from)


class Applied(NamedTuple):
    """The trip after an event, and what to publish. An old `seq` marks a repeated decision."""

    trip: Trip
    decisions: list[Decision]
    finished: Sequence[Journey] = ()  # trips or legs that it ended, and whose time is known


def leg_fields(
    origin: StoredEnd, to: StoredEnd, places: tuple[Place, Place], time: float
) -> dict[str, Any]:
    """The fields of a journey that is about to begin."""
    return {
        "origin": None if origin.spots else origin.node,
        "origin_spots": origin.spots,
        "destination": to.node,
        "destination_spots": to.spots,
        "places": places,
        "depart": time,
        "time": time,
        "nodes": [] if origin.spots else [origin.node],
    }


class TripUpdate:
    """A trip while one event moves its vehicle on, and the decisions that this gives."""

    def __init__(
        self, trip: Trip, journey: Journey, policies: Policies, later: LaterEstimates | None = None
    ) -> None:
        self._later = None if journey.tour else later  # a tour's chances need its leg's at once
        self._trip, self.journey, self.policies = trip, journey, policies
        self.snapshot = policies.snapshot
        self.road_map, self.network = self.snapshot.road_map, self.snapshot.network
        self.driver = Driver(journey.free, journey.vehicle_id, _vehicle_named(journey.vehicle))
        self.decisions: list[Decision] = []
        self._finished: list[Journey] = []

    def applied(self) -> Applied:
        trip = replace(self._trip, next_seq=self._next_seq, journey=self.journey)
        return Applied(trip, self.decisions, self._finished)

    def set_out(self, ends: Ends | None = None, moves: list[str] | None = None) -> None:
        """`ends` and `moves` are for the trip's first decision."""
        journey = self.journey
        origin = position.place_of(self.road_map, journey.origin, journey.origin_spots)
        vertex, promise = Vertex(origin, journey.time, self._driven), None
        guidance = self.policies.advise(self._trip.trip_id, self._goal(journey.time), vertex)
        if guidance.estimate and guidance.estimate.tests_the_forecast and not journey.free:
            mean_s, std_s = (one.round(3) for one in (guidance.drive.mean_s, guidance.drive.std_s))
            promise = Promise(mean_s.tolist(), std_s.tolist())
        self.change(promise=promise, closures_checksum=self.snapshot.closures_checksum, latest=None)
        if ends:
            decision = guidance.first_decision(self._trip.trip_id, self._next_seq, ends, moves)
            self.issue_from_here(self._completed(decision, guidance))
        else:
            self.issue_from_here(self._decision(guidance, origin, vertex.driven))

    def arrive(self, time: float, way: list[str]) -> None:
        self.change(driven=self.journey.driven + way, time=time)
        self.issue_from_here(self.arrival(time))

    def arrival(self, time: float) -> Decision:
        goal = self._goal(time)
        node = goal.destination if isinstance(goal.destination, int) else None
        guidance = arrived(self.snapshot, self.driver, time, goal.deadline)
        return guidance.decision(self._trip.trip_id, self._next_seq, node)

    def _reach_stop(self, decision: Decision) -> None:
        """Turns an arrival into the start of a service, unless the stop is the last."""
        tour, time = self.tour, self.journey.time
        stop, *later = tour.stops
        is_late = stop.deadline is not None and time > stop.deadline
        missed = [*tour.missed, stop.stop_id] if is_late else tour.missed
        self.change(tour=Tour(tour.depart, later, stop, time, missed))
        tours.add_chances(decision, self.tour, self.policies.legs, self.driver, None)
        if later:
            decision.status = "at_stop"
        else:
            decision.on_time_probability = float(not missed)
            decision.notices += [f"Stop {stop_id!r} was reached late." for stop_id in missed]

    def _goal(self, time: float) -> Goal:
        journey = self.journey
        # A newer map may have lost it.
        at = position.place_of(self.road_map, journey.destination, journey.destination_spots)
        if journey.tour:
            return Goal(at, time, self.driver, is_leg=True)  # its chances come from the whole tour
        return Goal(at, journey.deadline, self.driver)

    def decide(self, at: int | Spots, time: float) -> Decision:
        """For the vehicle where it has reported."""
        return self._decide(Vertex(at, time, self._driven), None)

    def decide_after(self, approach: Drive) -> Decision:
        """For the junction at the end of what it is about to drive."""
        way = approach.segments.tolist()
        node = int(self.network.to_node[way[-1]])
        return self._decide(Vertex(node, approach.end, self._driven + way), approach)

    def _decide(self, vertex: Vertex, approach: Drive | None) -> Decision:
        guidance = self.policies.advise(
            self._trip.trip_id,
            self._goal(vertex.time),
            vertex,
            estimated=self._later is None,
            approach=approach,
        )
        decision = self._decision(guidance, vertex.at, vertex.driven)
        if self._later:
            self._later.add(decision, guidance)
        return decision

    def _decision(self, guidance: Guidance, at: int | Spots, driven: Sequence[int]) -> Decision:
        node = at if isinstance(at, int) else None
        came_by = driven[-1] if driven and self.network.to_node.item(driven[-1]) == node else None
        decision = guidance.decision(self._trip.trip_id, self._next_seq, node, came_by)
        if not _goes_on(self.journey.latest, decision):
            decision.geometry = line_of(self.network, guidance.drive)
        return self._completed(decision, guidance)

    def _completed(self, decision: Decision, guidance: Guidance) -> Decision:
        if self.journey.tour and decision.status != "arrived":
            legs = self.policies.legs
            tours.add_chances(decision, self.tour, legs, self.driver, guidance.estimate)
        return decision

    @property
    def _driven(self) -> list[int]:
        return self.known_segments(self.journey.driven)

    def known_segments(self, segment_ids: Sequence[str]) -> list[int]:
        index = self.network.segment_index
        return [index[one] for one in segment_ids if one in index]

    def jam_times(self, segments: list[int]) -> dict[str, float]:
        jams = self.snapshot.nowcast.jams_on(segments)
        ids = [self.network.segment_ids[one] for one in jams.segment]
        return dict(zip(ids, jams.expected_s.round().tolist(), strict=True))

    @property
    def tour(self) -> Tour:
        assert self.journey.tour
        return self.journey.tour

    @property
    def is_serving(self) -> bool:
        tour = self.journey.tour
        return bool(tour and tour.serving and tour.stops)

    @property
    def _next_seq(self) -> int:
        return self._trip.next_seq + len(self.decisions)

    def issue_from_here(self, decision: Decision) -> None:
        if decision.status == "arrived":
            self._finished += [self.journey] if self.journey.timed else []
            if self.journey.tour:
                self._reach_stop(decision)
        is_on_the_way = decision.next_segment is not None and not self.journey.nodes
        fraction = decision.from_fraction if is_on_the_way else None
        self.issue(decision, on_segment=decision.next_segment, fraction=fraction, ahead=[])

    def issue(self, decision: Decision, **changes: Any) -> None:
        if self._is_diverted_by_closures(decision):
            self.change(promise=None, diverted=True)
        if told := self.journey.told_jams:  # one that has ended is news if it forms again
            lasting = self.jam_times(self.known_segments(list(told)))
            self.change(told_jams={one: told[one] for one in lasting})
        self.decisions.append(decision)
        self.change(latest=decision, lost_s=0.0, **changes)

    def _is_diverted_by_closures(self, decision: Decision) -> bool:
        """Such a trip says nothing of our forecasts. Going round a jam is part of the promise."""
        journey, before = self.journey, self.journey.latest
        if (
            before is None
            or decision.status in ("arrived", "at_stop")
            or _goes_on(before, decision)
        ):
            return False
        ids, closures = self.network.segment_ids, self.snapshot.closures
        changed = journey.closures_checksum != self.snapshot.closures_checksum
        return changed or any(ids[one.segment] in before.route for one in closures)

    def change(self, **changes: Any) -> None:
        self.journey = replace(self.journey, **changes)


def _goes_on(before: Decision | None, decision: Decision) -> bool:
    """Whether its route is the rest of the one advised before, or leads into that."""
    route, earlier = decision.route, before.route if before else []
    return bool(route and earlier) and (
        earlier[-len(route) :] == route or route[-len(earlier) :] == earlier
    )
