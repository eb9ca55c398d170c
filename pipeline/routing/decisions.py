"""From the solver's advice to a decision: its honest chance, its sources, and users' ids."""

import time as clock
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.network.places import Ends
from pipeline.routing.directions import line_of, manoeuvres, streets_of
from pipeline.routing.drives import Drive, Driver
from pipeline.routing.estimates import Estimate, chance_from_before, chances_and_means
from pipeline.routing.snapshot import Provenance, Snapshot
from schemas.messages import Decision
from schemas.times import to_datetime
from solver import Advice, Conditions, fastest_route, route_probability
from solver.lookup import NO_REAL_CHANCE

_UNREACHABLE = "no open road leads from here to the destination"


@dataclass(frozen=True, eq=False)
class Guidance:
    """Advice for a vehicle at one moment, with the chance that we stand by."""

    snapshot: Snapshot
    driver: Driver
    status: Literal["en_route", "late", "arrived", "unreachable"]
    drive: Drive  # the likeliest way on
    to_go: Drive  # the same, after any road that the vehicle has yet to drive to its start
    # None if there is no way on, or if it is left to `LaterEstimates`.
    estimate: Estimate | None  # of `to_go`
    deadline: float
    on_time_probability: float
    independent_probability: float  # the solver's own
    provenance: Provenance
    solve_ms: float

    @property
    def next_segment(self) -> int | None:
        return self.drive.segments.item(0) if len(self.drive) else None

    def expected_s(self, to_go_s: float) -> float:
        """The part of a mean time for `to_go` that falls on `drive`."""
        if self.to_go is not self.drive:
            to_go_s *= float(self.drive.mean_s.sum() / max(self.to_go.mean_s.sum(), 1e-9))
        return round(to_go_s, 3)

    def decision(
        self, trip_id: str, seq: int, node: int | None, came_by: int | None = None
    ) -> Decision:
        """Between nodes, `node` is None, and the decision names the one behind the vehicle."""
        snapshot, drive, (forecast_time, basis) = self.snapshot, self.drive, self.provenance
        network, segment = snapshot.network, self.next_segment
        if node is None and segment is not None:
            node = int(network.from_node[segment])
        learned = snapshot.dependence.learned or snapshot.trip_model is not None
        decision = Decision(
            trip_id=trip_id,
            seq=seq,
            time=to_datetime(drive.depart),
            node=None if node is None else network.node_ids[node],
            status=self.status,
            on_time_probability=round(self.on_time_probability, 4),
            remaining_s=round(self.deadline - drive.depart, 3),
            expected_s=0.0 if self.status == "arrived" else None,
            route=drive.segment_ids(network),
            forecast_time=None if forecast_time is None else to_datetime(forecast_time),
            solve_ms=round(self.solve_ms, 3),
            reason=_UNREACHABLE if self.status == "unreachable" else None,
            basis=basis,
            links="dependent" if learned and not snapshot.independent_links else "independent",
            driver="free" if self.driver.free else "guided",
        )
        if segment is not None:
            decision.next_segment = network.segment_ids[segment]
            decision.next_node = network.node_ids[network.to_node.item(segment)]
            decision.expected_s = self.expected_s(self.estimate.mean_s) if self.estimate else None
            decision.distance_m = drive.distance_m(network)
            decision.from_fraction = round(drive.from_fraction.item(0), 6)
            decision.to_fraction = round(drive.to_fraction.item(-1), 6)
            decision.streets = streets_of(network, drive)
            _, decision.manoeuvre = next(manoeuvres(snapshot.road_map, drive, came_by))
        return decision

    def first_decision(
        self, trip_id: str, seq: int, ends: Ends, moves: list[str] | None = None
    ) -> Decision:
        """It also says what was moved and assumed. `moves` are a whole tour's."""
        origin, destination = ends
        decision = self.decision(trip_id, seq, origin.at if isinstance(origin.at, int) else None)
        decision.geometry = line_of(self.snapshot.network, self.drive)
        decision.origin_moved_m = round(origin.moved_m, 1)
        decision.destination_moved_m = round(destination.moved_m, 1)
        moves = [end.notice for end in ends if end.notice] if moves is None else moves
        decision.notices = [*moves, *(self.estimate.notices() if self.estimate else ())]
        return decision


def guidance_from(
    snapshot: Snapshot,
    driver: Driver,
    conditions: Conditions,
    advice: Advice,
    time: float,
    deadline: float,
    *,
    started: float,
    provenance: Provenance | None = None,
    estimated: bool = True,
    approach: Drive | None = None,
) -> Guidance:
    """`provenance` is for `conditions` from an earlier snapshot. `started` is by `perf_counter`."""
    drive, status = Drive.of(conditions, advice.route, time), advice.status
    to_go, solvers_chance = drive, advice.on_time_probability
    if advice.route and approach:
        to_go = approach.then(drive)
        solvers_chance = chance_from_before(approach, drive, solvers_chance, deadline)
    chance, estimate = solvers_chance, None
    if advice.route and estimated:
        estimate = Estimate.of(snapshot, to_go, driver)
        chance = estimate.corrected(solvers_chance, deadline - to_go.depart)
        status = _status_at(chance)
    return Guidance(
        snapshot,
        driver,
        status,
        drive,
        to_go,
        estimate,
        deadline,
        chance,
        solvers_chance,
        provenance or snapshot.provenance(time),
        solve_ms=(clock.perf_counter() - started) * 1000,
    )


class LaterEstimates:
    """Decisions that wait for their chance, status and expected time. Threads may share one.

    Estimating many trips at once costs little more than estimating one.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._waiting: list[tuple[Decision, Guidance]] = []

    def add(self, decision: Decision, guidance: Guidance) -> None:
        if len(guidance.drive) and guidance.estimate is None:
            self._waiting.append((decision, guidance))

    def fill_in(self) -> None:
        if not self._waiting:
            return
        started, (decisions, given) = clock.perf_counter(), zip(*self._waiting, strict=True)
        chances, means_s = chances_and_means(
            self._snapshot,
            [one.to_go for one in given],
            [one.driver for one in given],
            np.array([one.independent_probability for one in given]),
            np.array([one.deadline - one.to_go.depart for one in given]),
        )
        each_ms = 1000 * (clock.perf_counter() - started) / len(given)
        for decision, guidance, chance, mean_s in zip(
            decisions, given, chances.tolist(), means_s.tolist(), strict=True
        ):
            decision.on_time_probability, decision.status = round(chance, 4), _status_at(chance)
            decision.expected_s = guidance.expected_s(mean_s)
            decision.solve_ms = round(decision.solve_ms + each_ms, 3)
        self._waiting.clear()


def _status_at(chance: float) -> Literal["en_route", "late"]:
    return "late" if chance < NO_REAL_CHANCE else "en_route"


def fastest_advice(
    conditions: Conditions,
    origin: int,
    destination: int,
    time: float,
    deadline: float,
    came_by: int | None = None,
) -> Advice:
    """For a driver who keeps to the route that is fastest on average, or to one like it."""
    if (route := fastest_route(conditions, origin, destination, time, came_by=came_by)) is None:
        return Advice("unreachable", None, 0.0, None, ())
    if not route.segments:
        return _arrival(time, deadline)
    chance = route_probability(conditions, route.segments, time, deadline)
    status: Literal["en_route", "late"] = "en_route" if chance else "late"
    return Advice(status, route.segments[0], chance, route.expected_s, route.segments)


def arrived(snapshot: Snapshot, driver: Driver, time: float, deadline: float) -> Guidance:
    conditions, advice = snapshot.conditions(time), _arrival(time, deadline)
    return guidance_from(
        snapshot, driver, conditions, advice, time, deadline, started=clock.perf_counter()
    )


def _arrival(time: float, deadline: float) -> Advice:
    return Advice("arrived", None, float(time <= deadline), 0.0, ())


def rejection(trip_id: str, seq: int, time: float, reason: str) -> Decision:
    return Decision(
        trip_id=trip_id, seq=seq, time=to_datetime(time), status="rejected", reason=reason
    )
