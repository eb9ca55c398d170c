"""Follows one vehicle over the network, and decides at which junction it needs advice."""

import numpy as np

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.routing.guide import Guide
from pipeline.routing.trips import Journey, Trip
from schemas.messages import Decision
from schemas.times import to_datetime

# A driver needs this long to take a turn, on top of the wait for the next GPS fix.
_LEAD_S = 10.0
_MAX_FIX_GAP_S = 120.0
# This close to a node, GPS cannot tell its segments apart.
_AT_NODE_M = 25.0


class Steering:
    def __init__(self, guide: Guide, trip: Trip, journey: Journey) -> None:
        self._guide = guide
        self._network = guide.network
        self._trip = trip
        self._journey = journey

    def node(self, node_id: str) -> int:
        if node_id not in self._network.node_index:
            raise InputError(f"unknown node {node_id!r}")
        return self._network.node_index[node_id]

    def reach(self, node: int, time: float, came_by: str | None = None) -> Decision:
        """The vehicle reports that it is at `node`."""
        journey, node_id = self._journey, self._network.node_ids[node]
        self.node(journey.destination)  # a newer map may have lost it
        way = self._way_to(node, came_by)
        if way is None or way != journey.plan[: len(way)]:
            journey.promise = None  # a trip that ignores advice says nothing about our forecasts
        # After a jump the way it came is unknown, so no turn is ruled out.
        journey.driven = [] if way is None else journey.driven + way
        journey.nodes = [*journey.nodes, node_id] if time == journey.time else [node_id]
        journey.time = time
        return self._leave(self._decide(node, time, journey.driven))

    def track(
        self, segment_id: str, fraction: float, passed: list[str], time: float
    ) -> list[Decision]:
        """GPS places the vehicle on a segment. Advises on the junctions that it will soon reach."""
        journey, network = self._journey, self._network
        segment, destination = self._segment(segment_id), self.node(journey.destination)
        ends = [network.to_node[self._segment(one)] for one in passed]
        nearby = self._node_near(segment, fraction)
        if destination in [*ends, nearby]:
            journey.driven += passed
            journey.time = time
            return [self._leave(self._decide(destination, time, journey.driven))]
        if nearby is not None and segment_id not in journey.plan and self._is_on_plan(nearby):
            return []
        if segment_id != journey.on_segment:
            advised = [early.next_segment for early in journey.ahead]
            if segment_id in advised:
                del journey.ahead[: advised.index(segment_id) + 1]
            else:
                journey.promise = journey.promise if segment_id in journey.plan else None
                journey.ahead = []
            journey.driven += passed
        lead_s = _LEAD_S + min(time - journey.time, _MAX_FIX_GAP_S)
        journey.on_segment, journey.fraction, journey.time = segment_id, fraction, time
        return self._look_ahead(lead_s)

    def reroute(self) -> list[Decision]:
        """Closures have changed. Gives a decision only if the way to go has changed too."""
        journey, plan = self._journey, self._journey.plan
        assert journey.latest is not None
        before = journey.latest.status, plan
        if journey.on_segment is None or self._closed_before_entry(journey.on_segment):
            decision = self._decide(self.node(journey.nodes[-1]), journey.time, journey.driven)
            return [] if (decision.status, decision.route) == before else [self._leave(decision)]
        if (early := self._decide_at_end_of([journey.on_segment])) is None:
            return []
        if (early.status, [journey.on_segment, *early.route]) == before:
            return []
        journey.ahead = [self._issue(early)]
        return [early, *self._look_ahead(_LEAD_S)]

    def cancel(self, time: float) -> Decision:
        self._journey.time = max(time, self._journey.time)
        return self._leave(
            Decision(
                trip_id=self._trip.trip_id,
                seq=self._trip.next_seq,
                time=to_datetime(time),
                node=self._journey.nodes[-1],
                status="cancelled",
                remaining_s=self._journey.deadline - time,
            )
        )

    def _look_ahead(self, lead_s: float) -> list[Decision]:
        journey, decisions = self._journey, []
        assert journey.on_segment is not None
        while all(early.route for early in journey.ahead):
            way = [journey.on_segment, *(early.route[0] for early in journey.ahead)]
            # At the speed limit, not the forecast's speed: a quick driver must hear in time too.
            soonest_s = self._time_to_end_of(way, self._network.free_flow_s[self._segments(way)])
            if journey.ahead and (journey.fraction is None or soonest_s > lead_s):
                break
            if (early := self._decide_at_end_of(way)) is None:
                break
            journey.ahead.append(self._issue(early))
            decisions.append(early)
        return decisions

    def _decide_at_end_of(self, way: list[str]) -> Decision | None:
        """None at the destination: arriving is reported when it happens."""
        journey, segments = self._journey, self._segments(way)
        node = int(self._network.to_node[segments[-1]])
        if node == self.node(journey.destination):
            return None
        mean_s = self._guide.mean_s(segments, journey.time)
        expected = journey.time + self._time_to_end_of(way, mean_s)
        return self._decide(node, expected, journey.driven + way)

    def _time_to_end_of(self, way: list[str], seconds: Floats) -> float:
        return float(seconds.sum() - seconds[0] * (self._journey.fraction or 0.0))

    def _decide(self, node: int, time: float, driven: list[str]) -> Decision:
        known = self._network.segment_index
        segments = [known[segment_id] for segment_id in driven if segment_id in known]
        return self._guide.decide(self._trip, self._journey, node, time, segments)

    def _issue(self, decision: Decision) -> Decision:
        self._trip.next_seq += 1
        self._journey.latest = decision
        return decision

    def _leave(self, decision: Decision) -> Decision:
        journey = self._journey
        journey.on_segment, journey.fraction, journey.ahead = decision.next_segment, None, []
        return self._issue(decision)

    def _way_to(self, node: int, came_by: str | None) -> list[str] | None:
        """The segments driven since the last report, or None if they cannot be told."""
        journey, network = self._journey, self._network
        if came_by is not None:
            if network.to_node[self._segment(came_by)] != node:
                raise InputError(f"segment {came_by!r} does not end at {network.node_ids[node]!r}")
            return [came_by]
        if not journey.nodes or journey.nodes[-1] == network.node_ids[node]:
            return []
        plan = journey.plan if set(journey.plan) <= network.segment_index.keys() else []
        ends = network.to_node[self._segments(plan)].tolist()
        if ends[:1] == [node]:
            return plan[:1]
        start = network.node_index.get(journey.nodes[-1], -1)
        direct = np.flatnonzero((network.from_node == start) & (network.to_node == node))
        if len(direct):
            return [network.segment_ids[direct[network.length_m[direct].argmin()]]]
        return plan[: ends.index(node) + 1] if node in ends else None

    def _closed_before_entry(self, segment_id: str) -> bool:
        """Whether it was advised while closed, and nothing shows that the vehicle is on it."""
        unseen = self._journey.fraction is None
        return unseen and self._guide.is_closed(self._segment(segment_id), self._journey.time)

    def _node_near(self, segment: int, fraction: float) -> int | None:
        length_m = self._network.length_m[segment]
        if min(fraction, 1 - fraction) * length_m > _AT_NODE_M:
            return None
        return int((self._network.from_node if fraction < 0.5 else self._network.to_node)[segment])

    def _is_on_plan(self, node: int) -> bool:
        """Whether it is an end of the segment being driven, or a junction that has been advised."""
        soon = self._segments(self._journey.plan[: len(self._journey.ahead) + 1])
        return node in self._network.from_node[soon]

    def _segment(self, segment_id: str) -> int:
        if segment_id not in self._network.segment_index:
            raise InputError(f"unknown segment {segment_id!r}")
        return self._network.segment_index[segment_id]

    def _segments(self, segment_ids: list[str]) -> list[int]:
        return [self._segment(segment_id) for segment_id in segment_ids]
