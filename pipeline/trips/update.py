"""Moves a trip's vehicle on: along its roads, to its stops, and to its destination."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from msgspec.structs import replace

from pipeline.arrays import Floats
from pipeline.network.places import Ends
from pipeline.network.vehicles import vehicle_from
from pipeline.routing.decisions import Guidance, LaterEstimates, arrived
from pipeline.routing.directions import line_of
from pipeline.routing.drives import Driver
from pipeline.routing.jam_notices import jam_notices
from pipeline.routing.policies import Policies
from pipeline.routing.policy_cache import Goal, Vertex
from pipeline.trips import arrival, position
from pipeline.trips import tour as tours
from pipeline.trips.position import Fix, Stretch
from pipeline.trips.state import Journey, Promise, StoredEnd, StoredStop, Tour, Trip
from schemas.messages import (
    Decision,
    Place,
    Stop,
)
from schemas.times import to_rfc3339
from solver import Spot
from solver.spots import Spots

# A driver needs this long to take a turn, on top of the wait for the next GPS fix.
_LEAD_S = 10.0
_MAX_FIX_GAP_S = 120.0
# A vehicle has left its stop once it is this far off, and is taken to have done so at this speed.
_AT_STOP_M, _LEAVING_MPS = 60.0, 8.0
_REPORT_AT_STOP_EVERY_S = 60.0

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
        self._trip, self._journey, self._policies = trip, journey, policies
        self._snapshot = policies.snapshot
        self._map, self._network = self._snapshot.road_map, self._snapshot.network
        self._driver = Driver(journey.free, journey.vehicle_id, _vehicle_named(journey.vehicle))
        self._decisions: list[Decision] = []
        self._finished: list[Journey] = []

    def applied(self) -> Applied:
        trip = replace(self._trip, next_seq=self._next_seq, journey=self._journey)
        return Applied(trip, self._decisions, self._finished)

    def set_out(self, ends: Ends | None = None, moves: list[str] | None = None) -> None:
        """`ends` and `moves` are for the trip's first decision."""
        journey = self._journey
        origin = position.place_of(self._map, journey.origin, journey.origin_spots)
        vertex, promise = Vertex(origin, journey.time, self._driven([])), None
        guidance = self._policies.advise(self._trip.trip_id, self._goal(journey.time), vertex)
        if guidance.estimate and guidance.estimate.tests_the_forecast and not journey.free:
            mean_s, std_s = (one.round(3) for one in (guidance.drive.mean_s, guidance.drive.std_s))
            promise = Promise(mean_s.tolist(), std_s.tolist())
        self._change(
            promise=promise, closures_checksum=self._snapshot.closures_checksum, latest=None
        )
        if ends:
            decision = guidance.first_decision(self._trip.trip_id, self._next_seq, ends, moves)
            self._leave(self._completed(decision, guidance))
        else:
            self._leave(self._decision(guidance, origin, vertex.driven))

    def reach(self, node: int, time: float, came_by: str | None) -> None:
        """The vehicle reports that it is at `node`."""
        if self._is_serving:
            self.drive_on(None)
        journey, node_id = self._journey, self._network.node_ids[node]
        way = position.way_to(self._map, journey, node, came_by)
        if way is None or way != journey.plan[: len(way)]:
            self._stray()
        if way and journey.destination_spots:
            stretch = position.stretch_to(self._map, journey, Fix(time, way[-1], 1.0, way[:-1]))
            if needed := arrival.up_to_destination(self._map, journey, stretch):
                return self._arrive_between(stretch, needed, time, stayed=False)
        self._change(
            # After a jump the way it came is unknown, so no turn is ruled out.
            driven=[] if way is None else journey.driven + way,
            nodes=[*journey.nodes, node_id] if time == journey.time else [node_id],
            time=time,
        )
        return self._leave(self._decide(node, time, []))

    def track(self, fix: Fix) -> None:
        """GPS places the vehicle on a segment. Advises on the junctions that it will soon reach."""
        if self._is_serving:
            return self._track_at_stop(fix)
        journey = self._journey
        stretch = position.stretch_to(self._map, journey, fix)
        stayed = arrival.is_at_destination(self._map, journey, fix)
        if (needed := arrival.up_to_destination(self._map, journey, stretch)) or stayed:
            self._arrive_between(stretch, needed or stretch, fix.time, stayed=stayed)
            return self._track_at_stop(fix) if self._is_serving else None
        if position.is_jitter(self._map, journey, fix):
            return None
        if stretch.segment_ids != [journey.on_segment]:
            if fix.segment_id not in journey.plan:
                self._stray()
            advised = [early.next_segment for early in journey.ahead]
            done = advised.index(fix.segment_id) + 1 if fix.segment_id in advised else len(advised)
            self._change(ahead=journey.ahead[done:])
        self._change(
            driven=journey.driven + stretch.segment_ids[:-1],
            on_segment=fix.segment_id,
            fraction=fix.fraction,
            time=fix.time,
        )
        return self._look_ahead(_LEAD_S + min(fix.time - journey.time, _MAX_FIX_GAP_S))

    def report_arrival(self, time: float, stop_id: str | None) -> None:
        """The last segment is taken to be as advised. Of more than that, nothing is assumed."""
        tour = self._journey.tour
        if tour and stop_id is not None and stop_id != tour.stops[0].stop_id:
            stop, others = tours.named(tour, stop_id)
            self._replace_stops(tours.as_sent([stop, *others]))
        if self._is_serving:
            self.drive_on(None)
            if self._is_serving or self._decisions[-1].status == "arrived":
                return  # the next stop is at the same place
        if len(plan := self._journey.plan) > 1:
            self._change(promise=None)
        self._arrive(time, plan if len(plan) == 1 else [])

    def drive_on(self, time: float | None) -> None:
        """The vehicle leaves its stop. With no `time`, it is only known to have done so."""
        tour = self._tour
        assert tour.serving
        stop, served = tour.stops[0], tour.serving
        self._begin_leg(stop.leg[0], served.place, tour.stops, time or self._journey.time)
        self._change(timed=time is not None)

    def change_stops(self, stops: Sequence[Stop]) -> None:
        moves = self._replace_stops(stops)
        if self._is_serving:
            self._report_from_stop(self._journey.time)
        else:
            self.reroute(always=True)
        self._decisions[0].notices += moves

    def reroute(self, *, always: bool = False) -> None:
        """Closures or stops have changed. Unless `always`, only a new way gives a decision."""
        journey = self._journey
        assert journey.latest is not None
        before, on_segment = (journey.latest.status, journey.plan), journey.on_segment
        if self._is_serving:
            return
        if on_segment is None or self._closed_before_entry(on_segment):
            last, spots = (journey.nodes[-1], {}) if journey.nodes else (None, journey.origin_spots)
            decision = self._decide(position.place_of(self._map, last, spots), journey.time, [])
            if always or (decision.status, decision.route) != before:
                self._leave(decision)
        elif early := self._decide_at_end_of([on_segment]):
            if always or before != (early.status, [on_segment, *early.route]):
                self._issue(early, ahead=[early])
                self._look_ahead(_LEAD_S)
        elif always:
            here = Spot(self._map.segment(on_segment), journey.fraction or 0.0)
            self._issue(self._decide((here,), journey.time, []), ahead=[])

    def meet_jam(self) -> None:
        """Gives a decision even if the way stays the same, since its chance has changed."""
        before = self._known(self._journey.plan)
        if not len(self._snapshot.nowcast.jams_on(before)):
            return
        self.reroute(always=True)
        if self._decisions:
            ahead = jam_notices(self._snapshot, self._known(self._journey.plan))
            self._decisions[0].notices += ahead or jam_notices(self._snapshot, before, avoided=True)

    def _track_at_stop(self, fix: Fix) -> None:
        journey, tour = self._journey, self._tour
        assert tour.serving and journey.latest
        if (away_m := tours.distance_from(self._map, tour.serving, fix)) <= _AT_STOP_M:
            self._change(time=fix.time)
            if fix.time - journey.latest.time.timestamp() >= _REPORT_AT_STOP_EVERY_S:
                self._report_from_stop(fix.time)
        elif fix.time < (tour.serving.not_before or 0):
            # It came too early to serve, and will have to come back.
            here = position.stored_end(
                self._network, (Spot(self._map.segment(fix.segment_id), fix.fraction),)
            )
            self._begin_leg(here, tour.serving.place, [tour.serving, *tour.stops], fix.time)
            self._change(timed=False)
        else:
            self.drive_on(max(journey.time, fix.time - away_m / _LEAVING_MPS))
            self._change(timed=away_m / _LEAVING_MPS <= _MAX_FIX_GAP_S)
            if self._decisions[-1].status != "arrived":
                self.track(fix)

    def _begin_leg(
        self, origin: StoredEnd, place: Place, stops: list[StoredStop], time: float
    ) -> None:
        self._change(
            **leg_fields(origin, stops[0].leg[1], (place, stops[0].place), time),
            tour=replace(self._tour, stops=stops, serving=None),
            driven=[],
            strayed=False,
            diverted=False,
        )
        self.set_out()

    def _replace_stops(self, given: Sequence[Stop]) -> list[str]:
        journey, tour = self._journey, self._tour
        assert journey.places
        start = tour.serving.place if tour.serving else journey.places[0]
        stops, _, moves = tours.placed(self._map, start, given, journey.time, self._driver)
        self._change(tour=replace(tour, stops=stops), deadline=tours.due_by(stops, journey.time))
        if not tour.serving and (to := stops[0].leg[1]) != tour.stops[0].leg[1]:
            places = start, stops[0].place
            self._change(destination=to.node, destination_spots=to.spots, places=places)
            self._change(promise=None, diverted=True)
        return moves

    def _arrive_between(
        self, driven: Stretch, needed: Stretch, time: float, *, stayed: bool
    ) -> None:
        journey, when = self._journey, time
        if driven.is_whole:
            when = arrival.arrival_time(
                self._snapshot, journey, driven, needed, time, stayed=stayed
            )
        # Across a long silence the time of arrival is mostly our own forecast.
        self._change(timed=journey.timed and time - journey.time <= _MAX_FIX_GAP_S)
        if not set(needed.segment_ids) <= set(journey.plan):
            self._stray()
        self._arrive(when, needed.segment_ids)
        self._decisions[-1].reason = (
            f"the time is estimated: it lies between the reports at {to_rfc3339(journey.time)} "
            f"and {to_rfc3339(time)}"
        )

    def _arrive(self, time: float, way: list[str]) -> None:
        self._change(driven=self._journey.driven + way, time=time)
        self._leave(self._arrival(time))

    def _arrival(self, time: float) -> Decision:
        goal = self._goal(time)
        node = goal.destination if isinstance(goal.destination, int) else None
        guidance = arrived(self._snapshot, self._driver, time, goal.deadline)
        return guidance.decision(self._trip.trip_id, self._next_seq, node)

    def _reach_stop(self, decision: Decision) -> None:
        """Turns an arrival into the start of a service, unless the stop is the last."""
        tour, time = self._tour, self._journey.time
        stop, *later = tour.stops
        is_late = stop.deadline is not None and time > stop.deadline
        missed = [*tour.missed, stop.stop_id] if is_late else tour.missed
        self._change(tour=Tour(tour.depart, later, stop, time, missed))
        tours.add_chances(decision, self._tour, self._policies.legs, self._driver, None)
        if later:
            decision.status = "at_stop"
        else:
            decision.on_time_probability = float(not missed)
            decision.notices += [f"Stop {stop_id!r} was reached late." for stop_id in missed]

    def _report_from_stop(self, time: float) -> None:
        decision = self._arrival(time)
        decision.status = "at_stop"
        tours.add_chances(decision, self._tour, self._policies.legs, self._driver, None)
        self._issue(decision)

    def _look_ahead(self, lead_s: float) -> None:
        while all(early.route for early in self._journey.ahead):
            journey = self._journey
            assert journey.on_segment is not None
            way = [journey.on_segment, *(early.route[0] for early in journey.ahead)]
            # At the speed limit, not the forecast's speed: a quick driver must hear in time too.
            soonest_s = self._time_to_end(self._network.free_flow_s[self._map.segments(way)])
            if journey.ahead and (journey.fraction is None or soonest_s > lead_s):
                return
            if (early := self._decide_at_end_of(way)) is None:
                return
            self._issue(early, ahead=[*journey.ahead, early])

    def _decide_at_end_of(self, way: list[str]) -> Decision | None:
        """None if it leads to the destination: arriving is reported when it happens."""
        journey, segments = self._journey, self._map.segments(way)
        ahead = Stretch(way, journey.fraction or 0.0, 1.0, True)
        if arrival.up_to_destination(self._map, journey, ahead):
            return None
        mean_s, _ = self._snapshot.conditions(journey.time).times.at(segments, journey.time)
        node = int(self._network.to_node[segments[-1]])
        return self._decide(node, journey.time + self._time_to_end(mean_s), way)

    def _time_to_end(self, seconds: Floats) -> float:
        return float(seconds.sum() - seconds[0] * (self._journey.fraction or 0.0))

    def _goal(self, time: float) -> Goal:
        journey = self._journey
        # A newer map may have lost it.
        at = position.place_of(self._map, journey.destination, journey.destination_spots)
        if journey.tour:
            return Goal(at, time, self._driver, is_leg=True)  # its chances come from the whole tour
        return Goal(at, journey.deadline, self._driver)

    def _decide(self, at: int | Spots, time: float, way: list[str]) -> Decision:
        """For the vehicle once it has driven on to there by `way`."""
        vertex = Vertex(at, time, self._driven(way))
        guidance = self._policies.advise(
            self._trip.trip_id, self._goal(time), vertex, estimated=self._later is None
        )
        decision = self._decision(guidance, at, vertex.driven)
        if self._later:
            self._later.add(decision, guidance)
        return decision

    def _decision(self, guidance: Guidance, at: int | Spots, driven: Sequence[int]) -> Decision:
        node = at if isinstance(at, int) else None
        came_by = driven[-1] if driven and self._network.to_node.item(driven[-1]) == node else None
        decision = guidance.decision(self._trip.trip_id, self._next_seq, node, came_by)
        if not _goes_on(self._journey.latest, decision):
            decision.geometry = line_of(self._network, guidance.drive)
        return self._completed(decision, guidance)

    def _completed(self, decision: Decision, guidance: Guidance) -> Decision:
        if self._journey.tour and decision.status != "arrived":
            legs = self._policies.legs
            tours.add_chances(decision, self._tour, legs, self._driver, guidance.estimate)
        return decision

    def _driven(self, way: list[str]) -> list[int]:
        return self._known((*self._journey.driven, *way))

    def _known(self, segment_ids: Sequence[str]) -> list[int]:
        index = self._network.segment_index
        return [index[one] for one in segment_ids if one in index]

    @property
    def _tour(self) -> Tour:
        assert self._journey.tour
        return self._journey.tour

    @property
    def _is_serving(self) -> bool:
        tour = self._journey.tour
        return bool(tour and tour.serving and tour.stops)

    @property
    def _next_seq(self) -> int:
        return self._trip.next_seq + len(self._decisions)

    def _leave(self, decision: Decision) -> None:
        if decision.status == "arrived":
            self._finished += [self._journey] if self._journey.timed else []
            if self._journey.tour:
                self._reach_stop(decision)
        is_on_the_way = decision.next_segment is not None and not self._journey.nodes
        fraction = decision.from_fraction if is_on_the_way else None
        self._issue(decision, on_segment=decision.next_segment, fraction=fraction, ahead=[])

    def _issue(self, decision: Decision, **changes: Any) -> None:
        if self._is_diverted_by_closures(decision):
            self._change(promise=None, diverted=True)
        self._decisions.append(decision)
        self._change(latest=decision, **changes)

    def _stray(self) -> None:
        self._change(promise=None, strayed=True)

    def _is_diverted_by_closures(self, decision: Decision) -> bool:
        """Such a trip says nothing of our forecasts. Going round a jam is part of the promise."""
        journey, before = self._journey, self._journey.latest
        if (
            before is None
            or decision.status in ("arrived", "at_stop")
            or _goes_on(before, decision)
        ):
            return False
        ids, closures = self._network.segment_ids, self._snapshot.closures
        changed = journey.closures_checksum != self._snapshot.closures_checksum
        return changed or any(ids[one.segment] in before.route for one in closures)

    def _closed_before_entry(self, segment_id: str) -> bool:
        """Whether it was advised while closed, and nothing shows that the vehicle is on it."""
        time, unseen = self._journey.time, self._journey.fraction is None
        return unseen and self._map.segment(segment_id) in self._snapshot.closed_segments(
            time, time
        )

    def _change(self, **changes: Any) -> None:
        self._journey = replace(self._journey, **changes)


def _goes_on(before: Decision | None, decision: Decision) -> bool:
    """Whether its route is the rest of the one advised before, or leads into that."""
    route, earlier = decision.route, before.route if before else []
    return bool(route and earlier) and (
        earlier[-len(route) :] == route or route[-len(earlier) :] == earlier
    )
